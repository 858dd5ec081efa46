package pdp

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/protocol/authzen"
	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

const (
	// clockSkew is how far a server's clock may be from ours.
	clockSkew                    = time.Minute
	statusOK, statusUnauthorized = 200, 401 // net/http is too large for a Wasm plugin
	requestID                    = "X-Request-Id"
)

func (c *Client) post(ctx context.Context, s *server, q *Question, header map[string][]string, body []byte) (sdk.HTTPResponse, error) {
	if c.opts.Token != "" {
		header["Authorization"] = []string{"Bearer " + c.opts.Token}
	}
	if len(q.Via) > 0 {
		header[ViaHeader] = []string{strings.Join(q.Via, ", ")}
	}
	return c.opts.HTTP(ctx, sdk.HTTPRequest{Method: "POST", URL: s.url, Header: header, Body: body})
}

func statusError(reply sdk.HTTPResponse) error {
	line, _, _ := strings.Cut(string(reply.Body[:min(len(reply.Body), 400)]), "\n")
	return fmt.Errorf("HTTP %d: %s", reply.Status, strings.ToValidUTF8(strings.TrimSpace(line), "?"))
}

// answer is one server's ruling on one action.
type answer struct {
	Ruling
	// obligation names a duty on which the ruling depends.
	obligation string
}

func (c *Client) askAuthZEN(ctx context.Context, s *server, q *Question) ([]answer, error) {
	// One request for each action: batches are optional for a server.
	rulings := make([]answer, len(q.Actions))
	for i, action := range q.Actions {
		body, err := authzen.Query{Subject: cmp.Or(q.Token, q.Subject), Token: q.Token != "", Resource: q.Resource, Action: action.Name, Params: q.Params}.Marshal()
		if err != nil {
			return nil, unsendable{err}
		}
		id := rand.Text()
		reply, err := c.post(ctx, s, q, map[string][]string{"Content-Type": {"application/json"}, requestID: {id}}, body)
		switch echoed := reply.Header[requestID]; {
		case err != nil:
			return nil, err
		case reply.Status != statusOK:
			return nil, statusError(reply)
		case len(echoed) > 0 && !slices.Contains(echoed, id):
			return nil, errors.New("the reply has another request's X-Request-ID")
		}
		said, err := authzen.ParseDecision(string(reply.Body))
		if err != nil {
			return nil, fmt.Errorf("bad AuthZEN reply: %w", err)
		}
		rulings[i].Reason, rulings[i].obligation = fmt.Sprintf("%.2048s", secret.Redact(said.Message)), said.Obligation
		switch {
		case said.Permit && q.Token != "" && said.Subject == "":
			return nil, errors.New("its Permit does not say whom the token names, so it may have taken the token for a name")
		case said.Permit:
			rulings[i].Decision, rulings[i].Subject = decision.Permit, said.Subject
		case said.Status == 0:
			rulings[i].Decision = decision.Deny
		case said.Status == statusUnauthorized && q.Token != "":
			rulings[i].Decision, rulings[i].BadToken = decision.Deny, true
		}
	}
	return rulings, nil
}

func (c *Client) askSAML(ctx context.Context, s *server, q *Question) ([]answer, error) {
	query, form := c.query(s, q)
	body, err := saml.AppendQuery(make([]byte, 0, 1024), query, time.Now())
	if err == nil && c.opts.Signer != nil {
		body, err = c.opts.Signer.Sign(body, xmlsig.SignOptions{Form: form})
	}
	if err != nil {
		return nil, unsendable{err}
	}
	reply, err := c.post(ctx, s, q, map[string][]string{"Content-Type": {saml.ContentType}, "Soapaction": {saml.SOAPAction}}, body)
	if err != nil {
		return nil, err
	}
	read, err := saml.ReadReply(reply.Body, query, time.Now(), clockSkew)
	_, isFault := errors.AsType[*saml.Fault](err)
	_, isStatus := errors.AsType[*saml.Status](err)
	switch {
	case reply.Status != statusOK && !isFault && !isStatus:
		return nil, statusError(reply)
	case err != nil:
		return nil, err
	}
	answers := make([]answer, len(read.Rulings))
	for i, ruling := range read.Rulings {
		answers[i] = answer{Ruling{Ruling: ruling}, read.Obligation}
	}
	return answers, c.checkSignature(reply.Body)
}

func (c *Client) query(s *server, q *Question) (*saml.Query, xmlsig.Form) {
	query := &saml.Query{Issuer: c.opts.Issuer, Resource: q.Resource, Actions: slices.Clone(q.Actions), Params: q.Params}
	form := xmlsig.Enveloped
	switch s.protocol {
	case SAML2:
		query.Version = saml.V20
		if c.opts.Signer != nil {
			query.Destination = s.url // so that this server cannot pass the query off at another
		}
	case OGSA:
		query.Version, query.OGSA, form = saml.V10, true, xmlsig.Filter2
	}
	for i := range query.Actions {
		if query.Actions[i].Namespace == "" {
			query.Actions[i].Namespace = saml.OperationSpace
		}
	}
	switch query.Subject = (saml.Subject{Name: q.Subject, Format: q.Format}); {
	case q.Subject == "":
		query.Subject = saml.Anonymous(query.Version)
	case q.Format == "" && dn.Subject(q.Subject, "").IsDN:
		query.Subject.Format = saml.FormatDN
	}
	return query, form
}

func (c *Client) checkSignature(reply []byte) error {
	if c.opts.ReplySigners == nil {
		return nil
	}
	signed, err := xmlsig.Verify(reply, xmlsig.Options{Keys: c.opts.ReplySigners})
	switch {
	case errors.Is(err, xmlsig.ErrUnsigned):
		return errors.New(`the Response is not signed; sign the query, or give the server saml.sign with "when: always"`)
	case err != nil:
		return fmt.Errorf("the reply is refused: %w", err)
	case !slices.ContainsFunc(c.opts.ReplySigners, signed.Chain[0].Equal):
		return errors.New("the reply is signed with a certificate that is not among the reply signers")
	case signed.SHA1:
		return errors.New("the reply is signed with SHA-1")
	default:
		return pki.CheckValidity(signed.Chain[0], time.Now())
	}
}
