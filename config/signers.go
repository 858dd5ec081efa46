package config

import (
	"cmp"
	"path/filepath"
)

// SignedPolicy holds the settings that signed files share.
type SignedPolicy struct {
	// Versions is the file in which the server remembers the highest version of each
	// signed policy. The default is the config file's path with ".versions" added.
	Versions string `json:"versions"`
}

// VersionsPath returns the resolved path of [SignedPolicy.Versions].
func (cfg *Config) VersionsPath() string {
	return cfg.Path(cmp.Or(cfg.SignedPolicy.Versions, filepath.Base(cfg.File())+".versions"))
}

func (s Source) checkSigners(c *checker) {
	signers := c.at("signers")
	signers.notEmpty(len(s.Signers))
	switch {
	case len(s.Signers) > 0 && s.URL != "":
		signers.failf(`a store in a directory cannot be signed in place; export it to a file, and sign that`)
	case s.SignedAs != "" && !signers.given():
		c.at("signed_as").failf(`goes with "signers"; without them no signature is checked`)
	}
	for i, path := range s.Signers {
		if path == "" {
			signers.item(i).failf("give the path of a certificate or public key")
		}
	}
}
