package voms

import (
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func request(t *testing.T, fqans ...string) *sdk.Request {
	req := sdktest.Request(t, "/O=Grid/CN=Alice", "https://node1.example.test/")
	req.Caller, req.Attributes = sdk.Caller{Name: "gate"}, sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1"}}
	list := sdk.List()
	for _, fqan := range fqans {
		list.List = append(list.List, sdk.String(fqan))
	}
	req.Params = sdk.Params{"fqans": list}
	return req
}

func openMap(t *testing.T, config, content string) (*sdktest.Handler, error) {
	return sdktest.TryOpen(t, Definition(), config, sdktest.Host{Files: map[string]string{"map": content}})
}

func check(t *testing.T, h *sdktest.Handler, req *sdk.Request, want string) {
	t.Helper()
	result, err := h.Handle(t.Context(), req)
	got := strings.Join(result.Attributes[sdk.AttrSIDs], " ")
	if err != nil {
		got = "error"
	} else if len(result.Verdicts) > 0 {
		got = result.Verdicts[0].Effect.String()
	}
	if got != want {
		t.Errorf("%v from %+v: got %q (%v), want %q", req.Params["fqans"], req.Caller, got, err, want)
	}
}

func TestOSGMap(t *testing.T) {
	h, err := openMap(t, `{"callers": ["gate"], "groups": {"cmspilot": "S-1-9-11", "cmsuser": "S-1-9-12",
		"fermigli": "S-1-9-13", "usatlas1": "S-1-9-14", "gluex": "S-1-9-15"}}`, string(testenv.ReadSample(t, "gridmap/voms-mapfile-default")))
	if err != nil {
		t.Fatal(err)
	}
	for fqans, want := range map[string]string{
		"/cms":                           "S-1-9-12",
		"/cms/Role=NULL/Capability=NULL": "S-1-9-12",
		"/cms/Role=pilot":                "S-1-9-11",
		"/cms/Role=pilot /cms /cms/x":    "S-1-9-11 S-1-9-12",
		"/cms/Role=production":           "", // its own line wins, and gives no group
		"/cmsx /CMS /Gluex/sub":          "",
		"/fermilab/a/b/Role=pilot":       "S-1-9-13",
		"/atlas/Role=production":         "S-1-9-14",
		"/Gluex":                         "S-1-9-15",
		"/cms cms":                       "error",
		"/cms/*":                         "error",
		"/cms/../atlas":                  "error",
		"/cms/Role=a/Role=pilot":         "error",
		strings.Repeat("/cms ", 300):     "error",
	} {
		check(t, h, request(t, strings.Fields(fqans)...), want)
	}
}

func TestWhoIsBelieved(t *testing.T) {
	const content = "\uFEFF/vo/Role=admin S-1-9-2 # S-1-9-9\r\n\"/vo/*/Role=admin\" S-1-9-3\r\n\"/vo/*\" s-1-9-4\r\n"
	h, err := openMap(t, `{"callers": ["gate"]}`, content)
	if err != nil {
		t.Fatal(err)
	}
	check(t, h, request(t, "/vo/Role=admin,/vo/a/Role=admin", "/vo"), "S-1-9-2 S-1-9-3 S-1-9-4")
	for _, c := range []struct {
		change func(*sdk.Request)
		want   string
	}{
		{func(r *sdk.Request) { r.Attributes = nil }, "S-1-0-0 S-1-9-4"},
		{func(r *sdk.Request) { r.Caller = sdk.Caller{Name: "other", Local: true} }, "Deny"},
		{func(r *sdk.Request) { r.Caller = sdk.Caller{Local: true} }, "Deny"},
		{func(r *sdk.Request) { r.Subject = sdk.Subject{Anonymous: true} }, "Deny"},
		{func(r *sdk.Request) { r.Caller, r.Params = sdk.Caller{}, nil }, ""},
	} {
		req := request(t, "/vo")
		c.change(req)
		check(t, h, req, c.want)
	}
}

func TestRefusedAtLoad(t *testing.T) {
	const gate = `{"callers": ["gate"]}`
	for _, c := range []struct{ config, content, want string }{
		{``, `/vo a`, "callers: name the callers"},
		{gate, "/vo a\n\"/vo/* b", "map:2: the quote is not closed"},
		{gate, `vo/* a`, "map:1: \"vo/*\" is not a pattern"},
		{gate, `/vo S-1-x`, "map:1: SID"},
		{`{"callers": ["gate"], "groups": {"cmsusr": "S-1-9-1"}}`, `/cms cmsuser`, `groups.cmsusr: no line of map has this account (did you mean "cmsuser"?)`},
	} {
		if _, err := openMap(t, c.config, c.content); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.content, err, c.want)
		}
	}
}

func TestConformance(t *testing.T) {
	stranger := request(t, "/vo")
	stranger.Caller.Name = "other"
	sdktest.Conform(t, Definition(), `{"callers": ["gate"]}`, sdktest.Host{Files: map[string]string{"map": "/vo/* S-1-9-4"}}, request(t, "/vo"), stranger)
}
