package callersids_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/callersids"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func TestWhoIsBelieved(t *testing.T) {
	const named, local = `{"callers": ["portal"]}`, `{"insecure_loopback": true}`
	for _, c := range []struct {
		config   string
		caller   sdk.Caller
		believed bool
	}{
		{named, sdk.Caller{Name: "portal"}, true},
		{named, sdk.Caller{Name: "wiki"}, false},
		{named, sdk.Caller{Local: true}, false},
		{local, sdk.Caller{Local: true}, true},
		{local, sdk.Caller{Name: "wiki", Local: true}, false},
		{local, sdk.Caller{}, false},
	} {
		h := sdktest.Open(t, callersids.Definition(), c.config, sdktest.Host{})
		req := sdktest.Request(t, "ann", "", "read")
		req.Caller = c.caller
		if result, err := h.Handle(t.Context(), req); err != nil || len(result.Attributes)+len(result.Verdicts) > 0 {
			t.Errorf("%+v with no parameter: got %+v, %v", c, result, err)
		}
		req.Params = sdk.Params{"sids": sdk.String("S-1-9-1")}
		result, err := h.Handle(t.Context(), req)
		denied := len(result.Verdicts) == 1 && result.Verdicts[0].Effect == sdk.Deny
		if err != nil || denied == c.believed || (result.Attributes.First(sdk.AttrSIDs) == "S-1-9-1") != c.believed {
			t.Errorf("%+v: got %+v, %v", c, result, err)
		}
	}
}

func TestValues(t *testing.T) {
	h := sdktest.Open(t, callersids.Definition(), `{"callers": ["portal"], "parameter": "token"}`, sdktest.Host{})
	ask := func(value sdk.Value) ([]string, error) {
		req := sdktest.Request(t, "ann", "", "read")
		req.Caller.Name, req.Params = "portal", sdk.Params{"token": value}
		result, err := h.Handle(t.Context(), req)
		return result.Attributes[sdk.AttrSIDs], err
	}
	for _, value := range []sdk.Value{sdk.String(" s-1-9-02, S-1-1-0;"), sdk.List(sdk.String("S-1-9-2"), sdk.String("S-1-1-0"))} {
		if got, err := ask(value); err != nil || !slices.Equal(got, []string{"S-1-9-2", "S-1-1-0"}) {
			t.Errorf("%v: got %v, %v", value, got, err)
		}
	}
	for _, value := range []sdk.Value{sdk.String("S-1-9-2,Staff"), sdk.Int(5), sdk.String(strings.Repeat("S-1-1-0 ", 4097))} {
		if got, err := ask(value); err == nil {
			t.Errorf("%.40v: got %d SIDs", value, len(got))
		}
	}
}

func TestItMustBeToldWhomToBelieve(t *testing.T) {
	for _, config := range []string{"", `{"callers": []}`, `{"callers": [""]}`} {
		if _, err := sdktest.TryOpen(t, callersids.Definition(), config, sdktest.Host{}); err == nil || !strings.Contains(err.Error(), "callers: ") {
			t.Errorf("%q: got %v", config, err)
		}
	}
}

func TestConformance(t *testing.T) {
	believed, other := sdktest.Request(t, "ann", "", "read"), sdktest.Request(t, "ann", "", "read")
	believed.Caller.Name, believed.Params = "portal", sdk.Params{"sids": sdk.String("S-1-9-1")}
	other.Params = believed.Params
	sdktest.Conform(t, callersids.Definition(), `{"callers": ["portal"]}`, sdktest.Host{}, believed, other)
}
