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

func TestReferralsAreWholeOrRefused(t *testing.T) {
	const servers, account = `servers: [{url: "ldap://h", suffix: dc=a}], `, "bind: cn=a, password: {file: p}"
	for directory, want := range map[string]string{
		servers + "referrals: {hosts: [h], " + account + "}":                  "",
		servers + "referrals: null":                                           `referrals: give "hosts"`,
		servers + "referrals: {hosts: [], " + account + "}":                   `referrals: give "hosts"`,
		servers + "referrals: {hosts: [h]}":                                   `referrals: give "hosts"`,
		servers + "referrals: {hosts: [h], ports: [], " + account + "}":       "referrals.ports: the list is empty",
		servers + "referrals: {hosts: [h], starttls: false, " + account + "}": `unknown key "starttls"`,
		"ldif: a.ldif, referrals: {hosts: [h], " + account + "}":              "referrals: an LDIF file",
	} {
		dir := t.TempDir()
		testenv.WriteFiles(t, dir, map[string]string{"c.yaml": "version: 1\ndirectories: {d: {" + directory + "}}\n" +
			"handlers: {h: {builtin: azman}}\nchains: {main: {decide: [h]}}\n"})
		if _, err := config.Load(filepath.Join(dir, "c.yaml"), nil); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", directory, err, want)
		}
	}
}
