//go:build unix

package directory_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// verdict is what a directory says of a filter on one entry.
func verdict(t *testing.T, dir directory.Directory, base, filter string) string {
	switch found, err := dir.Search(t.Context(), sdk.Search{Base: base, Filter: filter}); {
	case err != nil:
		return "unknown"
	case len(found) == 1:
		return "yes"
	}
	return "no"
}

func TestAFileKnowsTheStandardSchemaAsSlapdDoes(t *testing.T) {
	const user = "cn=u,dc=a"
	const tree = "dn: dc=a\nobjectClass: domain\ndc: a\n\ndn: " + user + "\nobjectClass: inetOrgPerson\ncn: u\nsurname: Temp\n" +
		"gn: Ann  Marie\n2.5.4.12: Intern\ndescription;lang-en;lang-de: Note\ntelephoneNumber: +1 555-0100\nlabeledURI: http://a/B\nrfc822Mailbox: u@a\n"
	file, err := directory.FromLDIF("f", []byte(tree))
	if err != nil {
		t.Fatal(err)
	}
	slapd := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: "dc=a", LDIF: tree})
	server, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: slapd.URL, Suffix: "dc=a", Bind: slapd.Reader, Password: slapd.Password}}})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	for _, test := range []string{
		"sn=Temp", "surname=temp", "2.5.4.4=Temp", "sn=Other", "name=Temp", "name=Note", "givenName=ann marie", "givenName=*n m*", "gn=Ann   M*",
		"title=Intern", "mail=U@a", "commonName=u", "description;lang-de=Note", "description;lang-fr=Note", "description=*",
		"telephoneNumber=+15550100", "telephoneNumber=*5550*", "labeledURI=http://a/b", "labeledURI=http://a/B", "employeeType=Temp", "manager=*",
		"objectClass=person", "objectClass=top", "objectClass=2.5.6.7", "objectClass=residentialPerson", "objectClass=groupOfNames",
		"&(sn=Other)(nosuch=x)", "|(sn=Temp)(nosuch=x)",
	} {
		for _, filter := range []string{"(" + test + ")", "(!(" + test + "))"} {
			if got, want := verdict(t, file, user, filter), verdict(t, server, user, filter); got != want {
				t.Errorf("%s: the file says %s, and slapd says %s", filter, got, want)
			}
		}
	}
}

func TestAFileDoesNotGuessAtASchemaThatItLacks(t *testing.T) {
	file, err := directory.FromLDIF("f", []byte("dn: dc=a\ngrade: 1\n\ndn: cn=own,dc=a\nobjectClass: corpEmployee\nsn: Temp\n\n"+
		"dn: cn=mixed,dc=a\nobjectClass: person\nobjectClass: corpExtras\n"))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range [][3]string{
		{"cn=own", "(!(lastName=Temp))", "unknown"}, {"cn=own", "(lastName=Temp)", "no"}, {"cn=own", "(!(grade=1))", "yes"},
		{"cn=own", "(1.3.6.1.4.1.99.1=x)", "unknown"}, {"cn=own", "(sn~=Tempp)", "unknown"}, {"cn=own", "(createTimestamp>=2020)", "unknown"},
		{"cn=own", "(!(objectClass=person))", "unknown"}, {"cn=own", "(objectClass=person)", "unknown"}, {"cn=own", "(!(objectClass=corpEmployee))", "no"},
		{"cn=mixed", "(!(objectClass=user))", "unknown"}, {"cn=mixed", "(objectClass=user)", "no"},
	} {
		if got := verdict(t, file, c[0]+",dc=a", c[1]); got != c[2] {
			t.Errorf("%s on %s: got %s, want %s", c[1], c[0], got, c[2])
		}
	}
	if got := verdict(t, file, "dc=a", "(!(objectClass=person))"); got != "unknown" {
		t.Errorf("an entry with no class: got %s", got)
	}
}

func TestWhatAnExportLeftToAnotherServerIsUnknown(t *testing.T) {
	const export = "dn: dc=a\n\ndn: ou=b,dc=a\n\nref: ldap://x/DC=DomainDnsZones,DC=a\n\n"
	for _, c := range []struct {
		more, base string
		scope      sdk.Scope
		want       string
	}{
		{"", "dc=a", sdk.ScopeSubtree, ""},
		{"", "dc=x,dc=domaindnszones,dc=a", sdk.ScopeBase, "f:5: "},
		{"# refldap://x/dc=child,dc=a\n", "dc=child,dc=a", sdk.ScopeBase, "f:7: "},
		{"ref: ldap://x/dc=child,dc=a??sub\n", "dc=a", sdk.ScopeSubtree, "f:7: "},
		{"ref: ldap://x/dc=child,dc=a\n", "ou=b,dc=a", sdk.ScopeSubtree, ""},
		{"ref: ldap://x/dc=child,dc=a\n\ndn: dc=child,dc=a\n", "dc=a", sdk.ScopeSubtree, ""},
	} {
		file, err := directory.FromLDIF("f", []byte(export+c.more))
		if err == nil {
			_, err = file.Search(t.Context(), sdk.Search{Base: c.base, Scope: c.scope})
		}
		if errors.Is(err, sdk.ErrNoSuchEntry) || (err == nil) != (c.want == "") || err != nil && !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestAReferenceToAnotherNameIsWarnedOf(t *testing.T) {
	file, err := directory.FromLDIF("f", []byte("dn: dc=a\n\nref: ldap://x/ou=t,dc=b\n\nref: ldap://x/CN=Configuration,dc=b\n"))
	if err != nil {
		t.Fatal(err)
	}
	if said := file.Warnings(); len(said) != 1 || !strings.HasPrefix(said[0], "f:3: ") {
		t.Errorf("got %q", said)
	}
}
