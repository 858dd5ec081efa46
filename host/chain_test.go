package host_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// scripted answers by the parameter that bears its name: a letter for each action
// (P, D, A, F), "E" for an error, or "" for an enricher that finds nothing.
func scripted(name string) sdk.Definition {
	return define(name, func(_ context.Context, req *sdk.Request) (res sdk.Result, _ error) {
		script := req.Params[name].Str
		if script == "E" {
			// Whatever comes with an error must be ignored.
			return sdk.All(req, sdk.Permit, ""), errors.New("broken")
		}
		for _, action := range req.Actions[:min(len(script), len(req.Actions))] {
			i, _ := strconv.Atoi(action.Name)
			res.Verdicts = append(res.Verdicts, sdk.Verdict{Effect: sdk.Effect(strings.IndexByte("FDAP", script[i]))})
		}
		return res, nil
	})
}

// expected is the documented chain for one action, written plainly.
func expected(combine string, scripts map[string]string, action int) host.Decision {
	letters := func(names ...string) (all string) {
		for _, name := range names {
			if s := scripts[name]; s == "E" {
				all += "F"
			} else if s != "" {
				all += s[action : action+1]
			}
		}
		return all
	}
	decisions := map[byte]host.Decision{'P': host.Permit, 'D': host.Deny, 'F': host.Indeterminate}
	if refusal := strings.Trim(letters("e1", "e2", "g1", "g2"), "A"); refusal != "" {
		return decisions[refusal[0]]
	}
	verdicts := letters("d1", "d2", "d3")
	switch {
	case combine == "first":
		return decisions[strings.TrimLeft(verdicts+"D", "A")[0]]
	case combine == "any" && strings.Contains(verdicts, "P"):
		return host.Permit
	case combine == "all" && strings.ContainsAny(verdicts, "DA"):
		return host.Deny
	case strings.Contains(verdicts, "F"):
		return host.Indeterminate
	case combine == "any":
		return host.Deny
	}
	return host.Permit
}

func TestChainMatchesItsDefinitionAndErrorsNeverGrant(t *testing.T) {
	names := []string{"e1", "e2", "g1", "g2", "d1", "d2", "d3"}
	config := "handlers:\n"
	var builtins []sdk.Definition
	for _, name := range names {
		config += fmt.Sprintf("  %s: {builtin: %[1]s}\n", name)
		builtins = append(builtins, scripted(name))
	}
	config += "routes: [{chain: any}]\nchains:\n"
	for _, combine := range []string{"first", "any", "all"} {
		config += fmt.Sprintf("  %s: {enrich: [e1, e2], guard: [g1, g2], decide: [d1, d2, d3], combine: %[1]s}\n", combine)
	}
	r := newRig(t, config, builtins...)
	run := func(combine string, scripts map[string]string) []host.Ruling {
		q := host.Question{Chain: combine, Params: sdk.Params{}, Actions: []sdk.Action{{Name: "0"}, {Name: "1"}, {Name: "2"}}}
		for name, script := range scripts {
			q.Params[name] = sdk.String(script)
		}
		rulings := r.decide(q).Rulings
		for i, ruling := range rulings {
			if want := expected(combine, scripts, i); ruling.Decision != want || ruling.Reason == "" {
				t.Fatalf("%s of %v, action %d: got %+v, want %v with a reason", combine, scripts, i, ruling, want)
			}
		}
		return rulings
	}

	random, seen := rand.New(rand.NewPCG(1, 2)), map[string]int{}
	for range 3000 {
		combine, scripts := []string{"first", "any", "all"}[random.IntN(3)], map[string]string{}
		for _, name := range names {
			choices := map[byte]string{'g': "AAAAAAAADF", 'd': "PPPDAF"}[name[0]]
			for i := 0; i < 3 && choices != ""; i++ {
				scripts[name] += string(choices[random.IntN(len(choices))])
			}
			if choices == "" && random.IntN(12) == 0 {
				scripts[name] = "DDD"
			}
		}
		before := run(combine, scripts)
		for _, name := range names {
			kept := scripts[name]
			scripts[name] = "E"
			for i, after := range run(combine, scripts) {
				if after.Decision == host.Permit && before[i].Decision != host.Permit {
					t.Fatalf("%s of %v: breaking %s granted action %d", combine, scripts, name, i)
				}
				seen[combine+before[i].Decision.String()]++
			}
			scripts[name] = kept
		}
	}
	if len(seen) != 9 {
		t.Errorf("the cases cover too little: %v", seen)
	}
}

