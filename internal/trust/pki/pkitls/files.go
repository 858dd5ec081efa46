package pkitls

import (
	"crypto/tls"

	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

// ClientFiles names the PEM files of a client, and the name that it expects the
// server to have. Any of them may be empty.
type ClientFiles struct {
	CA, Cert, Key, ServerName string
}

// Load is [Client] for files that read fetches.
func (f ClientFiles) Load(read func(path string) (sdk.File, error)) (*tls.Config, error) {
	var own *pki.KeyPair
	if f.Cert != "" {
		cert, err := read(f.Cert)
		if err != nil {
			return nil, err
		}
		key, err := read(f.Key)
		if err != nil {
			return nil, err
		}
		pair, err := pki.ParseKeyPair(cert, key)
		if err != nil {
			return nil, err
		}
		own = &pair
	}
	var trusted *pki.Store
	if f.CA != "" {
		file, err := read(f.CA)
		if err != nil {
			return nil, err
		}
		if trusted, err = pki.NewStore(file); err != nil {
			return nil, err
		}
	}
	config := Client(own, trusted)
	config.ServerName = f.ServerName
	return config, nil
}
