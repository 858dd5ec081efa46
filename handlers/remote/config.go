package remote

import (
	"crypto/x509"
	"errors"

	"github.com/azbridge/azbridge/internal/protocol/pdp"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

type settings struct {
	Servers           []string      `json:"servers"`
	Protocol          string        `json:"protocol"`
	Issuer            string        `json:"issuer"`
	Params            []sdk.Pattern `json:"params"`
	InsecurePlainHTTP bool          `json:"insecure_plain_http"`
}

// client reads the handler's optional secrets and files.
func (s *settings) client(host sdk.Host) (*pdp.Client, error) {
	token, tokenErr := host.Secret("token")
	signer, signerErr := querySigner(host)
	replySigners, replyErr := replySigners(host)
	for _, err := range []error{tokenErr, signerErr, replyErr} {
		if err != nil && !errors.Is(err, sdk.ErrNotConfigured) {
			return nil, err
		}
	}
	return pdp.New(pdp.Options{
		Servers: s.Servers, Protocol: s.Protocol, Issuer: s.Issuer, InsecurePlainHTTP: s.InsecurePlainHTTP,
		Token: token, Signer: signer, ReplySigners: replySigners, HTTP: host.HTTP,
	})
}

func querySigner(host sdk.Host) (*xmlsig.Signer, error) {
	cert, certErr := host.File("sign_cert")
	key, keyErr := host.File("sign_key")
	if errors.Is(certErr, sdk.ErrNotConfigured) != errors.Is(keyErr, sdk.ErrNotConfigured) {
		return nil, errors.New(`the files "sign_cert" and "sign_key" go together`)
	}
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	pair, err := pki.ParseKeyPair(cert, key)
	if err != nil {
		return nil, err
	}
	return xmlsig.NewSigner(pair.Key, pair.Chain)
}

func replySigners(host sdk.Host) ([]*x509.Certificate, error) {
	file, err := host.File("reply_signers")
	if err != nil {
		return nil, err
	}
	return pki.ParseCertificates(file)
}
