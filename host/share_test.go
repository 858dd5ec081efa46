package host_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// The numbers come from the shell command in docs/cut-over.md. Never change one: an upgrade
// would move people between chains.
func TestPositionsAreFrozen(t *testing.T) {
	for want, names := range map[config.Share][]string{
		171265: {"alice", "ALICE"},
		506686: {"bob"},
		153605: {"zoë", "ZOË"},
		161267: {"οδυσσευς", "ΟΔΥΣΣΕΥΣ"},
		141820: {`CORP\alice`, `corp.example.org\Alice`, "alice@corp.example.org", "Alice@CORP"},
		501685: {"root@node1.example.org"},
		557248: {"<SID=S-1-5-21-1-2-3-1104>"},
		693484: {"/C=US/O=Grid/CN=Alice Archer", "CN=Alice  Archer, O=Grid, C=US", "C = US, O = Grid, CN = alice archer", `2.5.4.3=Alice\20Archer;o="Grid";c=US`},
		999999: {""},
	} {
		for _, name := range names {
			if got := host.Position(name); got != want {
				t.Errorf("%q is at %d, not %d", name, got, want)
			}
		}
	}
}

// Handlers take two names for one account if they are as long and equal under case folding.
func TestCaseNeverPicksTheChain(t *testing.T) {
	for r := range rune(unicode.MaxRune) {
		// These two ligatures of "st" have no case, though Unicode folds one to the other.
		if other := unicode.SimpleFold(r); other != r && len(string(r)) == len(string(other)) && r != 'ﬅ' && r != 'ﬆ' && host.Position(string(r)) != host.Position(string(other)) {
			t.Errorf("%U and %U are apart", r, other)
		}
	}
}

func TestSharesAreEven(t *testing.T) {
	const people, buckets = 50_000, 100
	for _, form := range []string{"%d", "user%05d", `CORP\u%d`, "u%d@example.org", "root@node%d.example.org", "/C=US/O=Grid/CN=User %d", "CN=u,emailAddress=a@b.c%d", "<SID=S-1-5-21-1-2-3-%d>"} {
		var counts [buckets]float64
		for i := range people {
			counts[host.Position(fmt.Sprintf(form, i))/(config.Whole/buckets)]++
		}
		chiSquared := 0.0
		for _, n := range counts {
			chiSquared += (n - people/buckets) * (n - people/buckets) / (people / buckets)
		}
		if chiSquared > 149 { // which chance exceeds once in a thousand
			t.Errorf("%s: χ² is %.0f", form, chiSquared)
		}
	}
}

func routedRig(t *testing.T, routes string) *rig {
	t.Helper()
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{answering("ok", sdk.Permit), answering("ban", sdk.Deny), answering("down", sdk.Failed)}}, map[string]string{
		"x": "0123456789abcdef", "y": "fedcba9876543210", "c.yaml": `version: 1
callers: {x: {token: {file: x}}, y: {token: {file: y}}}
handlers: {ok: {builtin: ok}, ban: {builtin: ban}, down: {builtin: down}}
chains: {a: {decide: [ok]}, b: {decide: [ok]}, ban: {decide: [ban]}, down: {decide: [down]}}
routes: [` + routes + "]",
	})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestWhoIsInAShare(t *testing.T) {
	for _, c := range []struct{ share, subject, want string }{
		{"17.1265%", "alice", "Permit"}, {"17.1266%", "alice", "Indeterminate"}, {"0%", "alice", "Permit"},
		{"99.9999%", "", "Permit"}, {"100%", "", "Indeterminate"},
	} {
		// The chain that a subject is moved to has the last word, even if it fails.
		routedRig(t, "{share: "+c.share+", chain: down}, {chain: a}").want(host.Question{Subject: c.subject, Resource: "r"}, c.want)
	}
	r := routedRig(t, "{share: 20%, chain: a}")
	r.want(host.Question{Subject: "bob", Resource: "r"}, "Deny: no route takes questions about r from an unnamed caller, for a subject outside the share")
	r.want(host.Question{Subject: "alice", Anonymous: true, Resource: "r"}, "Deny")
	r.want(host.Question{Subject: "bob", Identity: &host.Identity{Subject: "alice"}, Resource: "r"}, "Permit")
	r.want(host.Question{Subject: "bob", Position: new(config.Share(0)), Resource: "r"}, "Permit")

	r = routedRig(t, `{share: 20%, resources: ["https://h/a/b"], chain: ban}, {chain: a}`)
	r.want(host.Question{Subject: "alice", Resource: "https://h/a%2Fb"}, "Deny")
	r.want(host.Question{Subject: "bob", Resource: "https://h/a%2Fb"}, "Permit")
	if a := routedRig(t, "{chain: a}").decide(host.Question{Subject: "alice", Resource: "r"}); a.Position != nil {
		t.Error("a name was hashed although no route has a share")
	}
}

func TestBranchesSayWhatDecideDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 1))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	for range 60 {
		routes := ""
		for range 1 + random.IntN(5) {
			routes += "{" + pick("share: 0%", "share: 10%", "share: 35%", "share: 70%", "share: 100%", "callers: [y]") +
				pick("", "", `, resources: ["https://h/a"]`, `, resources: [r, "https://g"]`) + pick("", "", ", hosts: [h]") + ", chain: " + pick("a", "b", "ban") + "},"
		}
		r := routedRig(t, routes)
		g := r.Acquire()
		for range 6 {
			caller, resource := pick("x", "y"), pick("r", "https://h/a/1", "https://h/b", "https://g/", "https://[")
			branches, from := g.Branches(caller, resource), config.Share(0)
			for i, b := range branches {
				if b.From != from || b.To <= from || i > 0 && b.Chain == branches[i-1].Chain {
					t.Fatalf("%s: %v", routes, branches)
				}
				from = b.To
			}
			if from != config.Whole || g.Route(caller, resource) != branches[len(branches)-1].Chain {
				t.Fatalf("%s: %v, and the route is %q", routes, branches, g.Route(caller, resource))
			}
			for n := range 40 {
				subject := fmt.Sprint("user", n)
				want := branches[slices.IndexFunc(branches, func(b host.Branch) bool { return host.Position(subject) < b.To })].Chain
				if got := r.decide(host.Question{Caller: sdk.Caller{Name: caller}, Subject: subject, Resource: resource}).Chain; got != want {
					t.Fatalf("%s: %s took %q for %s, not as in %v", routes, subject, got, resource, branches)
				}
			}
		}
		g.Release()
	}
}

