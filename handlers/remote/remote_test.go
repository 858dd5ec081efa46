package remote

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// Federation with real servers, in every mode, is tested in e2e.

func TestEachActionFailsOverAlone(t *testing.T) {
	server := func(answers map[string]string) string {
		s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body) // a short body gets no answer
			for action, answer := range answers {
				if strings.Contains(string(body), `"name":"`+action) && r.Header.Get("Authorization") == "Bearer s3cret" && r.Header.Get("Azbridge-Via") == "a, b" {
					fmt.Fprint(w, answer)
				}
			}
		}))
		t.Cleanup(s.Close)
		return s.URL
	}
	const yes, no, unsure = `{"decision":true}`, `{"decision":false}`, `{"decision":false,"context":{"error":{"status":503}}}`
	first := server(map[string]string{"one": no, "two": unsure, "three": unsure})
	second := server(map[string]string{"one": yes, "two": yes, "three": unsure})
	h := sdktest.Open(t, Definition(), fmt.Sprintf(`{"servers": [%q, %q], "protocol": "authzen"}`, first, second),
		sdktest.Host{HTTP: []string{first, second}, Secrets: map[string]string{"token": "s3cret"}})
	req := sdktest.Request(t, "alice", "r", "one", "two", "three")
	req.Via = []string{"a", "b"}
	result, err := h.Handle(t.Context(), req)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []sdk.Effect{sdk.Deny, sdk.Permit, sdk.Failed} {
		if got := result.Verdicts[i]; got.Effect != want {
			t.Errorf("%s: got %+v, want %v", req.Actions[i].Name, got, want)
		}
	}
	for want, via := range map[string]string{"loop": "a b a", "more than 8": "1 2 3 4 5 6 7 8 9"} {
		req.Via = strings.Fields(via)
		if _, err := h.Handle(t.Context(), req); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("via %s: %v", via, err)
		}
	}
}

func TestBadSettings(t *testing.T) {
	for _, c := range []struct {
		config string
		files  map[string]string
		want   string
	}{
		{`{}`, nil, "servers: give the URL"},
		{`{"servers": ["http://pdp.invalid"]}`, nil, "servers.0: anyone on the way"},
		{`{"servers": ["https://pdp.invalid"], "protocol": "saml"}`, nil, "did you mean"},
		{`{"servers": ["https://pdp.invalid"]}`, map[string]string{"sign_cert": "x"}, "go together"},
		{`{"servers": ["https://pdp.invalid"]}`, map[string]string{"reply_signers": ""}, "no certificate"},
	} {
		_, err := sdktest.TryOpen(t, Definition(), c.config, sdktest.Host{HTTP: []string{"https://pdp.invalid"}, Files: c.files})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.config, err, c.want)
		}
	}
}
