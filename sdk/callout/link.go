package callout

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/pdp"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

const maxReply = 4 << 20

// link is the connections made from one version of a client's files.
type link struct {
	*pdp.Client
	transport *http.Transport
}

func (c Config) connect(files pki.Files, loadCA func(pki.Files) (*pki.Store, error)) (_ *link, err error) {
	l := new(link)
	opts := pdp.Options{Servers: c.Servers, Protocol: string(c.Protocol), Issuer: c.Issuer, InsecurePlainHTTP: c.InsecurePlainHTTP, HTTP: l.post}
	own, err := c.keyPair(files)
	if err != nil {
		return nil, err
	}
	if c.Sign {
		if opts.Signer, err = xmlsig.NewSigner(own.Key, own.Chain); err != nil {
			return nil, err
		}
	}
	if err := c.readOthers(files, &opts); err != nil {
		return nil, err
	}
	var authorities *pki.Store
	if c.CA != "" {
		if authorities, err = loadCA(files); err != nil {
			return nil, err
		}
	}
	// Proxy stays nil: a variable in the environment must not reroute a decision.
	l.transport = &http.Transport{
		TLSClientConfig: pkitls.Client(own, authorities), TLSHandshakeTimeout: 10 * time.Second,
		MaxIdleConnsPerHost: 256, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: 64 << 10, DisableCompression: true,
	}
	l.Client, err = pdp.New(opts)
	return l, err
}

// keyPair returns nil if the client has none.
func (c Config) keyPair(files pki.Files) (*pki.KeyPair, error) {
	if c.Cert == "" {
		if c.Key != "" || c.Sign {
			return nil, errors.New("a key, or signing, needs a certificate")
		}
		return nil, nil
	}
	cert, err := read(files, c.Cert)
	if err != nil {
		return nil, err
	}
	key, err := read(files, cmp.Or(c.Key, c.Cert))
	if err != nil {
		return nil, err
	}
	pair, err := pki.ParseKeyPair(cert, key)
	return &pair, err
}

func (c Config) readOthers(files pki.Files, opts *pdp.Options) error {
	if c.ReplySigners != "" {
		file, err := read(files, c.ReplySigners)
		if err == nil {
			opts.ReplySigners, err = pki.ParseCertificates(file)
		}
		if err != nil {
			return err
		}
	}
	if c.TokenFile == "" {
		return nil
	}
	token, err := files.ReadFile(c.TokenFile)
	if err == nil {
		token, err = text.Read(c.TokenFile, token)
	}
	if opts.Token = string(bytes.TrimSpace(token)); err == nil && opts.Token == "" {
		return fmt.Errorf("%s is empty", c.TokenFile)
	}
	return err
}

func read(files pki.Files, path string) (sdk.File, error) {
	data, err := files.ReadFile(path)
	return sdk.File{Name: path, Data: data}, err
}

// post follows no redirect: the Permit of a server that was not named is worth nothing.
func (l *link) post(ctx context.Context, req sdk.HTTPRequest) (sdk.HTTPResponse, error) {
	out, err := http.NewRequestWithContext(ctx, req.Method, req.URL, bytes.NewReader(req.Body))
	if err != nil {
		return sdk.HTTPResponse{}, err
	}
	out.Header = req.Header
	// With this key, which is not sent, net/http tries again if an idle connection turns out closed.
	out.Header["Idempotency-Key"] = nil
	resp, err := l.transport.RoundTrip(out)
	if err != nil {
		return sdk.HTTPResponse{}, err
	}
	defer resp.Body.Close()
	// The body of a 101 is the connection itself, which no deadline would end.
	if resp.StatusCode == http.StatusSwitchingProtocols {
		return sdk.HTTPResponse{Status: resp.StatusCode}, nil
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxReply+1))
	if err == nil && len(body) > maxReply {
		err = fmt.Errorf("the reply is larger than %d MiB", maxReply>>20)
	}
	return sdk.HTTPResponse{Status: resp.StatusCode, Header: resp.Header, Body: body}, err
}

func (l *link) close() { l.transport.CloseIdleConnections() }
