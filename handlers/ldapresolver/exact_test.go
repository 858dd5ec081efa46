//go:build unix

package ldapresolver_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"

	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const (
	seDN = "dc=se," + rootDN
	se   = "https://se.example.test"
)

func openExact(t *testing.T, dir directory.Directory, config string, hosts ...string) *sdktest.Handler {
	host := granting(dir)
	host.ExactPaths = append(hosts, "se.example.test")
	return sdktest.Open(t, ldapresolver.Definition(), config, host)
}

// under returns the DN of a path beneath an entry.
func under(parent string, path ...string) string {
	for _, segment := range path {
		parent = folder(segment, parent)
	}
	return parent
}

// needs returns the policy sets that must all permit a URL, following resource.also as the host does.
func needs(t *testing.T, h *sdktest.Handler, url string) string {
	t.Helper()
	sets, seen := map[string]bool{}, map[string]bool{}
	for urls := []string{url}; len(urls) > 0; urls = urls[1:] {
		req := h.Request(t, "", urls[0], "read")
		if seen[req.Resource.Canonical] {
			continue
		}
		if seen[req.Resource.Canonical] = true; len(seen) >= resource.MaxMeanings {
			t.Fatalf("%s has no end of other names", url)
		}
		result, err := h.Handle(t.Context(), req)
		if err != nil {
			return "error: " + err.Error()
		}
		sets[strings.Join(result.Attributes[sdk.AttrPolicySets], " ")] = true
		urls = append(urls, result.Attributes[sdk.AttrAlso]...)
	}
	return strings.Join(slices.Sorted(maps.Keys(sets)), " ")
}

// wantNeeds checks URLs against their sorted sets, or against "error: " and part of a message.
func wantNeeds(t *testing.T, h *sdktest.Handler, start string, wants map[string]string) {
	t.Helper()
	for rest, want := range wants {
		got := needs(t, h, start+rest)
		if part, isError := strings.CutPrefix(want, "error: "); got != want && (!isError || !strings.HasPrefix(got, "error: ") || !strings.Contains(got, part)) {
			t.Errorf("%s needs %q, want %q", start+rest, got, want)
		}
	}
}

func listed(t *testing.T, h *sdktest.Handler) map[string]sdk.Item {
	t.Helper()
	listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Resources})
	if err != nil || listing.Partial != "" {
		t.Fatalf("listing: %q, %v", listing.Partial, err)
	}
	items := map[string]sdk.Item{}
	for _, item := range listing.Items {
		items[item.Name] = item
	}
	return items
}

func traced(t *testing.T, h *sdktest.Handler, url string) (lines []string) {
	t.Helper()
	req := h.Request(t, "", url, "read")
	req.Explain = true
	result, err := h.Handle(t.Context(), req)
	if err != nil {
		t.Fatal(err)
	}
	for _, step := range result.Trace {
		lines = append(lines, fmt.Sprintf("%v %s: %s", step.Outcome, step.Name, step.Detail))
	}
	return lines
}

func storageLDIF() string {
	at := func(path string, values ...string) string {
		return entry(under(seDN, strings.Split(path, "/")...), values...)
	}
	return entry(rootDN, "policy:Campus") + entry(seDN, "policy:SE") +
		at("user", "policy:Locked") + at("user/alice", "policy:Alice") + at("user/alice/Shared", "policy:Shared") + at("user/Bob", "policy:Bob") +
		at("user/bob;x", "policy:Odd") + at("user/bob;x/keys", "policy:Keys") + at("user/Acme_Inc.", "policy:Acme") + at("user/a  b", "policy:Spaces") +
		at("user/Café™", "policy:Cafe") + at("user/Plain") + at("user/Broken", "scope:S") +
		at("pub", "policy:Open") + at("pub/secret", "policy:Secret") + at("pub/secret/door", "policy:Door") + at("pub/policy:Named") +
		alias(under(seDN, "pub", "Link"), under(seDN, "USER", "bob")) +
		entry("dc=www,"+rootDN) + entry(under("dc=www,"+rootDN, "Admin"), "policy:Admin") + alias(under(seDN, "web"), under("dc=www,"+rootDN, "Admin")) +
		alias(under("dc=www,"+rootDN, "files"), under(seDN, "user")) + alias("dc=old,"+rootDN, seDN)
}

