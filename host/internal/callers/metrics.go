package callers

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/config"
)

// MetricsToken returns admin.metrics_token, which the config must have. It refuses one that
// opens anything else, since it is handed to systems that are trusted with nothing else.
func (s *Set) MetricsToken(cfg *config.Config) (string, error) {
	token, err := readToken(cfg, *cfg.Admin.MetricsToken)
	if err != nil {
		return "", err
	}
	digest := sha256.Sum256([]byte(token))
	if other := s.byToken[digest]; other != nil {
		return "", fmt.Errorf("caller %q has the same token, so its holders could ask questions; make another", other.name)
	}
	if s.desk != nil && s.IsDeskProxys(token) {
		return "", errors.New("this is desk.proxy.token too, so its holders could pass for any editor; make another")
	}
	if cfg.Admin.Token != nil {
		// The admin listener reports a token that cannot be read.
		if admin, _ := cfg.Secret(*cfg.Admin.Token); strings.TrimSpace(admin) == token {
			return "", errors.New("this is admin.token too, so its holders could use every admin route; make another")
		}
	}
	return token, nil
}
