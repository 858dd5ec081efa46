package config

// TLS is a listener's certificate, and the authorities of its clients.
type TLS struct {
	// Cert is a PEM file with the server's certificate, then its issuers.
	Cert string `json:"cert"`
	// Key is a PEM file with that certificate's key.
	Key string `json:"key"`
	// ClientCA is a file or a CA folder with the authorities, and their revocation
	// lists, that issue clients' certificates.
	ClientCA string `json:"client_ca"`
}

func (t *TLS) check(c *checker) {
	switch {
	case t == nil && !c.given():
	case t == nil || t.Cert == "" || t.Key == "":
		c.failf(`give a "cert" and a "key"`)
	case t.ClientCA == "" && c.at("client_ca").given():
		c.at("client_ca").failf("give a file or folder, or remove the key")
	}
}

func (t *TLS) verifiesClients() bool { return t != nil && t.ClientCA != "" }

// Trust says whose certificates to believe.
type Trust struct {
	// CA lists the files and CA folders with the authorities, and their revocation
	// lists, of callers that sign messages. The default is listen.tls.client_ca.
	CA []string `json:"ca"`
	// RequireCRL refuses a client's or signer's certificate whose issuer has no
	// revocation list.
	RequireCRL bool `json:"require_crl"`
}