func TestMisbehavingHandlersGiveIndeterminate(t *testing.T) {
	returning := func(res sdk.Result) sdk.HandlerFunc {
		return func(context.Context, *sdk.Request) (sdk.Result, error) { return res, nil }
	}
	permit := []sdk.Verdict{{Effect: sdk.Permit}}
	for want, c := range map[string]struct {
		stage  string
		handle sdk.HandlerFunc
	}{
		"panic: oops":                   {"decide", func(context.Context, *sdk.Request) (sdk.Result, error) { panic("oops") }},
		"returned 0 verdicts for 1":     {"decide", returning(sdk.Result{})},
		"returned 2 verdicts for 1":     {"decide", returning(sdk.Result{Verdicts: slices.Repeat(permit, 2)})},
		"returned the unknown Effect(9": {"decide", returning(sdk.Result{Verdicts: []sdk.Verdict{{Effect: 9}}})},
		"returned attributes":           {"decide", returning(sdk.Result{Verdicts: permit, Attributes: sdk.Attributes{"a": {"b"}}})},
		"returned Permit, but a guard":  {"guard", returning(sdk.Result{Verdicts: permit})},
		"returned Permit, but an enric": {"enrich", returning(sdk.Result{Verdicts: permit})},
		"wrote subject.sids":            {"enrich", returning(sdk.Result{Attributes: sdk.Attributes{sdk.AttrSIDs: {"alice"}}})},
		"no answer within 50ms": {"decide", func(ctx context.Context, _ *sdk.Request) (sdk.Result, error) {
			child, cancel := context.WithCancel(ctx)
			defer cancel()
			<-child.Done()
			return sdk.Result{Verdicts: permit}, nil
		}},
	} {
		chain, timeout := fmt.Sprintf("%s: [bad], decide: [yes]", c.stage), "1m"
		if c.stage == "decide" {
			chain = "decide: [bad, yes], combine: first"
		}
		if strings.HasPrefix(want, "no answer") {
			timeout = "50ms"
		}
		r := newRig(t, fmt.Sprintf("handlers: {bad: {builtin: bad, limits: {timeout: %s}}, yes: {builtin: yes}}\nchains: {main: {%s}}", timeout, chain),
			define("bad", c.handle), answering("yes", sdk.Permit))
		r.want(host.Question{}, "Indeterminate: bad: "+want)
		if status := r.Status().Handlers[0]; status.Healthy || !strings.Contains(status.Problem, want) || !strings.Contains(r.log.String(), "handler=bad") {
			t.Errorf("%s: status %+v, log %s", want, status, r.log.String())
		}
	}
}