var storageNeeds = map[string]string{
	"/user/alice/f": "Alice", "/user/Bob/f": "Bob", "/user/carol": "Locked", "/user/alice/Shared/F;x": "Shared", "/pub/x": "Open",
	"/user/ALICE/f": "Alice Locked", "/user/bob/f": "Bob Locked", "/USER": "Locked SE", "/pub/SECRET": "Open Secret",

	"/user/alice;x/f": "Alice Locked", "/user/alice;a=b/f": "Alice Locked", "/user/alice%3Bx": "Alice Locked", "/user/ａlice": "Alice Locked",
	"/user/alice./f": "Alice Locked", "/user/alice%20/f": "Alice Locked", "/user/al%E2%80%8Cice": "Alice Locked", "/user/%2561lice": "Alice Locked",
	"/user/alice%5Cf": "Alice Locked", "/user%5Calice": "Alice SE", "/user/;x/alice": "Alice Locked", "/user/alice::$DATA": "Alice Locked",
	"/user/ALICE.;a=b/f": "Alice Locked", "/user/alicex": "Locked",

	"/USER/ALICE/SHARED/f": "Alice Locked SE Shared", "/user/ALICE/Shared/f": "Locked Shared",
	"/pub/SECRET/door": "Door Open", "/pub/SECRET/DOOR": "Door Open Secret", "/pub/secret;x/door;y": "Door Open Secret", "/pub/secret%5CDoor": "Door Open Secret",

	"/user/bob;x/f": "Bob Odd", "/user/bob;x/keys;v=1": "Bob Keys Odd", "/user/bob;x;y": "Bob Locked Odd", "/user/Acme_Inc./f": "Acme", "/user/Acme_Inc": "Locked",
	"/user/a%20%20b": "Spaces", "/user/a%20b": "Locked Spaces", "/user/Café™": "Cafe", "/user/Cafe%CC%81™": "Cafe Locked", "/user/caféTM": "Cafe Locked",
	"/user/plain": "Locked", "/user/broken": `error: has no "policy:"`, "/pub/policy:Named": "Open",

	"/pub/Link/F": "Bob Open", "/pub/link/F": "Bob Open", "/web/X": "Admin SE",
	"/pub" + strings.Repeat("/X", 63): "Open", "/pub" + strings.Repeat("/x.", 12): "error: more than 1024 entries", "/pub/a" + strings.Repeat(";", 32): `error: 32 or more ";"`,
}

