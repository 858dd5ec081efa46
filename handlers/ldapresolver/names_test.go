//go:build unix

package ldapresolver_test

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const site1 = "https://example.test/"

// serve gives one tree as a file and from slapd.
func serve(t *testing.T, tree, config string) map[string]directory.Directory {
	server := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: tree, Config: config})
	return map[string]directory.Directory{"embedded": embed(t, tree), "slapd": dial(t, directory.Options{Servers: []directory.Server{reader(server)}})}
}

func folder(name, parent string) string { return "ou=" + dn.Escape(name) + "," + parent }

// randomName mixes ordinary characters with those that servers fold in different ways.
func randomName(random *rand.Rand, foldable []rune) string {
	common := []rune("abcnostmABNO019 -_.,+=#\"<>()*'&/\\;%№™ẞßİıΣσςÅÅéÉ\u0301\u00a0\u200c\ufe0f\u00adﬁǅŉЖж한中ｱＡ❤𝐀ᲐႠ")
	var name []rune
	for range 1 + random.IntN(6) {
		from := common
		if random.IntN(4) == 0 {
			from = foldable
		}
		name = append(name, from[random.IntN(len(from))])
	}
	return string(name)
}

// sizeLimit is the line of slapd's config that caps the reader's searches, paged or not.
func sizeLimit(n int) string {
	return fmt.Sprintf("limits dn.exact=\"cn=reader,%s\" size=%d", rootDN, n)
}

func TestRandomNamesGetTheSamePolicyFromAFileAndFromSlapd(t *testing.T) {
	t.Run("listed whole", func(t *testing.T) { testRandomNames(t, 450, "") })
	t.Run("past the size limit", func(t *testing.T) { testRandomNames(t, 150, sizeLimit(20)) })
}

func testRandomNames(t *testing.T, count int, config string) {
	var foldable []rune
	for r := rune(0xA0); r < 0x20000; r++ {
		if unicode.IsGraphic(r) && resource.Fold(string(r)) != string(r) {
			foldable = append(foldable, r)
		}
	}
	type place struct{ dn, url, policy string }
	random := rand.New(rand.NewPCG(10, uint64(count)))
	places := []place{{rootDN, strings.TrimSuffix(site1, "/"), "Campus"}}
	tree, taken := entry(rootDN, "policy:Campus"), map[string]bool{}
	for len(places) < count {
		// Half lie directly under the root, which is then too big for one look.
		parent := places[random.IntN(len(places))*random.IntN(2)]
		name := resource.Squeeze(randomName(random, foldable))
		p := place{folder(name, parent.dn), parent.url + "/" + url.PathEscape(name), parent.policy}
		r, err := resource.Parse(p.url)
		if folded := resource.Fold(name); err != nil || strings.Trim(folded, ".") == "" || folded != resource.Squeeze(folded) || taken[r.Canonical] {
			continue
		}
		if taken[r.Canonical] = true; random.IntN(4) == 0 {
			tree += entry(p.dn)
		} else {
			p.policy = fmt.Sprint("P", len(places))
			tree += entry(p.dn, "policy:"+p.policy)
		}
		places = append(places, p)
	}
	dirs := serve(t, tree, config)
	file, server := open(t, dirs["embedded"], ""), open(t, dirs["slapd"], "")
	policy := func(h *sdktest.Handler, r sdk.Resource) string {
		result, err := h.Handle(t.Context(), &sdk.Request{Resource: r})
		if err != nil {
			t.Fatalf("%s: %v", r.Name, err)
		}
		return result.Attributes.First(sdk.AttrPolicySets)
	}
	for _, p := range places {
		written, _ := url.PathUnescape(p.url[strings.LastIndexByte(p.url, '/')+1:])
		parent := p.url[:strings.LastIndexByte(p.url, '/')+1]
		own, _ := resource.Parse(p.url)
		spellings := []string{p.url, own.Canonical}
		for _, respelt := range []string{strings.ToUpper(written), norm.NFD.String(written), norm.NFKC.String(written), randomName(random, foldable)} {
			spellings = append(spellings, parent+url.PathEscape(respelt)+"/x")
		}
		for i, spelling := range spellings {
			first, others, err := resource.Meanings(spelling)
			if err != nil {
				continue
			}
			if got := policy(server, first); i < 2 && got != p.policy {
				t.Errorf("%+q has the policy %s, and slapd gives %s for %s", p.dn, p.policy, got, spelling)
			}
			for _, r := range append(others, first) {
				if a, b := policy(file, r), policy(server, r); a != b {
					t.Errorf("%s, near %+q: the file gives %s and slapd gives %s", r.Name, p.dn, a, b)
				}
			}
		}
	}
}

