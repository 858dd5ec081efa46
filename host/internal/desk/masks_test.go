package desk_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

func TestAnEditorsMaskedClaimsAreNotLogged(t *testing.T) {
	t.Parallel()
	s, issuer := newSite(t), testenv.StartIssuer(t)
	s.more = []sdk.Definition{{
		Manifest: sdk.Manifest{Name: "teller", Version: "1", Kinds: []sdk.Kind{sdk.Decide}, Reads: []sdk.Read{{Name: "token.*", Optional: true}}},
		Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
			return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
				return sdk.Result{}, fmt.Errorf("told %s", req.Attributes["token.email"])
			}), nil
		},
	}}
	s.signInAt(issuer.URL)
	s.edit("azbridge.yaml", "\nhandlers:", "\ndecision_log: {mask: [token.email, token.onprem_sid]}\nhandlers:\n  teller: {builtin: teller}", "decide: [editors]", "decide: [teller]")
	s.start()
	for _, claim := range []string{"email", "onprem_sid"} {
		token := issuer.Sign(fmt.Sprintf(`{"iss": %q, "aud": "desk-api", "exp": %d, "preferred_username": "hana", %q: "zebra"}`, issuer.URL, time.Now().Add(time.Hour).Unix(), claim))
		s.send("GET", parts, "", "Authorization: Bearer "+token)
	}
	log := s.log.String()
	if strings.Contains(log, "zebra") || !strings.Contains(log, "chain could not tell") || !strings.Contains(log, "is not a SID") {
		t.Errorf("the log is\n%s", log)
	}
}