func TestExactPaths(t *testing.T) {
	for kind, dir := range serve(t, storageLDIF(), "") {
		t.Run(kind, func(t *testing.T) {
			h := openExact(t, dir, `{"aliases": [{"host": "127.0.0.1", "as": "se.example.test"}]}`, "127.0.0.1")
			wantNeeds(t, h, se, storageNeeds)
			wantNeeds(t, h, "https://", map[string]string{
				"127.0.0.1/user/ALICE": "Alice Locked", "127.0.0.1/user/Bob": "Bob", "www.example.test/ADMIN;a=b": "Admin",
				"www.example.test/files/ALICE": "error: list both in exact_paths", "old.example.test/user/ALICE": "error: list both in exact_paths",
			})
			wantNeeds(t, openExact(t, dir, "", "old.example.test"), "https://old.example.test", map[string]string{"/user/ALICE": "Alice Campus Locked"})

			want := []string{
				"held " + se + `/user/BOB/F: policy "Locked"`,
				"noted ou=F,ou=BOB,ou=user," + seDN + ": no such entry",
				"noted ou=BOB,ou=user," + seDN + ": differs only by folding from ou=Bob,ou=user," + seDN + ", so " + se + "/user/Bob/F must be permitted too",
				"held ou=user," + seDN + `: policy "Locked"`,
			}
			if got := traced(t, h, se+"/user/BOB/F"); !slices.Equal(got, want) {
				t.Errorf("the trace is %q", got)
			}

			items := listed(t, h)
			for _, path := range []string{"/user/Bob", "/user/bob%3Bx/keys", "/user/alice/Shared", "/user/a%20%20b", "/user/Plain"} {
				if item := items[se+path]; item.Parent != se+path[:strings.LastIndexByte(path, '/')] {
					t.Errorf("%s is listed as %+v", path, item)
				}
			}
			for url, item := range items {
				result, err := h.Handle(t.Context(), h.Request(t, "", url, "read"))
				if (err != nil) != (item.Facts[sdk.FactError] != nil) || !slices.Equal(result.Attributes[sdk.AttrPolicySets], item.Facts[sdk.AttrPolicySets]) {
					t.Errorf("%s is listed with %v, and resolves to %v, %v", url, item.Facts, result.Attributes, err)
				}
			}
			if also := items[se+"/pub/Link"].Facts.First(sdk.AttrAlso); also != se+"/user/Bob" {
				t.Errorf("the alias is listed as standing for %q", also)
			}
			said := strings.Join(warnings(t, h), "\n")
			for _, url := range []string{se + "/user/Broken", "https://www.example.test/files", "https://old.example.test"} {
				if !strings.Contains(said, url+" is Indeterminate") || strings.Count(said, "\n") != 2 {
					t.Errorf("want three warnings, one of %s:\n%s", url, said)
				}
			}
		})
	}
}

func TestWarningsOnAnExactHost(t *testing.T) {
	for name, want := range map[string]string{
		"a;v=1": "", `a\b`: "", "X/Y": "", "A/B": `the slash in "A/B"`, "My%20Docs": `did you mean "My Docs"`, "A\tB": "Indeterminate",
	} {
		tree := entry(rootDN) + entry(under(seDN, name), "policy:A") + entry(under(seDN, "X", "Y"), "policy:A")
		if said := warnings(t, openExact(t, embed(t, tree), "")); len(said) != min(len(want), 1) || want != "" && !strings.Contains(said[0], want) {
			t.Errorf("%q: got %q, want %q", name, said, want)
		}
	}
}

func TestAHostAliasMustAgreeOnExactPaths(t *testing.T) {
	for _, exact := range []string{"127.0.0.1", "se.example.test"} {
		host := granting(embed(t, rootLDIF()))
		host.ExactPaths = []string{exact}
		_, err := sdktest.TryOpen(t, ldapresolver.Definition(), `{"aliases": [{"host": "127.0.0.1", "as": "se.example.test"}]}`, host)
		if err == nil || !strings.Contains(err.Error(), "aliases.0.host: only one of") {
			t.Errorf("with %s exact: %v", exact, err)
		}
	}
}

// echoing answers a base search under the name that was asked for.
type echoing struct{ directory.Directory }

func (e echoing) Search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	entries, err := e.Directory.Search(ctx, search)
	if len(entries) == 1 && search.Scope == sdk.ScopeBase {
		entries[0].DN, entries[0].Place = search.Base, ""
	}
	return entries, err
}

func TestAServerThatEchoesNamesStillShowsTheirSpelling(t *testing.T) {
	wantNeeds(t, openExact(t, echoing{embed(t, storageLDIF())}, ""), se, storageNeeds)
}

func TestTheDNSpellsAnEntryAndItsParentSpellsTheRest(t *testing.T) {
	tree := entry(rootDN) + entry(seDN, "policy:SE") + entry(under(seDN, "Data"), "policy:Data") + entry(under(seDN, "DATA", "Raw"), "policy:Raw") +
		"dn: ou=New," + seDN + "\nobjectClass: organizationalUnit\nou: new\ndescription: policy:New\n\n"
	for kind, dir := range serve(t, tree, "") {
		h := openExact(t, dir, "")
		wantNeeds(t, h, se, map[string]string{"/Data/Raw": "Raw", "/DATA/Raw": "Raw SE", "/New": "New", "/new": "New SE"})
		if _, ok := listed(t, h)[se+"/Data/Raw"]; !ok {
			t.Errorf("%s does not list /Data/Raw", kind)
		}
		if said := warnings(t, h); kind == "embedded" && (len(said) != 1 || !strings.Contains(said[0], `spells "DATA" as "Data"`)) {
			t.Errorf("the file warns %q", said)
		}
	}
}

