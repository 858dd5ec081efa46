package host_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

func TestHoldingsFollowTheWholeChain(t *testing.T) {
	t.Parallel()
	handler := func(name string, inputs sdk.Inputs, writes sdk.Pattern, result func(*sdk.Request) (sdk.Result, error)) sdk.Definition {
		def := define(name, func(_ context.Context, req *sdk.Request) (sdk.Result, error) { return result(req) })
		def.Manifest.Inputs, def.Manifest.Reads, def.Manifest.Writes = inputs, nil, []sdk.Pattern{writes}
		return def
	}
	says := func(effect sdk.Effect) func(*sdk.Request) (sdk.Result, error) {
		return func(req *sdk.Request) (sdk.Result, error) {
			return sdk.Result{Verdicts: sdk.All(&sdk.Request{Actions: make([]sdk.Action, max(1, len(req.Actions)))}, effect, "says so").Verdicts}, nil
		}
	}
	gives := func(attributes sdk.Attributes) func(*sdk.Request) (sdk.Result, error) {
		return func(*sdk.Request) (sdk.Result, error) { return sdk.Result{Attributes: attributes}, nil }
	}
	down := func(*sdk.Request) (sdk.Result, error) { return sdk.Result{}, errors.New("down") }
	builtins := []sdk.Definition{
		azman.Definition(), answering("open", sdk.Permit),
		handler("sids", sdk.InputSubject, sdk.AttrSIDs, gives(sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1-7"}})),
		handler("cut", sdk.InputSubject, sdk.AttrUnknown, gives(sdk.Attributes{sdk.AttrUnknown: {sdk.AttrSIDs}})),
		handler("no", sdk.InputSubject, "x", says(sdk.Deny)), handler("down", sdk.InputSubject, "x", down),
		handler("places", sdk.InputResource, sdk.AttrScope, down), handler("local", sdk.InputResource, sdk.AttrSIDs, down),
		handler("picky", sdk.InputSubject|sdk.InputResource, "x", says(sdk.Deny)),
	}
	config := "version: 1\nhandlers:\n  rbac: {builtin: azman, files: {store: store.xml}, config: {application: Jobs}}\n"
	for _, def := range builtins[1:] {
		config += fmt.Sprintf("  '%s': {builtin: '%[1]s'}\n", def.Manifest.Name)
	}
	store := strings.Replace(editedStore, "</AzRole>", "<Member>S-1-9-1-7</Member></AzRole>", 1)
	for chain, want := range map[string]string{
		"enrich: [sids, places], decide: [rbac]":             "Reader granted, read granted",
		"enrich: [sids, 'no'], decide: [rbac]":               "Deny: says so",
		"enrich: [sids, down], decide: [rbac]":               "Indeterminate: down: down",
		"enrich: [sids, picky], decide: [rbac]":              "Indeterminate: picky needs a request; without one it says: says so",
		"enrich: [sids, cut], decide: [rbac]":                "gap: rbac could not list its holdings: subject.sids is not known in full for this subject",
		"enrich: [sids, local], decide: [rbac]":              "Reader granted, read granted, gap: what local adds may depend on the request",
		"enrich: [sids], guard: ['no'], decide: [rbac]":      "Reader granted says so, read granted says so",
		"enrich: [sids], guard: [down], decide: [rbac]":      "Reader unknown, read unknown",
		"enrich: [sids], guard: [picky], decide: [rbac]":     "Reader granted, read granted, but: the guard picky may refuse, depending on the resource",
		"enrich: [sids], decide: [rbac, open], combine: any": "Reader granted, read granted, gap: open cannot list its holdings",
		"enrich: [sids], decide: [open, rbac], combine: all": `Reader granted, read granted, gap: open cannot list its holdings, but: chain "main" has several deciders, and one may refuse what another grants`,
	} {
		r, err := tryRig(t, host.Options{Builtins: builtins}, map[string]string{"store.xml": store, "c.yaml": config + "chains: {main: {" + chain + "}}\n"})
		if err != nil {
			t.Fatal(err)
		}
		g := r.Acquire()
		h := g.Holdings(t.Context(), &host.Question{Subject: "ada", Chain: "main"}, false)
		g.Release()
		var said []string
		if h.End != nil {
			said = append(said, h.End.Decision.String()+": "+h.End.Reason)
		}
		for _, item := range h.Items["rbac"] {
			said = append(said, strings.TrimSpace(item.Name+" "+item.Facts.First(sdk.FactStanding)+" "+item.Facts.First(sdk.FactRefused)))
		}
		for _, gap := range h.Gaps {
			said = append(said, "gap: "+gap)
		}
		for _, caveat := range h.Caveats {
			said = append(said, "but: "+caveat)
		}
		if got := strings.Join(said, ", "); got != want {
			t.Errorf("%s:\n got %s\nwant %s", chain, got, want)
		}
	}
}

// listsOnly is a decider that lists its policy, and does not know the topic [sdk.Holdings].
type listsOnly struct {
	sdk.Handler
	policy   []sdk.Item
	warnings []string
}

func (l listsOnly) List(_ context.Context, query sdk.ListQuery) (listing sdk.Listing, _ error) {
	if query.Topic == sdk.Policy {
		listing.Items = l.policy
	}
	return listing, nil
}

func (l listsOnly) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Warnings: l.warnings}, nil
}

func TestHoldingsReadFromListsSayWhatTheyCannotTell(t *testing.T) {
	t.Parallel()
	sids := define("sids", func(context.Context, *sdk.Request) (sdk.Result, error) {
		return sdk.Result{Attributes: sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1-7"}}}, nil
	})
	sids.Manifest.Inputs, sids.Manifest.Writes = sdk.InputSubject, []sdk.Pattern{sdk.AttrSIDs}
	policy := func(members ...string) []sdk.Item {
		return []sdk.Item{
			{Kind: sdk.KindRole, Name: "R", ID: "r", Facts: sdk.Attributes{sdk.FactMembers: members}},
			{Kind: sdk.KindRole, Name: "Q", ID: "q", Links: []string{"g"}},
			{Kind: sdk.KindGroup, Name: "G", ID: "g", Facts: sdk.Attributes{sdk.FactQuery: {"(title=x)"}}},
		}
	}
	for want, handler := range map[string]listsOnly{
		"R granted [], Q conditional [g]": {policy: policy("S-1-9-1-7")},
		"R granted [], Q conditional [g], lists warns of faults, which its list of members may not show":                         {policy: policy("S-1-9-1-7"), warnings: []string{"a link is broken"}},
		"Q conditional [g], lists does not say whether those who have no domain account are in Everyone and Authenticated Users": {policy: policy("S-1-1-0")},
	} {
		lists := answering("lists", sdk.Deny)
		lists.Open = func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return handler, nil }
		r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{sids, lists}}, map[string]string{
			"c.yaml": "version: 1\nhandlers: {sids: {builtin: sids}, lists: {builtin: lists}}\nchains: {main: {enrich: [sids], decide: [lists]}}\n",
		})
		if err != nil {
			t.Fatal(err)
		}
		g := r.Acquire()
		h := g.Holdings(t.Context(), &host.Question{Subject: "ada", Chain: "main"}, true)
		g.Release()
		var said []string
		for _, item := range h.Items["lists"] {
			said = append(said, fmt.Sprint(item.Name, " ", item.Facts.First(sdk.FactStanding), " ", item.Facts[sdk.FactConditions]))
		}
		if got := strings.Join(append(said, h.Gaps...), ", "); got != want {
			t.Errorf(" got %s\nwant %s", got, want)
		}
	}
}
