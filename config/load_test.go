package config

import (
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

var sameConfig = map[string]string{
	"c.yaml": `version: 1
listen: {address: 127.0.0.1:9000}
directories:
  adam:
    servers:
      - &root {url: "ldap://a", suffix: dc=a, bind: r, password: {env: AZBRIDGE_PW}}
      - {<<: *root, url: "ldap://b"}
handlers:
  my.rbac:
    builtin: azman
    files: {store: s.xml}
    limits: {timeout: 3s, memory: 1.5MiB}
    config: {a.b: [1, x], day: 2027-01-01}
chains:
  main: {decide: [my.rbac]}
`,
	"c.json": `{"version": 1, "listen": {"address": "127.0.0.1:9000"},
"directories": {"adam": {"servers": [
  {"url": "ldap://a", "suffix": "dc=a", "bind": "r", "password": {"env": "AZBRIDGE_PW"}},
  {"url": "ldap://b", "suffix": "dc=a", "bind": "r", "password": {"env": "AZBRIDGE_PW"}}]}},
"handlers": {"my.rbac": {"builtin": "azman",
  "files": {"store": {"path": "s.xml"}},
  "limits": {"timeout": "3s", "memory": 1572864}, "config": {"a.b": [1, "x"], "day": "2027-01-01"}}},
"chains": {"main": {"decide": ["my.rbac"]}}}`,
	"c.toml": `version = 1
listen.address = "127.0.0.1:9000"
[[directories.adam.servers]]
url = "ldap://a"
suffix = "dc=a"
bind = "r"
password = {env = "AZBRIDGE_PW"}
[[directories.adam.servers]]
url = "ldap://b"
suffix = "dc=a"
bind = "r"
password.env = "AZBRIDGE_PW"
[handlers."my.rbac"]
builtin = "azman"
files = {store = "s.xml"}
limits = {timeout = "3s", memory = "1536 KiB"}
config = {"a.b" = [1, "x"], day = "2027-01-01"}
[chains.main]
decide = ["my.rbac"]
`,
}

func mustParse(t *testing.T, name string, data []byte, environ ...string) *Config {
	t.Helper()
	cfg, err := parse(name, data, environ, nil)
	if err != nil {
		t.Fatal(err)
	}
	cfg.origin = origin{}
	return cfg
}

func TestEverySyntaxAndEncodingReadsTheSame(t *testing.T) {
	want := mustParse(t, "c.yaml", []byte(sameConfig["c.yaml"]))
	handler := Handler{
		Builtin: "azman", Files: map[string]Source{"store": {Path: "s.xml"}},
		Limits: Limits{Timeout: sdk.Duration(3 * time.Second), Memory: 3 << 19}, Config: sdk.Config(`{"a.b":[1,"x"],"day":"2027-01-01"}`),
	}
	if !reflect.DeepEqual(want.Handlers["my.rbac"], handler) || want.Directories["adam"].Servers[1].URL != "ldap://b" {
		t.Fatalf("got %+v", want)
	}
	for name, content := range sameConfig {
		for _, enc := range []text.Encoding{{}, {BOM: true}, {UTF16: true, BOM: true}} {
			if got := mustParse(t, strings.ToUpper(name), enc.Encode([]byte(strings.ReplaceAll(content, "\n", " \r\n")))); !reflect.DeepEqual(got, want) {
				t.Errorf("%s as %+v:\n got %+v\nwant %+v", name, enc, got, want)
			}
		}
	}
}

func TestErrorsNameTheirPlace(t *testing.T) {
	for _, c := range [][4]string{
		{"c.yaml", "files:", "file:", `c.yaml:11: handlers.my.rbac: unknown key "file" (did you mean "files"?)`},
		{"c.json", `"files"`, `"Files"`, `c.json:6: handlers.my.rbac: unknown key "Files" (did you mean "files"?)`},
		{"c.toml", "files", "file", `c.toml:15: handlers.my.rbac: unknown key "file" (did you mean "files"?)`},
		{"c.toml", "password.env", "password.emv", `c.toml:12: directories.adam.servers.1.password: unknown key "emv" (did you mean "env"?)`},
		{"c.yaml", "version: 1", "version: 2", `c.yaml:1: version: this release reads version 1, not 2`},
		{"c.yaml", "version: 1", "", `c.yaml: the key "version" is missing`},
		{"c.yaml", "3s", "3", `c.yaml:12: handlers.my.rbac.limits.timeout: want a duration such as "30s" or "5m", got 3`},
		{"c.yaml", "1.5MiB", "lots", `c.yaml:12: handlers.my.rbac.limits.memory: want a size`},
		{"c.yaml", "1.5MiB", "256", `c.yaml:12: handlers.my.rbac.limits.memory: 256 bytes is too little; give a unit, such as "256MiB"`},
		{"c.yaml", "1.5MiB", "5GiB", `limits.memory: Wasm cannot address more than 4GiB`},
		{"c.yaml", "builtin: azman", "builtin: azman\n    cache: {ttl: 1s, size: 16}", `cache.size: 16 bytes is too little`},
		{"c.yaml", "builtin: azman", "builtin: azman\n    grants: {ldap: [adam, adam]}", `grants.ldap.1: "adam" is listed twice`},
		{"c.yaml", "chains:", "admin: {address: 127.0.0.1:9000}\nchains:", `c.yaml:14: admin.address: 127.0.0.1:9000 is listen.address too`},
		{"c.yaml", "[my.rbac]", "my.rbac", `c.yaml:15: chains.main.decide: want a list, got "my.rbac"`},
		{"c.yaml", "[my.rbac]", "[my.rbax]", `c.yaml:15: chains.main.decide.0: there is no handler "my.rbax" (did you mean "my.rbac"?)`},
		{"c.yaml", "[my.rbac]", "[my.rbac, x]", `"combine" must be first, any or all`},
		{"c.yaml", "chains:", "chains:\n  other: {decide: [my.rbac]}", `c.yaml:14: chains: with several chains (main, other), "routes" must pick one`},
		{"c.yaml", "chains:", "routes: [{chain: main, hosts: }]\nchains:", `c.yaml:14: routes.0.hosts: the list is empty`},
		{"c.yaml", "builtin: azman", "wasm: a.wasm", `c.yaml:9: handlers.my.rbac.sha256: a plugin needs`},
		{"c.yaml", "{env: AZBRIDGE_PW}", "hunter2", `c.yaml:6: directories.adam.servers.0.password: a secret is not written in the config; use {file: PATH} or {env: NAME}`},
		{"c.yaml", "chains:", "admin: {address: ':8081'}\nchains:", `c.yaml:14: admin.address: :8081 reaches beyond loopback, which needs admin.token`},
		{"c.yaml", "127.0.0.1:9000", "localhost", `c.yaml:2: listen.address: want a host and port`},
		{"c.yaml", "chains:", "listen: {}\nchains:", `c.yaml:14: listen is given twice; the first is at c.yaml:2`},
		{"c.json", `"chains"`, `"listen"`, `c.json:8: listen is given twice; the first is at c.json:1`},
		{"c.toml", `builtin = "azman"`, "builtin = 1\nbuiltin = 2", `c.toml:15: `},
		{"c.yaml", "chains:", "---\nchains:", `c.yaml:14: a second YAML document`},
		{"c.yaml", "  main", "\tmain", `c.yaml:15: found character that cannot start any token (indent with spaces`},
		{"c.yaml", "version: 1", "version:\u00a01", `(line 1 has a no-break space`},
		{"c.yaml", "version: 1", "```yaml\nversion: 1", `(line 1 has a Markdown fence`},
		{"c.json", `"azman"`, `“azman”`, `(line 5 has curly quotes`},
		{"c.toml", `builtin = `, "builtin =\u00a0", `(line 14 has a no-break space`},
		{"c.yaml", "chains:", "x: &x [*x]\nchains:", `c.yaml:14: `},
		{"c.json", `"azman",`, `"azman"`, `c.json:6: invalid character`},
		{"c.toml", `"azman"`, `azman`, `c.toml:14: `},
	} {
		_, err := parse(c[0], []byte(strings.Replace(sameConfig[c[0]], c[1], c[2], 1)), nil, nil)
		if err == nil || !strings.Contains(err.Error(), c[3]) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q:\n got %v\nwant %s", c[2], err, c[3])
		}
	}
}