func TestAttributes(t *testing.T) {
	const config = "handlers: {a: {builtin: a}, b: {builtin: b}, yes: {builtin: yes}}\nchains: {main: {enrich: [a, b], decide: [yes]}}"
	first := adding("a", sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1", "s-1-9-02"}, sdk.AttrGroups: {"staff", "Ops"}, "x": {"1", "2"}})

	r := newRig(t, config, first, adding("b", sdk.Attributes{sdk.AttrSIDs: {"S-1-9-3", "S-1-9-2"}, sdk.AttrGroups: {"ops", "staff"}, "x": {"2", "1"}}), answering("yes", sdk.Permit))
	want := sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1", "S-1-9-2", "S-1-9-3"}, sdk.AttrGroups: {"staff", "Ops", "ops"}, "x": {"1", "2"}}
	if got := r.decide(host.Question{Params: sdk.Params{"y": sdk.String("z")}}).Attributes; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	r = newRig(t, config, first, adding("b", sdk.Attributes{"x": {"1"}}), answering("yes", sdk.Permit))
	r.want(host.Question{}, `Indeterminate: b: gives x as ["1"], but an earlier handler gave ["1" "2"]`)

	undeclared := adding("b", sdk.Attributes{"y": {"1"}})
	undeclared.Manifest.Writes = []sdk.Pattern{"subject.*"}
	newRig(t, config, first, undeclared, answering("yes", sdk.Permit)).want(host.Question{}, `Indeterminate: b: wrote the attribute "y"`)
}

func TestHandlersSeeOnlyWhatTheyDeclare(t *testing.T) {
	var got sdk.Request
	spy := define("spy", func(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
		got = *req
		return sdk.All(req, sdk.Permit, ""), ctx.Err()
	})
	spy.Manifest.Inputs, spy.Manifest.Reads = sdk.InputResource, []sdk.Read{{Name: "policy.*"}}
	r := newRig(t, "handlers: {a: {builtin: a}, spy: {builtin: spy}}\nchains: {main: {enrich: [a], decide: [spy]}}",
		adding("a", sdk.Attributes{"policy.sets": {"p"}, "subject.email": {"e"}}), spy)

	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	g := r.Acquire()
	defer g.Release()
	actions := []sdk.Action{{Name: "read"}}
	answer := g.Decide(gone, &host.Question{Subject: "alice", Resource: "HTTP://Host.:80/a/../B?x", Actions: actions, Params: sdk.Params{"p": sdk.Int(1)}})
	want := sdk.Request{
		Resource: sdk.Resource{Name: "HTTP://Host.:80/a/../B?x", Canonical: "https://host/b", Host: "host", Path: []string{"b"}},
		Actions:  actions, Attributes: sdk.Attributes{"policy.sets": {"p"}},
	}
	if !reflect.DeepEqual(got, want) || answer.Decision() != host.Permit {
		t.Errorf("got %+v and %v\nwant %+v", got, answer.Rulings, want)
	}
}

func TestRoutes(t *testing.T) {
	r := newRig(t, `
handlers: {a: {builtin: a}, b: {builtin: b}}
chains: {a: {decide: [a]}, b: {decide: [b]}}
callers: {portal: {dn: "CN=portal"}}
trust: {ca: [`+testCA(t)+`]}
routes:
  - {callers: [portal], hosts: ["*.cs.test", one.test], chain: a}
  - {resources: ["https://data.test/Pub", "urn:x:"], chain: b}
`, answering("a", sdk.Permit), answering("b", sdk.Permit))
	for _, c := range [][3]string{
		{"portal", "https://n1.CS.test./x", "Permit: a"},
		{"portal", "ftp://one.test", "Permit: a"},
		{"portal", "https://evilcs.test/", "Deny: https://evilcs.test"},
		{"portal", "https://one.test@evil.test/", "Deny: "},
		{"portal", "https://data.test/pub", "Deny: https://data.test/pub is not on a host"},
		{"portal", "one.test", "Deny: one.test is not on a host"},
		{"", "http://data.test:81//pub/%41", "Permit: b"},
		{"", "urn:x:1", "Permit: b"},
		{"", "https://data.test/public", "Deny: no route"},
		{"", "https://data.test/pub/../secret", "Deny: no route"},
		{"", "https://data.test/pub/a%2F..%2F..", "Deny: "},
	} {
		r.want(host.Question{Caller: sdk.Caller{Name: c[0]}, Resource: c[1]}, c[2])
	}
	r.want(host.Question{Chain: "c"}, `Indeterminate: there is no chain "c"`)
}

func TestLoadingRefusesChainsThatCannotWork(t *testing.T) {
	needy := answering("needy", sdk.Permit)
	needy.Manifest.Kinds, needy.Manifest.Writes = []sdk.Kind{sdk.Decide}, nil
	needy.Manifest.Reads = []sdk.Read{{Name: sdk.AttrSIDs}}
	ldap := answering("ldap", sdk.Permit)
	ldap.Manifest.Needs = []sdk.Grant{sdk.GrantLDAP}
	builtins := []sdk.Definition{needy, ldap, new(echo).definition()}
	for config, want := range map[string]string{
		"h: {builtin: needy}}\nchains: {m: {decide: [h]}}":              `c.yaml:3: chains.m.decide.0: "h" needs the attribute subject.sids`,
		"h: {builtin: needy}}\nchains: {m: {enrich: [h], decide: [h]}}": `c.yaml:3: chains.m.enrich.0: "h" (needy) cannot stand under "enrich"`,
		"h: {builtin: needy}}\nchains: {m: {guard: [h], decide: [h]}}":  `c.yaml:3: chains.m.guard.0: "h" needs the attribute subject.sids`,
		"h: {builtin: nedy}}":                                                    `c.yaml:2: handlers.h.builtin: there is no built-in handler "nedy" (did you mean "needy"?)`,
		"h: {builtin: ldap}}":                                                    `c.yaml:2: handlers.h: ldap needs a directory`,
		"h: {builtin: needy, cache: {ttl: 1s}}}":                                 `handlers.h.cache: needy is no enricher`,
		"h: {builtin: echo, cache: {ttl: 1s}}}":                                  `handlers.h.cache: echo cannot be cached`,
		"h: {builtin: echo, files: {f: gone}}}":                                  `handlers.h.files.f: cannot read`,
		"h: {builtin: echo, files: {f: panic}}}":                                 `handlers.h: panic: cannot open`,
		"h: {builtin: echo,\nconfig: {\nnot: 1}}}":                               `c.yaml:4: handlers.h.config: unknown key "not" (did you mean "note"?)`,
		"h: {wasm: panic, sha256: " + strings.Repeat("a", 64) + "}}":             `not the pinned one`,
		"h: {builtin: needy, secrets: {s: {env: AZB_TEST_UNSET}}}}":              `handlers.h.secrets.s: the environment variable AZB_TEST_UNSET is not set`,
		"h: {builtin: echo}}\nroutes: [{chain: m, hosts: ['https://a.test']}]":   `routes.0.hosts: want a host name`,
		"h: {builtin: echo}}\nroutes: [{chain: m, resources: ['https://a/b*']}]": `routes.0.resources: "https://a/b*" is a prefix already`,
		"h: {builtin: echo}}\nroutes: [{chain: m, resources: ['https://a?b']}]":  `would match all of https://a`,
		"h: {builtin: echo}}\nroutes: [{chain: m, resources: ['gsiftp://']}]":    `would match none`,
		"h: {builtin: echo}}\nroutes: [{chain: m, resources: ['']}]":             `a prefix is empty`,
	} {
		if !strings.Contains(config, "chains") {
			config += "\nchains: {m: {decide: [h]}}"
		}
		_, err := tryRig(t, host.Options{Builtins: builtins}, map[string]string{"c.yaml": "version: 1\nhandlers: {" + config, "panic": "panic"})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s:\n got %v\nwant %s", config, err, want)
		}
	}
}

func TestAListThatMayLackSomethingSaysSo(t *testing.T) {
	r := newRig(t, "handlers: {a: {builtin: a}}\nchains: {m: {decide: [a]}}", answering("a", sdk.Permit))
	g := r.Acquire()
	defer g.Release()
	if got := g.List(t.Context(), "m", sdk.ListQuery{Topic: sdk.Subjects}); got.Partial != "a cannot list its subjects" {
		t.Errorf("got %+v", got)
	}
}
