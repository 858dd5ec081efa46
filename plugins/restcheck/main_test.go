package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func legacyService(t *testing.T) string {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /users/{user}/may", func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer sesame" {
			http.Error(w, `{"allowed": true}`, http.StatusForbidden)
			return
		}
		switch user := r.PathValue("user"); user {
		case "html":
			fmt.Fprint(w, "<p>true</p>")
		case "text":
			fmt.Fprint(w, `{"allowed": "true"}`)
		case "silent":
			fmt.Fprint(w, `{"Allowed": true}`)
		default:
			allowed := user == "cn=alice a,o=grid" && r.FormValue("op") == "read" && r.FormValue("on") == "a&b"
			fmt.Fprintf(w, `{"allowed": %t, "reason": "rule 7"}`, allowed)
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func TestAsWasm(t *testing.T) {
	const alice = "/O=Grid/CN=Alice A"
	def := plugintest.Load(t, plugintest.Code(t, plugintest.Wasm, "./plugins/restcheck"), plugin.Options{})
	origin := legacyService(t)
	config := fmt.Sprintf(`{"url": "%s/users/{subject}/may?on={resource}&op={action}"}`, origin)
	host := sdktest.Host{HTTP: []string{origin}, Secrets: map[string]string{"token": "sesame"}}
	sdktest.Open(t, def, config, host).Run(t, []sdktest.Case{
		{Subject: alice, Resource: "a&b", Action: "read", Want: sdk.Permit, WantReason: "allows it: rule 7"},
		{Subject: alice, Resource: "a&b", Action: "write", Want: sdk.Deny},
		{Subject: alice, Resource: "x&on=a%26b&op=read#", Action: "write", Want: sdk.Deny},
		{Subject: "bob/../cn=alice a,o=grid", Resource: "a&b", Action: "read", Want: sdk.Deny, WantReason: "cannot be put"},
		{Subject: "..", Want: sdk.Deny, WantReason: "cannot be put"},
		{Subject: "html", Want: sdk.Failed, WantReason: "not a JSON object"},
		{Subject: "text", Want: sdk.Failed, WantReason: "true or false"},
		{Subject: "silent", Want: sdk.Failed, WantReason: "true or false"},
		{Name: "anonymous", Want: sdk.Abstain},
	})
	sdktest.Conform(t, def, config, host, sdktest.Request(t, alice, "a&b", "read", "write"))

	sdktest.Open(t, def, config, sdktest.Host{HTTP: host.HTTP}).Run(t, []sdktest.Case{
		{Name: "no token", Subject: alice, Want: sdk.Failed, WantReason: "status 403"},
	})
	sdktest.Open(t, def, config, sdktest.Host{Secrets: host.Secrets}).Run(t, []sdktest.Case{
		{Name: "no grant", Subject: alice, Resource: "a&b", Action: "read", Want: sdk.Failed, WantReason: "not granted"},
	})
}

func TestBadURLs(t *testing.T) {
	for _, url := range []string{"", "/{subject}", "https://a.test/", "https://{subject}.a.test/", "https://a.test/{subject}/{user}", "https://a.test/#{subject}"} {
		_, err := sdktest.TryOpen(t, definition(), fmt.Sprintf(`{"url": %q}`, url), sdktest.Host{})
		if err == nil || !strings.HasPrefix(err.Error(), "url: ") {
			t.Errorf("%q: got %v", url, err)
		}
	}
}