func TestAliasesCannotExpandWithoutBound(t *testing.T) {
	bomb := "a: &a [x, x, x, x, x, x, x, x, x]\n"
	for c := 'b'; c < 'l'; c++ {
		bomb += string(c) + ": &" + string(c) + " [" + strings.Repeat("*"+string(c-1)+", ", 9) + "]\n"
	}
	if _, err := parse("c.yaml", []byte(bomb), nil, nil); err == nil || !strings.Contains(err.Error(), "more than 200000 values") {
		t.Errorf("got %v", err)
	}
}

func TestEnvironmentOverrides(t *testing.T) {
	data := []byte(sameConfig["c.yaml"])
	cfg := mustParse(t, "c.yaml", data,
		"AZBRIDGE_LISTEN_MAX_IN_FLIGHT=7", "AZBRIDGE_ADMIN__ADDRESS=[::1]:1", "AZBRIDGE_DIRECTORIES_ADAM_SERVERS_1_BIND=007",
		"AZBRIDGE_HANDLERS_MY_RBAC_CONFIG_TIME_ZONE=UTC", "AZBRIDGE_HANDLERS_MY_RBAC_GRANTS_LDAP=[adam]",
		"AZBRIDGE_PW=secret", "AZBRIDGE_CONFIG=x", "AZBRIDGE_SERVICE_HOST=x", "AZBRIDGE_ADMIN_PORT=tcp://x", "OTHER=1")
	handler := cfg.Handlers["my.rbac"]
	if cfg.Listen.MaxInFlight != 7 || cfg.Listen.Address != "127.0.0.1:9000" || cfg.Admin.Address != "[::1]:1" ||
		cfg.Directories["adam"].Servers[1].Bind != "007" || cfg.Directories["adam"].Servers[0].Bind != "r" ||
		string(handler.Config) != `{"a.b":[1,"x"],"day":"2027-01-01","time_zone":"UTC"}` || handler.Grants.LDAP[0] != "adam" {
		t.Errorf("got %+v with %s", cfg, handler.Config)
	}
	for variable, want := range map[string]string{
		"AZBRIDGE_LISTN_ADDRESS=x":                  `$AZBRIDGE_LISTN_ADDRESS: unknown key "listn" (did you mean "listen"?)`,
		"AZBRIDGE_LISTEN_MAX_IN_FLIGHT=x":           `$AZBRIDGE_LISTEN_MAX_IN_FLIGHT: listen.max_in_flight: want a whole number in range, got "x"`,
		"AZBRIDGE_DIRECTORIES_ADAM_SERVERS_2_URL=x": `$AZBRIDGE_DIRECTORIES_ADAM_SERVERS_2_URL: unknown key "2"`,
		"AZBRIDGE_VERSION_X=1":                      `$AZBRIDGE_VERSION_X: "x" follows a key that has no keys below it`,
	} {
		if _, err := parse("c.yaml", data, []string{variable}, nil); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

func TestKeysInsideAVariableAreCheckedAsInAFile(t *testing.T) {
	for variable, want := range map[string]string{
		"AZBRIDGE_ROUTES=[{hosts: null, chain: main}]":   "routes.0.hosts: the list is empty",
		"AZBRIDGE_ROUTES=[{callers: , chain: main}]":     "routes.0.callers: the list is empty",
		"AZBRIDGE_ROUTES=[{resources: [], chain: main}]": "routes.0.resources: the list is empty",
		"AZBRIDGE_AUTHZEN={subject_types: []}":           "authzen.subject_types: the list is empty",
		"AZBRIDGE_LISTEN={address: '[::1]:1', tls: }":    "listen.tls: ",
	} {
		name, _, _ := strings.Cut(variable, "=")
		if _, err := parse("c.yaml", []byte(sameConfig["c.yaml"]), []string{variable}, nil); err == nil || !strings.HasPrefix(err.Error(), "$"+name+": "+want) {
			t.Errorf("%s: %v", variable, err)
		}
	}
}

func TestAnEmptyVariableLiftsNothing(t *testing.T) {
	data := []byte(sameConfig["c.yaml"] + "trust: {require_crl: true}\ndecision_log: {path: log, mask: [pin]}\nadmin: {address: '[::1]:1'}\n")
	want := mustParse(t, "c.yaml", data)
	for variable, place := range map[string]string{
		"AZBRIDGE_TRUST_REQUIRE_CRL=":               "c.yaml:16: trust.require_crl: ",
		"AZBRIDGE_TRUST= ":                          "c.yaml:16: trust: ",
		"AZBRIDGE_DECISION_LOG_PATH=":               "c.yaml:17: decision_log.path: ",
		"AZBRIDGE_DECISION_LOG_MASK_0=":             "c.yaml:17: decision_log.mask.0: ",
		"AZBRIDGE_DIRECTORIES_ADAM_SERVERS_1_BIND=": "c.yaml:",
		"AZBRIDGE_HANDLERS_MY_RBAC_CONFIG_DAY=":     "c.yaml:13: handlers.my.rbac.config.day: ",
		"AZBRIDGE_LISTEN_MAX_IN_FLIGHT=":            "c.yaml:2: listen.max_in_flight: ",
	} {
		got, err := parse("c.yaml", data, []string{variable}, nil)
		if err != nil {
			t.Fatal(err)
		}
		if warnings := got.Warnings(); len(warnings) != 1 || !strings.HasPrefix(warnings[0].Error(), place) {
			t.Errorf("%s: the warnings are %v", variable, warnings)
		}
		if got.origin = want.origin; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", variable, got)
		}
	}
	if cfg := mustParse(t, "c.yaml", data, "AZBRIDGE_ADMIN_ADDRESS=", "AZBRIDGE_TRUST_REQUIRE_CRL=false"); cfg.Admin.Address != "" || cfg.Trust.RequireCRL {
		t.Errorf("what was switched off is on: %+v", cfg)
	}
	if _, err := parse("c.yaml", data, []string{"AZBRIDGE_CALLERS="}, nil); err == nil {
		t.Error("an empty list of callers admits everyone")
	}
}

func TestALargeConfigIsRefusedUnread(t *testing.T) {
	path, files := t.TempDir()+"/c.yaml", new(watch.Set)
	if err := os.WriteFile(path, make([]byte, maxBytes+1), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(path, files); err == nil || !strings.Contains(err.Error(), "4 MiB") {
		t.Errorf("got %v", err)
	}
	if data, _ := files.ReadFile(path); len(data) > 0 {
		t.Errorf("%d bytes were read", len(data))
	}
}

func TestAnEmptyVariableLeavesALooseSwitchOff(t *testing.T) {
	data := []byte(sameConfig["c.yaml"] + "callers: {a: {dn: CN=a, allow_sha1: true, allow_proxy: true}}\ntrust: {ca: [ca.pem]}\n")
	cfg, err := parse("c.yaml", data, []string{"AZBRIDGE_CALLERS_A_ALLOW_SHA1="}, nil)
	if err != nil {
		t.Fatal(err)
	}
	if a := cfg.Callers["a"]; a.AllowSHA1 || !a.AllowProxy || len(cfg.Warnings()) != 1 {
		t.Errorf("got %+v and %v", a, cfg.Warnings())
	}
}

func TestAnEmptyVariableOverAValueThatDoesNotLoad(t *testing.T) {
	for _, c := range []struct {
		line, variables string
		safe            func(*Config) bool // nil if no reading is
	}{
		{"trust: {require_crl: maybe}", "AZBRIDGE_TRUST_REQUIRE_CRL=", func(c *Config) bool { return c.Trust.RequireCRL }},
		{"decision_log: {path: log, when_full: halt}", "AZBRIDGE_DECISION_LOG_WHEN_FULL= AZBRIDGE_DECISION_LOG_PATH=", func(c *Config) bool {
			return c.DecisionLog.Refuses() && c.DecisionLog.Path == "log"
		}},
		{"authzen: {base_url: TODO, disable_search: false}", "AZBRIDGE_AUTHZEN_BASE_URL= AZBRIDGE_AUTHZEN_DISABLE_SEARCH=", func(c *Config) bool {
			return c.AuthZEN.BaseURL == "" && !c.AuthZEN.DisableSearch
		}},
		{"admin: {token: {file: t}}", "AZBRIDGE_ADMIN_TOKEN_FILE= AZBRIDGE_ADMIN_TOKEN_ENV=T", func(c *Config) bool { return *c.Admin.Token == Secret{Env: "T"} }},
		{"saml: {max_age: soon}", "AZBRIDGE_SAML_MAX_AGE=", func(c *Config) bool { return c.SAML.MaxAge == defaultSAML().MaxAge }},
		{"admin: {token: in-place}", "AZBRIDGE_ADMIN_TOKEN=", nil},
		{"decision_log: {mask: ['*pin']}", "AZBRIDGE_DECISION_LOG_MASK=", nil},
	} {
		cfg, err := parse("c.yaml", []byte(sameConfig["c.yaml"]+c.line+"\n"), strings.Fields(c.variables), nil)
		switch {
		case c.safe == nil && err == nil:
			t.Errorf("%s: it loads without its restriction", c.line)
		case c.safe == nil:
		case err != nil:
			t.Errorf("%s: %v", c.line, err)
		case !c.safe(cfg) || !strings.HasPrefix(cfg.Warnings()[0].Error(), "c.yaml:16: "):
			t.Errorf("%s: got %+v", c.line, cfg)
		}
	}
}

func TestSecretFiles(t *testing.T) {
	dir := t.TempDir()
	for content, want := range map[string]string{"pw\n": "pw", "pw\r\n": "pw", " pw\n\n": " pw\n", "\xFF\xFEp\x00w\x00\r\x00\n\x00": "pw", "p\xFCw": "p\xFCw", "\n": ""} {
		testenv.WriteFiles(t, dir, map[string]string{"s": content})
		o := origin{file: dir + "/c.yaml", files: new(watch.Set)}
		if got, err := o.Secret(Secret{File: "s"}); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for name, content := range sameConfig {
		f.Add(name, content, "AZBRIDGE_DIRECTORIES_ADAM_SERVERS_0_URL=x")
	}
	f.Fuzz(func(t *testing.T, name, content, variable string) {
		cfg, err := parse(name, []byte(content), []string{variable}, nil)
		if err == nil && (cfg.Version != Version || len(cfg.PrimaryChains()) == 0) {
			t.Fatalf("accepted %+v", cfg)
		}
		if err != nil && !strings.HasPrefix(err.Error(), name) && !strings.HasPrefix(err.Error(), "$"+envPrefix) {
			t.Fatalf("the error has no place: %v", err)
		}
	})
}
