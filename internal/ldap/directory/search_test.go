//go:build unix

package directory_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const (
	top      = "dc=example,dc=test"
	people   = "ou=people," + top
	child    = "dc=cs," + top
	crowd    = 1203 // more than two pages
	topLDIF  = "dn: " + top + "\nobjectClass: domain\n\ndn: " + people + "\nobjectClass: organizationalUnit\n\n" + ann + bo
	ann      = "dn: cn=Ann Lee," + people + "\nobjectClass: inetOrgPerson\nsn: Lee\ntitle: Senior  Manager\nmail: ann@example.test\nmail: lee@example.test\nmanager: cn=Bo\\, Jr," + people + "\njpegPhoto:: AP8=\n\n"
	bo       = "dn: cn=Bo\\2C Jr," + people + "\nobjectClass: inetOrgPerson\nsn: B*(o)\n\n"
	childTop = "dn: " + child + "\nobjectClass: domain\n\n"
)

func reader(s *testenv.Slapd) directory.Server {
	return directory.Server{URL: s.URL, Suffix: s.Suffix, Bind: s.Reader, Password: s.Password}
}

func TestEmbeddedAndRealDirectoriesAgree(t *testing.T) {
	var childLDIF strings.Builder
	childLDIF.WriteString(childTop)
	for n := range crowd {
		fmt.Fprintf(&childLDIF, "dn: ou=r%d,%s\nobjectClass: organizationalUnit\n\n", n, child)
	}
	t.Run("embedded", func(t *testing.T) {
		dir, err := directory.FromLDIF("f", []byte(childLDIF.String()+topLDIF))
		if err != nil {
			t.Fatal(err)
		}
		testSearches(t, dir)
	})
	t.Run("slapd", func(t *testing.T) {
		below := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: child, LDIF: childLDIF.String()})
		root := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: top, LDIF: topLDIF})
		dir := dial(t, reader(root), reader(below))
		t.Run("with no referral", func(t *testing.T) { testSearches(t, dir) })
		root.Modify("dn: " + child + "\nobjectClass: referral\nobjectClass: extensibleObject\nref: " + below.URL + "/" + child + "\n")
		t.Run("with a referral", func(t *testing.T) { testSearches(t, dir) })
		for _, filter := range []string{"(noSuchAttribute=x)", "(!(userPassword=x))", "(manager:1.2.840.113556.1.4.1941:=" + top + ")"} {
			if _, err := dir.Search(t.Context(), sdk.Search{Base: root.Reader, Filter: filter}); err == nil || !strings.Contains(err.Error(), "neither true nor false") {
				t.Errorf("%s, which slapd cannot evaluate: got %v", filter, err)
			}
		}
		below.Stop()
		if found, err := dir.Search(t.Context(), sdk.Search{Base: top, Scope: sdk.ScopeSubtree}); err == nil {
			t.Errorf("with a child down, got %d entries and no error", len(found))
		}
	})
}