func TestAnOddNameIsFoundInAFolderThatTheServerWillNotListWhole(t *testing.T) {
	var tree strings.Builder
	tree.WriteString(entry(rootDN, "policy:Campus"))
	for n := range 1500 {
		tree.WriteString(entry(folder(fmt.Sprint("Report no", n, "b"), rootDN)) + entry(folder(fmt.Sprint("Отчёт ", n), rootDN)))
		fmt.Fprintf(&tree, "dn: cn=u%d,%s\nobjectClass: organizationalPerson\ncn: u%[1]d\nsn: u\nou: Sales\n\n", n, rootDN)
	}
	tree.WriteString(entry(folder("Report №1", rootDN), "policy:Locked") + entry(folder("Отчёт №7", rootDN), "policy:Russian"))
	for _, limit := range []int{20, 500} {
		open(t, serve(t, tree.String(), sizeLimit(limit))["slapd"], "").Run(t, []sdktest.Case{
			governed(site1+"report%20no1/x", "Locked"), governed(site1+"ОТЧЁТ%20№7", "Russian"),
			governed(site1+"report%20no1b", "Campus"), governed(site1+"report%20no2", "Campus"), governed(site1+"sales", "Campus"),
		})
	}
}

func TestANameInAFolderPastTheSizeLimitTakesFewSearches(t *testing.T) {
	for kind, c := range map[string]struct {
		child     func(n int) string
		odd, same string
		most      int64 // beside those for the entry and the root
	}{
		"numbered": {func(n int) string { return entry(folder(fmt.Sprintf("no%05d", n), rootDN)) }, "№02999b", "no02999b", 2},
		"Chinese":  {func(n int) string { return entry(folder(string(rune(0x4E00+n))+"部", rootDN)) }, "丁部™", "丁部tm", 2},
		"people": {func(n int) string {
			return fmt.Sprintf("dn: cn=u%d,%s\nobjectClass: person\ncn: u%[1]d\nsn: u\n\n", n, rootDN)
		}, "№1", "no1", 0},
	} {
		var tree strings.Builder
		tree.WriteString(entry(rootDN, "policy:Campus"))
		for n := range 3000 {
			tree.WriteString(c.child(n))
		}
		server := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: tree.String() + entry(folder(c.odd, rootDN), "policy:Locked"), Config: sizeLimit(500)})
		dir := dial(t, directory.Options{Servers: []directory.Server{reader(server)}})
		h := open(t, dir, "")
		h.Run(t, []sdktest.Case{governed(site1+c.same, "Locked")})
		testenv.Eventually(t, func() error { // the attempt at a whole listing may still be running
			before := searches(dir)
			h.Run(t, []sdktest.Case{governed(site1+c.same+"z", "Campus")})
			if n := searches(dir) - before - 2; n > c.most {
				return fmt.Errorf("%s: a request takes %d more searches", kind, n)
			}
			return nil
		})
	}
}

func TestAReferralWithAnOddNameIsFollowedToATargetWithAnother(t *testing.T) {
	const suffix = "dc=other,dc=test"
	other := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: suffix, LDIF: entry(suffix) + entry(folder("t", suffix), "policy:Locked")})
	root := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: entry(rootDN, "policy:Campus") + fmt.Sprintf(
		"dn: %s\nobjectClass: referral\nobjectClass: extensibleObject\nou: Acme™\nref: %s/ou=t,%s\n", folder("Acme™", rootDN), other.URL, suffix)})
	h := open(t, dial(t, directory.Options{Servers: []directory.Server{reader(root), reader(other)}}), "")
	h.Run(t, []sdktest.Case{governed(site1+"Acme™", "Locked"), governed(site1+"acmetm/x", "Locked"), governed(site1+"t", "Campus")})
	if said := warnings(t, h); said != nil {
		t.Errorf("the target is reached, yet: %q", said)
	}
}

func TestAFileShowsAnAliasAboveAHostThatHasAPolicy(t *testing.T) {
	tree := entry(rootDN, "policy:Campus") + entry(csDN, "policy:CS") + alias("dc=old,"+rootDN, csDN) + entry("dc=node1,dc=old,"+rootDN, "policy:Open")
	c := governed("https://node1.old.example.test/x", "Open")
	c.WantAttributes[sdk.AttrAlso] = []string{node + "/x"}
	open(t, embed(t, tree), "").Run(t, []sdktest.Case{c})
}

func TestABigFolderIsListedOnceForManyRequests(t *testing.T) {
	var tree strings.Builder
	tree.WriteString(entry(rootDN, "policy:Campus"))
	for n := range 10_000 {
		tree.WriteString(entry(folder(fmt.Sprint("page", n), rootDN)))
	}
	server := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: tree.String() + entry(folder("Acme™", rootDN), "policy:Locked")})
	dir := dial(t, directory.Options{Servers: []directory.Server{reader(server)}})
	h := open(t, dir, "")
	for n := 0; ; n++ {
		before := searches(dir)
		h.Run(t, []sdktest.Case{governed(fmt.Sprint(site1, "page", 20_000+n), "Campus")})
		if searches(dir)-before == 2 { // the entry and the root, as if there were no folder
			break
		} else if n == 2000 {
			t.Fatalf("a request still takes %d searches", searches(dir)-before)
		}
	}
	h.Run(t, []sdktest.Case{governed(site1+"acmetm", "Locked")})
}

