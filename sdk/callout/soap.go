package callout

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/trust/pki"
)

// Limits on a guarded SOAP request.
const (
	maxSOAP     = 4 << 20
	soapMaxAge  = 5 * time.Minute
	soapMaxSkew = time.Minute
)

// readSOAP returns a request's signer and operation, and leaves its body to be read again.
// others are the addresses in it that are the request's own only if paths are folded.
func (g *Guard) readSOAP(w http.ResponseWriter, r *http.Request, own string) (subject string, actions []string, others []target, err error) {
	params, err := checkSOAPTransport(r)
	if err != nil {
		return "", nil, nil, err
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxSOAP))
	if err != nil {
		return "", nil, nil, err
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	signed, err := xmlsig.Verify(body, xmlsig.Options{Forms: xmlsig.WSSecurity})
	if err != nil {
		return "", nil, nil, err
	}
	if subject, err = g.verify(signed.Chain, x509.ExtKeyUsageAny); err != nil {
		return "", nil, nil, err
	}
	operation := signed.Operation.Local
	switch {
	case !pki.MaySign(signed.Chain[0]):
		return subject, nil, nil, errors.New("the certificate is not for signing")
	case signed.SHA1 && !g.config.AllowSHA1:
		return subject, nil, nil, errors.New("the signature uses SHA-1, and AllowSHA1 is not set")
	case operation == "":
		return subject, nil, nil, errors.New("the SOAP Body is empty")
	}
	// Many services dispatch on these, and would run something other than was permitted.
	hints, addresses, err := dispatchHeaders(body)
	if err != nil {
		return subject, nil, nil, err
	}
	for _, address := range addresses {
		if !sameResource(resource.Reader{}, address, own) {
			return subject, nil, nil, fmt.Errorf("the message is addressed to %.200q", address)
		}
		// Only the server knows whether this host is in its exact_paths.
		if exact := (resource.Reader{Exact: resource.Hosts{g.host}}); !sameResource(exact, address, own) {
			to, err := exact.Parse(address)
			if err != nil || len(others) > 0 {
				return subject, nil, nil, fmt.Errorf("the message is addressed to %.200q", address)
			}
			others = append(others, target{g.origin + strings.TrimPrefix(to.Canonical, resource.URL(g.host, nil)), []string{operation}})
		}
	}
	for _, action := range slices.Concat(hints, r.Header.Values("Soapaction"), []string{params["action"]}) {
		if action = strings.Trim(action, `"`); action != "" && !g.names(action, operation) {
			return subject, nil, nil, fmt.Errorf("the SOAP action %.200q does not name the Body's operation, %.100q; see SOAPActions", action, operation)
		}
	}
	return subject, []string{operation}, others, g.replays.Admit(subject, signed, time.Now(), xmlsig.Window{MaxAge: soapMaxAge, Skew: soapMaxSkew})
}

// dispatchHeaders returns the text of each SOAP header named Action, and of each
// WS-Addressing To, signed or not.
func dispatchHeaders(message []byte) (actions, addresses []string, err error) {
	s := xmlscan.New(message, xmlscan.Options{})
	if s.Child(0) && !s.Is(saml.SpaceSOAP, "Envelope") {
		return nil, nil, errors.New("the request is not SOAP 1.1")
	}
	if s.Child(1) && s.Is(saml.SpaceSOAP, "Header") {
		for s.Child(2) {
			switch name := string(s.Local); {
			case name == "Action":
				actions = append(actions, string(xmlscan.TrimSpace(s.ReadText())))
			case name == "To" && bytes.HasSuffix(s.Space, []byte("/addressing")):
				addresses = append(addresses, string(xmlscan.TrimSpace(s.ReadText())))
			}
		}
	}
	return actions, addresses, s.Finish()
}

// checkSOAPTransport refuses a request whose body the service would not read as we
// do. It returns the content type's parameters.
func checkSOAPTransport(r *http.Request) (map[string]string, error) {
	mediaType, params, err := mime.ParseMediaType(r.Header.Get("Content-Type"))
	charset := strings.ToLower(params["charset"])
	if err != nil || r.Method != http.MethodPost || !strings.HasSuffix(mediaType, "xml") ||
		charset != "" && charset != "utf-8" && charset != "us-ascii" || r.Header.Get("Content-Encoding") != "" {
		return nil, errors.New("a SOAP request must be a POST of uncompressed XML in UTF-8")
	}
	return params, nil
}

// names reports whether an action URI is that of an operation.
func (g *Guard) names(action, operation string) bool {
	if known, ok := g.config.SOAPActions[operation]; ok {
		return action == known
	}
	for _, another := range g.config.SOAPActions {
		if action == another {
			return false
		}
	}
	last := action[strings.LastIndexAny(action, "/#:")+1:]
	return last == operation || last == operation+"Request"
}

func sameResource(rd resource.Reader, a, b string) bool {
	first, errFirst := rd.Parse(a)
	second, errSecond := rd.Parse(b)
	return errFirst == nil && errSecond == nil && first.Canonical == second.Canonical
}

func writeFault(w http.ResponseWriter, status int, message string) {
	fault := saml.Fault{Code: saml.FaultServer, Message: message}
	if status == http.StatusForbidden {
		fault.Code = saml.FaultClient
	}
	w.Header().Set("Content-Type", saml.ContentType)
	w.WriteHeader(status)
	_, _ = w.Write(saml.AppendFault(nil, &fault)) // it fails only if the client has gone
}
