package wlcg_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

var oracleCases = flag.Int("cases", 250, "how many random questions to put to scitokens-cpp")

// question is in scitokens-cpp's terms: its paths are text, and relative to the base.
type question struct {
	profile      string // claims that come before the scope
	scopes       []string
	action, path string
}

func randomQuestion(random *rand.Rand) question {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	// The library decodes nothing, so each name has one spelling.
	component := func() string { return "/" + pick("a", "a", "ab", "b", "A", "a.b", "a;x", "a%20b", "%C3%A9") }
	var components []string
	for range 3 {
		components = append(components, component())
	}
	// Paths share a stem, or hardly any would meet.
	path := func() string {
		text := strings.Join(components[:random.IntN(4)], "")
		if random.IntN(3) == 0 {
			text += component()
		}
		if text == "" || random.IntN(4) == 0 {
			text += "/"
		}
		return text
	}
	q := question{profile: pick("", "", "", sci1, sci2), path: path()}
	names := []string{"storage.read", "storage.create", "storage.modify", "storage.stage"}
	if q.action = pick(names...); q.profile != "" {
		q.action, names = pick(names[:3]...), []string{"read", "write"}
	}
	for range 1 + random.IntN(4) {
		switch name := pick(names...); random.IntN(50) {
		case 0:
			q.scopes = append(q.scopes, name)
		case 1:
			q.scopes = append(q.scopes, name+":/b/.."+path())
		case 2:
			q.scopes = append(q.scopes, "openid")
		default:
			q.scopes = append(q.scopes, name+":"+path())
		}
	}
	return q
}

type oracle struct {
	*site
	library *testenv.SciTokens
}

func (o oracle) token(q question) string {
	return o.issuer.Sign(claims(o.t, fmt.Sprintf(`%s"iss": %q, %s`, q.profile, o.library.Issuer, scope(strings.Join(append([]string{"openid"}, q.scopes...), " ")))))
}

func (o oracle) allows(q question) bool {
	action := map[string]string{"storage.read": "read", "storage.create": "create", "storage.modify": "modify", "storage.stage": "storage.stage"}[q.action]
	if q.profile != "" && action != "read" {
		action = "write"
	}
	return o.library.Allows(o.token(q), se, action, q.path)
}

// departure names the known way in which the library leaves the specification, and by which it
// gives another answer than ours. With that cause taken out of the question, it must agree.
func (o oracle) departure(q question, ours bool) string {
	with := func(change func(name, path string) string) question {
		mended := q
		mended.scopes = nil
		for _, s := range q.scopes {
			name, path, _ := strings.Cut(s, ":")
			mended.scopes = append(mended.scopes, change(name, path))
		}
		return mended
	}
	without := func(faulty func(path string) bool) question {
		mended := q
		mended.scopes = slices.DeleteFunc(slices.Clone(q.scopes), func(s string) bool { _, path, _ := strings.Cut(s, ":"); return faulty(path) })
		return mended
	}
	asFile := func(path string) bool { return path == q.path+"/" }
	byLetters := func(path string) bool {
		rest, ok := strings.CutPrefix(q.path, strings.TrimSuffix(path, "/"))
		return ok && rest != "" && rest[0] != '/'
	}
	asCreate := func(name, path string) string { return strings.Replace(name, "modify", "create", 1) + ":" + path }
	upToParent := func(name, path string) string {
		if strings.HasSuffix(q.path, "/") && strings.HasPrefix(path, q.path) {
			path = q.path
		}
		return asCreate(name, path)
	}
	creates := ours && q.profile == "" && q.action == "storage.create"
	switch {
	case !ours && slices.ContainsFunc(q.scopes, func(s string) bool { return strings.HasPrefix(s, "storage.") && !strings.Contains(s, ":") }):
		return "takes a storage scope with no path"
	case !ours && slices.ContainsFunc(q.scopes, func(s string) bool { return strings.Contains(s, "/../") }):
		return `resolves ".." in a scope`
	case !ours && !o.allows(without(byLetters)):
		return "takes /a to cover /ab"
	case !ours && !o.allows(without(func(path string) bool { return asFile(path) || byLetters(path) })):
		return "drops a scope's trailing slash"
	case creates && o.allows(with(asCreate)):
		return "does not let storage.modify create"
	case creates && o.allows(with(upToParent)):
		return "creates no missing parent"
	default:
		return ""
	}
}

func startOracle(t *testing.T) oracle {
	issuer := testenv.StartIssuer(t)
	library := testenv.StartSciTokens(t, issuer)
	return oracle{openSite(t, issuer, strings.ReplaceAll(plainSite, id, library.Issuer)+alone), library}
}

func TestAgreementWithSciTokensCpp(t *testing.T) {
	o, random, counts := startOracle(t), rand.New(rand.NewPCG(17, 0)), map[string]int{}
	for i := range *oracleCases {
		if i%500 == 499 {
			o.library.Trust()
		}
		q := randomQuestion(random)
		ruling, theirs := o.ask(o.token(q), q.action, q.path), o.allows(q)
		ours, outcome := ruling.Decision == permit, fmt.Sprint("both say ", ruling.Decision)
		if ours != theirs {
			outcome = o.departure(q, ours)
		}
		if counts[outcome]++; outcome == "" || ruling.Decision == unsure {
			t.Errorf("%+v: the library allows: %v; we say %v: %s", q, theirs, ruling.Decision, ruling.Reason)
		}
	}
	for outcome, count := range counts {
		t.Logf("%6d  %s", count, outcome)
	}
	if counts["both say Permit"] < *oracleCases/5 || counts["both say Deny"] < *oracleCases/5 {
		t.Error("the questions are too one-sided to compare")
	}
}

func TestTokensThatSciTokensCppMakes(t *testing.T) {
	o := startOracle(t)
	for _, c := range [][]string{
		{"wlcg", "scope=storage.read:/a"}, {"wlcg", "scope=storage.read:/a", "aud=" + se},
		{"scitokens1", "scope=read:/a"}, {"scitokens2", "scope=read:/a"}, {"scitokens2", "scope=read:/a", "aud=" + se},
	} {
		token := o.library.Create(c[0], append(c[1:], "sub=alice")...)
		if inside, outside := o.ask(token, "storage.read", "/a/f"), o.ask(token, "storage.read", "/b"); inside.Decision != permit || outside.Decision != deny {
			t.Errorf("%q: %+v, %+v", c, inside, outside)
		}
	}
}