func TestTwoEntriesWithOneNameAreAnError(t *testing.T) {
	tree := entry(rootDN, "policy:Campus") + entry(folder("acmetm", rootDN), "policy:Open") + entry(folder("Acme™", rootDN), "policy:Locked")
	for kind, dir := range serve(t, tree, "") {
		h := open(t, dir, "")
		h.Run(t, []sdktest.Case{fails(site1+"acmetm", "are one name"), fails(site1+"Acme™/x", "are one name"), governed(site1+"acme", "Campus")})
		said := warnings(t, h)
		if file, ok := dir.(*directory.Embedded); ok {
			said = append(said, file.Warnings()...)
		}
		if len(said) != 1 || !strings.Contains(said[0], "Acme™") {
			t.Errorf("%s warns %q", kind, said)
		}
	}
}

func TestSpacesThatADirectoryIgnoresReachNoEntry(t *testing.T) {
	for _, dir := range serve(t, entry(rootDN, "policy:Locked")+entry(folder("a b", rootDN), "policy:Open"), "") {
		open(t, dir, "").Run(t, []sdktest.Case{
			governed(site1+"a%20b/c%20", "Open"), governed(site1+"a%20b%20", "Locked"), governed(site1+"a%20%20b/c", "Locked"),
		})
	}
}

func alias(name, target string) string {
	leaf, _, _ := strings.Cut(name, ",")
	return fmt.Sprintf("dn: %s\nobjectClass: alias\nobjectClass: extensibleObject\n%s\naliasedObjectName: %s\n\n", name, strings.Replace(leaf, "=", ": ", 1), target)
}

func TestAnAliasIsItsOwnPlaceAndItsTarget(t *testing.T) {
	admin, manage := folder("admin", rootDN), folder("manage", rootDN)
	tree := entry(rootDN, "policy:Campus") + entry(admin, "policy:Locked") + entry(folder("keys", admin), "policy:Keys") +
		alias(manage, admin) + entry(folder("pub", manage), "policy:Open") + alias(folder("twice", rootDN), manage) +
		entry(csDN, "policy:CS") + entry(nodeDN) + alias("dc=old,"+rootDN, csDN) + alias("dc=adm,"+rootDN, admin) +
		alias(folder("gone", rootDN), folder("renamed", rootDN)) + alias(folder("person", rootDN), "cn=reader,"+rootDN) +
		alias(folder("a", rootDN), folder("b", rootDN)) + alias(folder("b", rootDN), folder("a", rootDN)) + alias(folder("hidden", rootDN), admin) +
		alias(folder("home", rootDN), rootDN)
	also := func(url, set, other string) sdktest.Case {
		c := governed(url, set)
		c.WantAttributes[sdk.AttrAlso] = []string{other}
		return c
	}
	for kind, dir := range serve(t, tree, fmt.Sprintf("access to dn.base=%q attrs=aliasedObjectName by * none", folder("hidden", rootDN))) {
		h := open(t, dir, `{"aliases": [{"host": "127.0.0.1", "as": "example.test"}]}`)
		h.Run(t, []sdktest.Case{
			also(site1+"manage", "Campus", site1+"admin"),
			also(site1+"Manage/a%2Fb/c", "Campus", site1+"admin/a%2Fb/c"),
			also(site1+"manage/pub/x", "Open", site1+"admin/pub/x"),
			also(site1+"twice/x", "Campus", site1+"manage/x"),
			also("http://127.0.0.1/manage", "Campus", "https://127.0.0.1/admin"),
			also("https://node1.old.example.test/x", "Campus", node+"/x"),
			also("https://adm.example.test/keys", "Campus", site1+"admin/keys"),
			fails("https://a.adm.example.test", "stands for a path"),
			fails(site1+"gone/x", "does not exist"), fails(site1+"person", "no URL reaches"), fails(site1+"a", "loop"),
		})
		if kind == "slapd" {
			h.Run(t, []sdktest.Case{fails(site1+"hidden", "does not show")})
		}
		listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Resources})
		for _, url := range []string{site1 + "manage", site1 + "manage/keys", site1 + "twice/keys", site1 + "home/admin/keys", "https://node1.old.example.test"} {
			if err != nil || listing.Partial != "" || !slices.ContainsFunc(listing.Items, func(item sdk.Item) bool { return item.Name == url }) {
				t.Errorf("%s does not list %s: %q, %v", kind, url, listing.Partial, err)
			}
		}
	}
}

func searches(dir directory.Directory) int64 { return int64(dir.Health()[0].Usage.Requests) }