func TestExactPathsAcrossReferrals(t *testing.T) {
	const otherDN = "dc=other,dc=test"
	other := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: otherDN, LDIF: entry(otherDN) +
		entry(under(otherDN, "Tape"), "policy:Tape") + entry(under(otherDN, "Tape", "Old"), "policy:Old")})
	refer := func(name string) string {
		return fmt.Sprintf("dn: %s\nobjectClass: referral\nobjectClass: extensibleObject\nou: %s\nref: %s/ou=tape,%s\n\n", under(seDN, name), name, other.URL, otherDN)
	}
	child := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: seDN, LDIF: entry(seDN, "policy:SE") + entry(under(seDN, "Bob"), "policy:Bob") + refer("Tape") + refer("Renamed")})
	root := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: entry(rootDN, "policy:Campus") +
		referral("dc=store,"+rootDN, child.URL+"/"+seDN) + referral("dc=folded,"+rootDN, child.URL+"/"+seDN)})
	h := openExact(t, dial(t, directory.Options{Servers: []directory.Server{reader(root), reader(child), reader(other)}}), "", "store.example.test")
	wantNeeds(t, h, "https://", map[string]string{
		"store.example.test/Bob": "Bob", "store.example.test/bob": "Bob SE", "folded.example.test/BOB": "error: list both in exact_paths",
		"se.example.test/Tape/Old": "Old", "se.example.test/tape/Old": "Old SE", "se.example.test/Tape/old": "Old Tape",
		"se.example.test/Renamed/x": "error: its spelling cannot be told",
	})
	other.Stop()
	wantNeeds(t, h, se, map[string]string{"/TAPE;x": "error: " + other.URL, "/Bob": "Bob"})
}

func TestRandomNamesKeepTheirSpellingOnAnExactHost(t *testing.T) {
	random, tree, wants := rand.New(rand.NewPCG(17, 2)), entry(rootDN)+entry(seDN, "policy:SE"), map[string]string{}
	for len(wants) < 200 {
		// Each has a folder to itself, so that none is a near miss of another.
		top, name := fmt.Sprint(len(wants)), randomName(random, []rune("ſKǆ①㎏Ⅷ\u3000"))
		path := []string{top, name}
		if _, ok := resourcetree.Resource(under(seDN, path...)); !ok || strings.Contains(name, "/") {
			continue
		}
		wants[resource.URL("se.example.test", path)] = "P" + top
		tree += entry(under(seDN, top)) + entry(under(seDN, path...), "policy:P"+top)
		for _, other := range []string{resource.Fold(name), norm.NFD.String(name), name + ";v=1"} {
			if other != name && !strings.Contains(other, "/") {
				wants[resource.URL("se.example.test", []string{top, other})] = "P" + top + " SE"
			}
		}
	}
	for _, dir := range serve(t, tree, "") {
		wantNeeds(t, openExact(t, dir, ""), "", wants)
	}
}

// spellings says for each segment how a server may cut it up. A directory then takes each piece for its [word].
var spellings = map[string][][]string{
	"a": {{"a"}}, "A": {{"A"}}, "ａ": {{"ａ"}}, "b": {{"b"}}, "B": {{"B"}},
	"a;x": {{"a;x"}, {"a"}}, "A;x": {{"A;x"}, {"A"}}, "b;v=1": {{"b;v=1"}, {"b"}}, ";x": {{";x"}, {}},
	"b.": {{"b."}, {"b"}}, "a\u200c": {{"a\u200c"}, {"a"}}, "%62": {{"%62"}, {"b"}}, `a\B`: {{`a\B`}, {"a", "B"}},
}

func word(segment string) string { return strings.ToLower(strings.ReplaceAll(segment, "ａ", "a")) }