func testSearches(t *testing.T, dir directory.Directory) {
	search := func(s sdk.Search) []sdk.Entry {
		t.Helper()
		found, err := dir.Search(t.Context(), s)
		if err != nil {
			t.Errorf("%+v: %v", s, err)
		}
		return found
	}
	for filter, want := range map[string]string{
		"":                                     "B*(o) Lee",
		"title=senior manager":                 "Lee",
		"(cn=ann lee)":                         "Lee",
		"(mail=*)":                             "Lee",
		"(!mail=*)":                            "B*(o)",
		"(mail=l*@*.TEST)":                     "Lee",
		"(sn=le*ee)":                           "",
		`(sn=b\2a\28o\29)`:                     "B*(o)",
		`(manager=CN=bo\, jr, ` + people + ")": "Lee",
		"(| (sn=Lee) (& (sn=b*) (title=*)))":   "Lee",
	} {
		var names []string
		for _, entry := range search(sdk.Search{Base: people, Scope: sdk.ScopeOne, Filter: filter, Attributes: []string{"SN"}}) {
			names = append(names, entry.Values("sn")...)
		}
		if slices.Sort(names); strings.Join(names, " ") != want {
			t.Errorf("%s: got %q, want %q", filter, names, want)
		}
	}
	for _, c := range []struct {
		search sdk.Search
		want   int
	}{
		{sdk.Search{Base: top, Scope: sdk.ScopeSubtree, Filter: "(ou=r*)"}, crowd},
		{sdk.Search{Base: top, Scope: sdk.ScopeOne, Filter: "(|(ou=*)(dc=*))"}, 2},
		{sdk.Search{Base: people, Scope: sdk.ScopeSubtree}, 3},
		{sdk.Search{Base: people, Filter: "(ou=other)"}, 0},
	} {
		if got := len(search(c.search)); got != c.want {
			t.Errorf("%+v: got %d entries, want %d", c.search, got, c.want)
		}
	}
	want := []sdk.Entry{{DN: "cn=Ann Lee," + people, Attributes: map[string][]string{"mail": {"ann@example.test", "lee@example.test"}, "jpegphoto": {"\x00\xff"}}}}
	got := search(sdk.Search{Base: "CN=ａnn  lee, OU=People," + top, Attributes: []string{"MAIL", "jpegPhoto", "uid"}})
	if len(got) != 1 || got[0].DN != want[0].DN || !reflect.DeepEqual(got[0].Attributes, want[0].Attributes) {
		t.Errorf("got %q", got)
	}
	if got := search(sdk.Search{Base: want[0].DN}); len(got) != 1 || len(got[0].Attributes) != 0 {
		t.Errorf("with no attributes asked for, got %q", got)
	}
	for _, base := range []string{"ou=x," + top, "ou=x,ou=y," + child, "dc=elsewhere"} {
		if _, err := dir.Search(t.Context(), sdk.Search{Base: base, Scope: sdk.ScopeSubtree}); !errors.Is(err, sdk.ErrNoSuchEntry) {
			t.Errorf("%s: got %v", base, err)
		}
	}
	for _, bad := range []sdk.Search{{Base: "nonsense"}, {Base: top, Filter: "(a=b"}, {Base: top, Scope: 3}} {
		if _, err := dir.Search(t.Context(), bad); err == nil || errors.Is(err, sdk.ErrNoSuchEntry) {
			t.Errorf("%+v: got %v", bad, err)
		}
	}
}

func TestEmbeddedFiltersOfActiveDirectory(t *testing.T) {
	dir, err := directory.FromLDIF("f", []byte("dn: cn=a\nflags: 514\nobjectCategory: CN=Person,CN=Schema\nobjectSid:: AQEAAAAAAAEAAAAA\n"))
	if err != nil {
		t.Fatal(err)
	}
	for filter, want := range map[string]int{
		"(flags:1.2.840.113556.1.4.803:=2)": 1, "(flags:1.2.840.113556.1.4.803:=3)": 0, "(flags:1.2.840.113556.1.4.804:=3)": 1,
		"(flags>=60)": 1, "(flags<=60)": 0, "(objectCategory=person)": 1, "(objectSid=S-1-1-0)": 1, "(objectSid=S-1-1-1)": 0,
		"(objectCategory=User)": 1, "(objectCategory=group)": 0, "(title=x)": 0,
	} {
		if found, err := dir.Search(t.Context(), sdk.Search{Base: "cn=a", Filter: filter}); err != nil || len(found) != want {
			t.Errorf("%s: got %v, %v", filter, found, err)
		}
	}
	for _, filter := range []string{"(!(flags:1.2.840.113556.1.4.1941:=cn=g))", "(memberOf=cn=g)", "(&(flags=514)(!(MEMBEROF=cn=g)))", "(anr=a)"} {
		if _, err := dir.Search(t.Context(), sdk.Search{Base: "cn=a", Filter: filter}); err == nil {
			t.Errorf("%s, which the file cannot evaluate, gave an answer", filter)
		}
	}
}
