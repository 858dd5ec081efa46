package sdktest

import (
	"context"
	"errors"
	"testing"

	"github.com/azbridge/azbridge/sdk"
)

func TestACaseFailsOnEachDifference(t *testing.T) {
	permit := sdk.Result{Verdicts: []sdk.Verdict{{Effect: sdk.Permit, Reason: "in the club"}}}
	enriched := sdk.Result{Attributes: sdk.Attributes{"a": {"1"}}}
	for i, c := range []struct {
		Case
		result sdk.Result
		err    error
		passes bool
	}{
		{Case{Want: sdk.Permit, WantReason: "club"}, permit, nil, true},
		{Case{Want: sdk.Permit, WantReason: "pub"}, permit, nil, false},
		{Case{}, permit, nil, false},
		{Case{Want: sdk.Permit}, permit, errors.New("down"), false},
		{Case{Want: sdk.Failed, WantReason: "down"}, permit, errors.New("down"), true},
		{Case{Want: sdk.Abstain, WantAttributes: enriched.Attributes}, enriched, nil, true},
		{Case{Want: sdk.Abstain}, enriched, nil, false},
	} {
		if err := c.check(c.result, c.err); (err == nil) != c.passes {
			t.Errorf("row %d: got %v", i, err)
		}
	}
}

func TestAHandlerIsHeldToItsManifest(t *testing.T) {
	def := sdk.Definition{
		Manifest: sdk.Manifest{Name: "n", Version: "1", Kinds: []sdk.Kind{sdk.Decide, sdk.Guard}, Inputs: sdk.InputSubject},
		Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
			return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
				return sdk.All(req, sdk.Permit, "["+req.Subject.Canonical+req.Resource.Name+"]"), nil
			}), nil
		},
	}
	h := Open(t, def, "", Host{})
	h.Run(t, []Case{{Subject: "/O=A/CN=B", Resource: "undeclared", Want: sdk.Permit, WantReason: "[cn=b,o=a]"}})
	h.As(sdk.Guard).Run(t, []Case{{Want: sdk.Failed, WantReason: "a guard may only deny or abstain"}})
	h.As(sdk.Enrich).Run(t, []Case{{Want: sdk.Failed, WantReason: "does not list the kind"}})
}