func TestWarningsAboutShares(t *testing.T) {
	const lifts, rest = "routes.0.hosts: they differ from those of routes.", "routes.0.share: questions"
	for routes, want := range map[string][]string{
		`{share: 10%, chain: a}, {share: 30%, chain: b}, {chain: ban}`:                                                        nil,
		`{share: 10%, resources: [r], chain: a}, {resources: [r], chain: b}`:                                                  nil,
		`{share: 10%, chain: a}, {callers: [x], chain: b}, {callers: [y], chain: b}`:                                          nil,
		`{share: 10%, hosts: [h, "*.g"], chain: a}, {hosts: ["*.g", f.g, h], chain: b}`:                                       nil,
		`{share: 10%, resources: ["https://h/a"], chain: a}, {hosts: [h], chain: b}`:                                          nil,
		`{callers: [x], hosts: [h], chain: b}, {share: 10%, chain: a}, {chain: b}`:                                            nil,
		`{callers: [y], share: 10%, chain: a}, {callers: [x], hosts: [h], chain: b}, {chain: b}`:                              nil,
		`{callers: [y], share: 10%, chain: a}, {callers: [y], chain: b}, {hosts: [h], chain: b}`:                              nil,
		`{share: 0%, resources: [r, s], chain: a}, {chain: b}`:                                                                {"routes.0.share: it holds nobody"},
		`{share: 100%, chain: a}, {chain: b}`:                                                                                 {"routes.1: it is never used, because routes.0 matches first"},
		`{share: 10%, chain: a}, {share: 10%, chain: b}, {chain: b}`:                                                          {"routes.1: it is never used, because routes.0 matches first; shares count from the same end, so give this one more than 10%"},
		`{resources: [r], chain: a}, {share: 5%, resources: [rr, s], chain: b}, {chain: b}`:                                   {`routes.1: it is never used for "rr"`},
		`{share: 10%, chain: a}, {share: 30%, chain: b}`:                                                                      {`routes.1.share: questions from caller "x" have no route for the other 70%`},
		`{share: 10%, chain: a}, {callers: [x], chain: b}`:                                                                    {rest + ` from caller "y"`},
		`{share: 10%, resources: [r, s], chain: a}, {resources: [r, ss], chain: b}`:                                           {rest + ` about "s"`},
		`{share: 10%, chain: a}, {callers: [x], hosts: [h], chain: b}, {chain: b}`:                                            {lifts + "1"},
		`{share: 10%, hosts: [h], chain: a}, {chain: b}`:                                                                      {lifts + "1"},
		`{share: 10%, hosts: ["*.h"], chain: a}, {hosts: [a.h], chain: b}`:                                                    {lifts + "1"},
		`{share: 10%, resources: ["https://g"], chain: a}, {resources: [r], chain: b}, {hosts: [h], chain: b}`:                {lifts + "2"},
		`{share: 10%, callers: [x], chain: a}, {resources: ["https://g/a", "https://g/b"], hosts: [h], chain: b}, {chain: b}`: {lifts + "1"},
	} {
		got := routedRig(t, routes).warnings()
		if !slices.EqualFunc(got, want, func(got, want string) bool { return strings.HasPrefix(got, "5: "+want) }) {
			t.Errorf("%s:\n got %q\nwant %q", routes, got, want)
		}
	}
}

func TestAQueryFollowsItsSubjectsShare(t *testing.T) {
	const moved, left = "alice", "bob"
	for routes, cases := range map[string][][4]string{
		`[{share: 20%, resources: ["azman:App"], chain: any}, {resources: ["azman:App"], chain: plain}]`: {
			{moved, "azman:App", "roles", `Permit ["Clerk" "Admin" "Buyer"]`}, {left, "azman:App", "roles", `Permit ["Clerk" "Admin"]`},
			{moved, "azman:", "all-applications", `Permit ["App"]`}, {left, "azman:", "all-applications", `Permit ["App"]`},
		},
		`[{share: 20%, chain: any}, {resources: ["azman:App/Open"], chain: plain}]`: {
			{moved, "azman:App", "scopes", `Permit ["" "Open" "Secret"]`}, {moved, "azman:", "all-applications", `Permit ["App" "Apple"]`},
			{left, "azman:", "all-applications", `Permit ["App"]`},
		},
		`[{share: 20%, resources: ["azman:App/Secret"], chain: guarded}, {chain: plain}]`: {
			{moved, "azman:App", "scopes", `Permit ["" "Open"]`}, {left, "azman:App", "scopes", `Permit ["" "Open" "Secret"]`},
		},
		`[{share: 20%, resources: ["azman:App/Secret"], chain: any}, {chain: plain}]`: {
			{moved, "azman:App", "scopes", `Indeterminate []`}, {left, "azman:App", "scopes", `Permit ["" "Open" "Secret"]`},
		},
	} {
		r := queryRig(t, routes)
		for _, c := range cases {
			q := asking(c[1], c[2])
			q.Subject, q.Params = c[0], sdk.Params{"ban": sdk.String("Secret")}
			a := r.decide(q)
			if got := fmt.Sprintf("%s %q", a.Decision(), decisionlog.Names(a.Items)); got != c[3] {
				t.Errorf("%s, %q: got %s: %s", routes, c, got, a.Rulings[0].Reason)
			}
		}
	}
}
