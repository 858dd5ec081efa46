package resourcetree

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/name/resource"
)

func FuzzPolicy(f *testing.F) {
	for _, seed := range []string{"policy:A\nscope:S", " Policy : Group : a,b+c@CS.example.test", "scope:group:a@b@example.test\nnote", "scope:group:#1\\"} {
		f.Add(seed)
	}
	tree, err := New(Settings{}, "dc=example,dc=test", resource.Hosts{}.Contains)
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, values string) {
		policy, err := ParsePolicy(strings.Split(values, "\n"))
		if err != nil {
			return
		}
		if again, err := ParsePolicy(policy.Values()); err != nil || !reflect.DeepEqual(again, policy) {
			t.Fatalf("%+v reads back as %+v, %v", policy, again, err)
		}
		if entries, err := tree.GroupEntries(policy.Group); err == nil {
			if again, err := tree.GroupEntries(tree.GroupName(entries[0])); err != nil || !slices.Equal(again, entries) {
				t.Fatalf("the group at %q reads back as %q, %v", entries[0], again, err)
			}
		}
	})
}

// Every entry that a path reaches on a host that folds is looked for on one that does not.
func FuzzCandidates(f *testing.F) {
	for _, seed := range []string{"User/ALICE;x/f", "a%3Bb;c=d/%2561.", "a%5CB/;x/c%20%20d", "%EF%BC%8Fa%E2%80%8C::$DATA"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		first, others, foldErr := resource.Meanings("https://h/" + path)
		r, err := resource.Reader{Exact: resource.Hosts{"h"}}.Parse("https://h/" + path)
		if foldErr != nil || err != nil {
			return
		}
		all, err := candidates(r)
		if err != nil {
			return
		}
		own, _ := Resource((&Tree{Suffix: "dc=h", Domain: "h"}).Entries(r)[0])
		for _, meaning := range append(others, first, own) {
			for n := range Nameable(meaning.Path) {
				if !slices.ContainsFunc(all, func(c candidate) bool { return slices.Equal(c.folded, meaning.Path[:n+1]) }) {
					t.Fatalf("%q is not looked for", meaning.Path[:n+1])
				}
			}
		}
	})
}
