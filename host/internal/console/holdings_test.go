package console_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

func parse(t testing.TB, page string) *html.Node {
	root, err := html.Parse(strings.NewReader(page))
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func attribute(n *html.Node, name string) string {
	if i := slices.IndexFunc(n.Attr, func(a html.Attribute) bool { return a.Key == name }); i >= 0 {
		return n.Attr[i].Val
	}
	return ""
}

// elements returns those beneath a node that have a tag or a class.
func elements(root *html.Node, name string) (found []*html.Node) {
	for n := range root.Descendants() {
		if n.Type == html.ElementNode && (n.Data == name || slices.Contains(strings.Fields(attribute(n, "class")), name)) {
			found = append(found, n)
		}
	}
	return found
}

func text(root *html.Node) string {
	var words []string
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			words = append(words, strings.Fields(n.Data)...)
		}
	}
	return strings.Join(words, " ")
}

func textOf(t testing.TB, page string) string { return text(elements(parse(t, page), "main")[0]) }

// The rules of a random store always give the same answer, but a page cannot know which. So
// "under a rule" may stand for any decision, if the decision does rest on a rule.
func TestPagesAgreeWithAskingEveryQuestion(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(18) {
		site := aztest.Random(seed, aztest.Options{Rules: seed%3 > 0, Queries: seed%3 > 1})
		config := strings.Replace(testsite.Config, "config: {rules:", "config: {policy_from_resource: true, rules:", 1)
		path := testsite.Generated(t, site, nil, config+"chains:\n  main: {enrich: [subjects], decide: [rbac]}\n")
		s := start(t, path)
		h, err := host.Open(t.Context(), host.Options{ConfigPath: path, Builtins: []sdk.Definition{subjectmap.Definition(), ldapresolver.Definition(), azman.Definition()}})
		if err != nil {
			t.Fatal(err)
		}
		g := h.Acquire()
		agree(t, seed, site, s, g, seen)
		g.Release()
		h.Close()
		s.Stop()
	}
	for _, standing := range []string{"", "holds", "under a rule", "excluded", "could not tell"} {
		if seen[standing] < 20 {
			t.Errorf("only %d answers were %q", seen[standing], standing)
		}
	}
}

func agree(t *testing.T, seed uint64, site *aztest.Site, s *servertest.Server, g *host.Generation, seen map[string]int) {
	// said has each standing on the people's pages, and listed each on the pages of roles and operations.
	type key struct{ person, level, action string }
	said, listed := map[key]string{}, map[key]string{}
	for _, user := range site.Users {
		for _, section := range elements(parse(t, s.Get(pageOf(user.Name)).Body), "holdings") {
			var level []string
			for _, a := range elements(elements(section, "h2")[0], "a") {
				level = append(level, text(a))
			}
			for _, row := range elements(section, "tr")[1:] {
				cells := elements(row, "td")
				said[key{user.Name, strings.Join(level, "/"), strings.Replace(text(cells[0]), " ", ":", 1)}] = text(cells[1])
			}
		}
	}
	items := g.ListHandler(t.Context(), "rbac", sdk.ListQuery{Topic: sdk.Policy}).Items
	var levelOf func(id string) string
	levelOf = func(id string) string {
		item := items[slices.IndexFunc(items, func(item sdk.Item) bool { return item.ID == id })]
		if item.Parent == "" {
			return item.Name
		}
		return levelOf(item.Parent) + "/" + item.Name
	}
	for _, part := range items {
		if part.Kind != sdk.KindRole && part.Kind != sdk.KindOperation {
			continue
		}
		home, action := levelOf(part.Parent), part.Kind+":"+part.Name
		page := parse(t, s.Get("/console/policy?handler=rbac&id="+url.QueryEscape(part.ID)).Body)
		for _, row := range elements(elements(page, "holders")[0], "tr") {
			if cells := elements(row, "td"); len(cells) > 0 {
				person, scope, _ := strings.Cut(text(cells[0]), " in the scope ")
				listed[key{person, strings.TrimSuffix(home+"/"+scope, "/"), action}] = text(cells[1])
			}
		}
		levels := []string{home}
		if part.Kind == sdk.KindOperation {
			levels = append(levels, home+"/scope0", home+"/scope1")
		}
		for _, level := range levels {
			for _, user := range site.Users {
				standing, own := said[key{user.Name, level, action}]
				if !own {
					standing = said[key{user.Name, home, action}]
				}
				ruling := g.Decide(t.Context(), &host.Question{Subject: user.Name, Resource: "azman:" + level, Actions: []sdk.Action{{Name: action}}}).Rulings[0]
				byRule := ruling.RestsOn&sdk.OnRule != 0
				agrees := map[string]bool{
					"": ruling.Decision == host.Deny, "excluded": ruling.Decision == host.Deny, "holds": ruling.Decision == host.Permit,
					"under a rule": byRule, "could not tell": ruling.Decision == host.Indeterminate || byRule,
				}
				if seen[standing]++; !agrees[standing] {
					t.Errorf("seed %d: the page of %s says %q of %s in %s, and the chain %v: %s", seed, user.Name, standing, action, level, ruling.Decision, ruling.Reason)
				}
			}
		}
	}
	for k, standing := range said {
		if listed[k] != standing {
			t.Errorf("seed %d: %v is %q on the person's page, and %q among the holders", seed, k, standing, listed[k])
		}
	}
	if len(listed) != len(said) {
		t.Errorf("seed %d: there are %d holders, and %d holdings", seed, len(listed), len(said))
	}
}

