//go:build unix

package ldapresolver_test

import (
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/name/resource"
)

func TestTheEntriesBeneathAURLAndInAGroup(t *testing.T) {
	reader := resource.Reader{Exact: resource.Hosts{"se.example.test"}}
	tree, err := resourcetree.New(resourcetree.Settings{}, rootDN, reader.Exact.Contains)
	if err != nil {
		t.Fatal(err)
	}
	check := func(what, want string, nodes []resourcetree.Node, err error) {
		t.Helper()
		var urls []string
		for _, n := range nodes {
			urls = append(urls, strings.NewReplacer("https://", "", ".example.test", "").Replace(n.Resource.Canonical))
		}
		if got := strings.Join(urls, " "); err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %q", what, got, err, want)
		}
	}
	beneath := func(search resourcetree.Search, wants map[string]string) {
		t.Helper()
		for url, want := range wants {
			r, _ := reader.Parse(url)
			nodes, err := tree.Beneath(t.Context(), search, r)
			check(url, want, nodes, err)
		}
	}
	content := entry(rootDN, "policy:Campus") + groupFolder(rootDN) + group("G", rootDN, "policy:A") +
		entry(seDN, "policy:SE") + entry(under(seDN, "Data"), "a note") + entry(under(seDN, "data", "Raw"), "scope:group:g") + entry(under(seDN, "Data", "bad"), "scope:S") +
		entry(under(seDN, "Database"), "scope:group:Gone") + entry(csDN) + entry(nodeDN, "scope:group:G@example.test") +
		entry(under(csDN, "Acme™")) + alias(under(csDN, "Acme™", "link"), nodeDN)
	for _, dir := range serve(t, content, "") {
		beneath(dir.Search, map[string]string{
			se: "se/Data/Raw se/Data/bad se/Database", se + "/Data": "se/Data/Raw se/Data/bad", se + "/Data/Raw": "", se + "/absent": "", "https://example.org": "",
			"https://cs.example.test": "cs/acmetm/link node1.cs", "https://cs.example.test/acmetm": "cs/acmetm/link",
		})
		for name, want := range map[string]string{"G": "node1.cs se/Data/Raw", "gone": "se/Database", "G@cs.example.test": ""} {
			nodes, err := tree.Members(t.Context(), dir.Search, name)
			check(name, want, nodes, err)
		}
		for path, want := range map[string]string{"/DATA/raw/New": "/Data/Raw/New", "/Data/New": "/Data/New", "/New": "/New"} {
			r, _ := reader.Parse(se + path)
			if got, err := tree.Respell(t.Context(), dir.Search, r); err != nil || got.Canonical != se+want {
				t.Errorf("%s is respelt as %s, %v", path, got.Canonical, err)
			}
		}
	}
	gapped := entry(rootDN) + entry(under(nodeDN, "a", "b"), "policy:A") + entry(under(nodeDN, "ab"), "policy:A") + entry(under(rootDN, "a", "b"), "policy:A")
	beneath(embed(t, gapped).Search, map[string]string{node + "/a": "node1.cs/a/b", "https://cs.example.test": "node1.cs/a/b node1.cs/ab", "https://cs.example.test/a": ""})
}