// model is the rule for one exact host, with no directory: the path and policy set of each entry that has one.
type model []struct {
	path []string
	set  string
}

func (m model) needs(path []string, sets, seen map[string]bool) {
	if seen[strings.Join(path, "/")] {
		return
	}
	seen[strings.Join(path, "/")] = true
	inherited, depth := "Host", 0
	for _, e := range m {
		if len(e.path) > len(path) || !slices.Equal(e.path, path[:len(e.path)]) {
			for _, rest := range restsAfter(e.path, path) {
				m.needs(slices.Concat(e.path, rest), sets, seen)
			}
		} else if len(e.path) > depth {
			inherited, depth = e.set, len(e.path)
		}
	}
	sets[inherited] = true
}

// restsAfter returns what is left of a path, for each way in which its start folds to an entry's.
func restsAfter(entry, path []string) (rests [][]string) {
	if len(path) == 0 {
		return nil
	}
	for _, pieces := range spellings[path[0]] {
		n := min(len(pieces), len(entry))
		if !slices.EqualFunc(pieces[:n], entry[:n], func(a, b string) bool { return word(a) == word(b) }) {
			continue
		} else if n == len(entry) {
			rests = append(rests, slices.Concat(pieces[n:], path[1:]))
		} else {
			rests = append(rests, restsAfter(entry[n:], path[1:])...)
		}
	}
	return rests
}

func TestRandomPathsOnExactHostsAgreeWithAModel(t *testing.T) {
	const hosts, entries, paths = 12, 14, 50
	random, segments := rand.New(rand.NewPCG(17, 1)), slices.Sorted(maps.Keys(spellings))
	pick := func() string { return segments[random.IntN(len(segments))] }
	// The odd hosts leave out parents, which only a file can do.
	whole, gapped, models := entry(rootDN), "", make([]model, hosts)
	for n := range models {
		top := fmt.Sprintf("dc=h%d,%s", n, rootDN)
		text, places, taken := entry(top, "policy:Host"), [][]string{nil}, map[string]bool{}
		for len(places) <= entries {
			parent := places[random.IntN(len(places))]
			path := append(slices.Clone(parent), pick())
			if key := word(strings.Join(path, "/")); len(path) > 3 || taken[key] {
				continue
			} else {
				taken[key], places = true, append(places, path)
			}
			written := slices.Clone(path)
			for i := range parent {
				if n%2 == 0 && len(written[i]) == 1 && random.IntN(2) == 0 {
					written[i] = strings.ToUpper(written[i])
				}
			}
			if random.IntN(3) > 0 {
				models[n] = append(models[n], model{{path, fmt.Sprint("P", len(places))}}...)
				text += entry(under(top, written...), fmt.Sprint("policy:P", len(places)))
			} else if n%2 == 0 {
				text += entry(under(top, written...))
			}
		}
		if n%2 == 0 {
			whole += text
		} else {
			gapped += text
		}
	}
	server, file := openExact(t, serve(t, whole, "")["slapd"], "", "*.example.test"), openExact(t, embed(t, whole+gapped), "", "*.example.test")
	near := 0
	for n, m := range models {
		for range paths {
			path := slices.Clone(m[random.IntN(len(m))].path)
			for range random.IntN(4) {
				if i := random.IntN(len(path) + 1); i == len(path) || random.IntN(4) == 0 {
					path = slices.Insert(path, i, pick())
				} else {
					path[i] = pick()
				}
			}
			sets := map[string]bool{}
			m.needs(path, sets, map[string]bool{})
			near += min(len(sets)-1, 1)
			want := map[string]string{resource.URL(fmt.Sprintf("h%d.example.test", n), path): strings.Join(slices.Sorted(maps.Keys(sets)), " ")}
			if wantNeeds(t, file, "", want); n%2 == 0 {
				wantNeeds(t, server, "", want)
			}
		}
	}
	if near < hosts*paths/5 || near > hosts*paths*3/4 {
		t.Errorf("%d of %d paths are near misses, which tests too little of one kind", near, hosts*paths)
	}
}