// BenchmarkPeople reports what each page costs at 100,000 people, as a multiple of what it costs at
// 10,000. The two servers are asked in turn. "first" is the request that waits for the listings
// after a start, and "edited" is the first after each reload of a changed store.
func BenchmarkPeople(b *testing.B) {
	var servers [2]*servertest.Server
	var paths [2]string
	var first [2]time.Duration
	timed := func(size int, path string) time.Duration {
		began := time.Now()
		if reply := servers[size].Get(path); reply.Status != 200 {
			b.Fatal(reply)
		}
		return time.Since(began)
	}
	for size, users := range []int{10_000, 100_000} {
		path := testsite.Generated(b, aztest.Large(users, 1000, 1000), slices.Repeat([]testsite.Policy{{Application: "App0"}}, 300), testsite.Config+testsite.Chain)
		servers[size], paths[size] = start(b, path), path
		first[size] = timed(size, searchFor("user7"))
	}
	b.Run("first", func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		for size, name := range []string{"10k", "100k"} {
			b.ReportMetric(first[size].Seconds(), "s/search-"+name)
		}
	})
	user := func(i int) int { return i * 7919 % 10_000 }
	for _, page := range []struct {
		name string
		path func(i int) string
	}{
		{"edited/name", func(i int) string { return searchFor(fmt.Sprint("user", user(i))) }},
		{"edited/at-once", func(i int) string { return searchFor(fmt.Sprint("user", user(i))) }},
		{"edited/person", func(i int) string { return pageOf(aztest.UserName(user(i))) }},
		{"person", func(i int) string { return pageOf(aztest.UserName(user(i))) }},
		{"stranger", func(i int) string { return pageOf(fmt.Sprint("usre", user(i))) }},
		{"name", func(i int) string { return searchFor(fmt.Sprint("user", user(i))) }},
		{"dn", func(i int) string { return searchFor(fmt.Sprint("/C=US/O=Grid/CN=USER", user(i))) }},
		{"sid", func(i int) string { return searchFor(aztest.SID(user(i))) }},
		{"prefix", func(i int) string { return searchFor([]string{"u", "use", "grid us", fmt.Sprint("user", i%9+1)}[i%4]) }},
		{"inside", func(i int) string { return searchFor(fmt.Sprint("ser", i%99+1)) }},
		{"miss", func(i int) string { return searchFor(fmt.Sprint("grid nobody", i)) }},
	} {
		b.Run(page.name, func(b *testing.B) {
			var spent [2]time.Duration
			for i := 0; b.Loop(); i++ {
				for size := range spent {
					if strings.HasPrefix(page.name, "edited") {
						testsite.Edit(b, paths[size], "store.xml", "</AzAdminManager>", " </AzAdminManager>")
						if err := servers[size].Reload(b.Context()); err != nil {
							b.Fatal(err)
						}
						if page.name != "edited/at-once" {
							time.Sleep(time.Second) // a person is not quicker
						}
					}
					spent[size] += timed(size, page.path(i))
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(spent[1].Seconds()*1000/float64(b.N), "ms")
			b.ReportMetric(float64(spent[1])/float64(spent[0]), "ratio")
		})
	}
}
