package e2e

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
)

func pinned(t *testing.T, mode, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("%s: %q, sha256: '%x'", mode, path, sha256.Sum256(data))
}

func TestExactPathsReachTheFarServerAndSearches(t *testing.T) {
	const exact = "exact_paths: [se.test]\n"
	far := newSite(t)
	testenv.WriteFiles(t, far.dir, map[string]string{"rules.cedar": `permit (principal, action, resource in Resource::"https://se.test/Home");
permit (principal, action, resource == Resource::"https://se.test/home");`})
	far.serve(plain + exact + "handlers: {rules: {builtin: cedar, files: {policies: rules.cedar}}}\nchains: {main: {decide: [rules]}}")
	far.authzen("search/resource", "al", "", "read", "").expect(t, "both spellings", 200, `"id":"https://se.test/Home"},{"type":"azman","id":"https://se.test/home"}]`)
	near := newSite(t).serve(plain + exact + strings.ReplaceAll(`handlers: {partner: {builtin: remote, grants: {http: ["FAR"]}, config: {servers: ["FAR"]}, limits: {timeout: 60s}}}
chains: {main: {decide: [partner]}}`, "FAR", far.url))
	client := near.client(callout.Config{})
	for path, want := range map[string]callout.Decision{"/Home/f": callout.Permit, "/home/f": callout.Deny, "/Home;v=1/f": callout.Deny} {
		expectAnswer(t, path, client.Ask(t.Context(), callout.Question{Subject: "al", Resource: "https://se.test" + path, Action: "read"}), want, "")
	}
}

func TestFederationInEveryMode(t *testing.T) {
	far := newSite(t).serve(mutualTLS + signing + withReasons + witnessChain + "callers: {near: {dn: /O=Grid/CN=pep}}")
	const signed = "sign_cert: DIR/pep.pem, sign_key: DIR/pep.key, reply_signers: DIR/pdp.pem"
	for _, c := range []struct{ mode, protocol, files string }{
		{"builtin", "authzen", ""}, {"builtin", "ogsa", signed}, {"process", "saml1", ""}, {"wasm", "saml2", signed},
	} {
		t.Run(c.mode+"/"+c.protocol, func(t *testing.T) {
			code := "builtin: remote"
			switch c.mode {
			case "process":
				code = pinned(t, c.mode, testenv.Build(t, "./plugins/remote"))
			case "wasm":
				t.Setenv("AZB_CACHE", testenv.CacheDir(t))
				code = pinned(t, c.mode, testenv.BuildWasm(t, "./plugins/remote"))
			}
			near := newSite(t).serve(plain + strings.NewReplacer("DIR", far.dir, "FAR", far.url).Replace(`
handlers:
  partner: {`+code+`, files: {`+c.files+`}, limits: {timeout: 60s},
    grants: {http: [{origin: "FAR", tls: {ca: DIR/ca.pem, cert: DIR/pep.pem, key: DIR/pep.key}}]},
    config: {servers: ["FAR"], protocol: `+c.protocol+`, params: [x]}}
chains: {main: {decide: [partner]}}`))
			client := near.client(callout.Config{})
			ask := func(subject, action string) callout.Answer {
				return client.Ask(t.Context(), callout.Question{
					Subject: subject, Resource: "r", Action: action, Params: sdk.Params{"x": sdk.Int(1), "y": sdk.String("not forwarded")},
				})
			}
			if got := ask("alice", "read"); !got.Permitted() || !strings.HasSuffix(got.Reason, "caller=near subject=alice resource=r x=1 y=") {
				t.Errorf("got %v", got)
			}
			expectAnswer(t, "Deny", ask("alice", "write"), callout.Deny, "the remote server denies it")
			expectAnswer(t, "anonymous", ask("", "read"), callout.Deny, "subject= ")
			expectAnswer(t, "Indeterminate", ask("alice", "fail"), callout.Indeterminate, "the legacy system is down")
		})
	}
}

func TestForwardingLoopEnds(t *testing.T) {
	addresses := []string{testenv.FreeAddress(t), testenv.FreeAddress(t)}
	var s *site
	for i, protocol := range []string{"saml2", "authzen"} {
		s = newSite(t).serve(fmt.Sprintf(`
listen: {address: %q}
handlers:
  next: {builtin: remote, grants: {http: ["http://%s"]}, config: {servers: ["http://%[2]s"], protocol: %s}, limits: {timeout: 60s}}
chains: {main: {decide: [next]}}`, addresses[i], addresses[1-i], protocol))
	}
	expectAnswer(t, "loop", s.client(callout.Config{}).Ask(t.Context(), aliceReads), callout.Indeterminate, "forwarding loop")
}
