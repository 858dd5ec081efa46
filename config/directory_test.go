package config_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/testenv"
)

func TestTLSOnAPlainURLMeansStartTLS(t *testing.T) {
	for server, want := range map[string]struct{ startTLS, warned bool }{
		`url: "ldap://h", tls: {ca: ca.pem}`:                  {true, true},
		`url: "LDAP://h", tls: {}`:                            {true, true},
		`url: "ldap://h", tls: null`:                          {true, true},
		`url: "ldap://h", tls: {ca: ca.pem}, starttls: false`: {true, true},
		`url: "ldap://h", tls: {ca: ca.pem}, starttls: true`:  {true, false},
		`url: "ldaps://h", tls: {ca: ca.pem}`:                 {false, false},
		`url: "ldap://h"`:                                     {false, false},
	} {
		dir := t.TempDir()
		testenv.WriteFiles(t, dir, map[string]string{"c.yaml": "version: 1\ndirectories: {d: {servers: [{suffix: dc=a, " + server + "}]}}\n" +
			"handlers: {h: {builtin: azman}}\nchains: {main: {decide: [h]}}\n"})
		cfg, err := config.Load(filepath.Join(dir, "c.yaml"), nil)
		if err != nil {
			t.Fatal(err)
		}
		warnings := cfg.Warnings()
		if cfg.Directories["d"].Servers[0].StartTLS != want.startTLS || len(warnings) > 0 != want.warned ||
			want.warned && !strings.Contains(warnings[0].Error(), "c.yaml:2: directories.d.servers.0.tls") {
			t.Errorf("%s: got %+v and %v", server, cfg.Directories["d"].Servers[0], warnings)
		}
	}
}
