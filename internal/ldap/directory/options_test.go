package directory

import (
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/ldap/msldap"
)

func TestBadOptionsNameTheirKey(t *testing.T) {
	for want, server := range map[string]Server{
		"servers.0.url: want a URL":     {URL: "ldapi:///", Suffix: "dc=a"},
		"servers.0.url: want a server":  {URL: "ldap://h/dc=a", Suffix: "dc=a"},
		"servers.0.url: the URL must":   {URL: "ldap://me:hunter2@h", Suffix: "dc=a"},
		"servers.0.url: 99999 is not a": {URL: "ldap://h:99999", Suffix: "dc=a"},
		"servers.0.suffix: \"a.test\"":  {URL: "ldap://h", Suffix: "a.test"},
		"servers.0.suffix: give":        {URL: "ldap://h"},
		"servers.0.password: ":          {URL: "ldap://h", Suffix: "dc=a", Bind: "cn=me"},
		"servers.0.bind: ":              {URL: "ldap://h", Suffix: "dc=a", Password: "hunter2"},
		"servers.0.starttls: ":          {URL: "ldaps://h", Suffix: "dc=a", StartTLS: true},
	} {
		if _, err := Dial(Options{Servers: []Server{server}}); err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWhichServerAReferralNames(t *testing.T) {
	for _, c := range []struct {
		referral, configured string
		want                 bool
	}{
		{"ldap://DC1.corp.test./DC=x", "ldap://dc1.corp.test:389", true},
		{"ldap://dc1.corp.test/DC=x", "ldaps://dc1.corp.test", true},
		{"ldap://[::1]:3890/DC=x", "ldap://[0::1]:3890/", true},
		{"ldap://dc1.corp.test:3890", "ldap://dc1.corp.test", false},
		{"ldaps://dc1.corp.test", "ldap://dc1.corp.test", false},
		{"ldap://dc1.corp.test.evil.test", "ldap://dc1.corp.test", false},
	} {
		referral, _, err1 := parseLDAPURL(c.referral)
		configured, _, err2 := parseLDAPURL(c.configured)
		if err1 != nil || err2 != nil || referral.names(configured) != c.want {
			t.Errorf("%+v: %v, %v", c, err1, err2)
		}
	}
}

func TestPlaces(t *testing.T) {
	parse := func(raw string) (Place, error) { return ParsePlace(msldap.ToLDAP(raw)) }
	for raw, want := range map[string][2]string{
		"msldap://CN=S,DC=a":                        {"", "CN=S,DC=a"},
		"MSLDAP://dc1:50000/CN=Program%20Data,DC=a": {"dc1:50000", "CN=Program Data,DC=a"},
		"msldap://CN=a/b? 100%,DC=a":                {"", "CN=a/b? 100%,DC=a"},
		"msldap:///CN=S":                            {"", "CN=S"},
		"ldap:///ou=Role List,dc=a":                 {"", "ou=Role List,dc=a"},
		"LDAPS://h/ou=a%3Fb":                        {"h", "ou=a?b"},
	} {
		if got, err := parse(raw); [2]string{got.Server, got.DN} != want || err != nil {
			t.Errorf("%s: got %+v, %v", raw, got, err)
		}
	}
	for _, raw := range []string{"http://h/CN=S", "ldap://h", "ldap://h/CN=S??one", "msldap://", "msldap://dc1", "msldap://dc1/", "msldap://me:pw@dc1/CN=S"} {
		if got, err := parse(raw); err == nil || strings.Contains(err.Error(), "pw") {
			t.Errorf("%s: got %+v, %v", raw, got, err)
		}
	}
	for pair, want := range map[[2]string]bool{
		{"msldap://DC1", "ldap://dc1:50000"}: true, {"msldap://dc1:50001", "ldap://dc1:50000"}: false, {"ldap://", "ldap://dc1"}: true,
		{"ldap://dc1", "ldaps://dc1"}: true, {"ldaps://dc1", "ldaps://dc1"}: true, {"ldaps://dc1", "ldap://dc1"}: false, {"ldap://dc2", "ldap://dc1"}: false,
	} {
		if place, err := parse(pair[0] + "/CN=S"); err != nil || place.IsAt(pair[1]) != want {
			t.Errorf("%s at %s: want %v (%v)", pair[0], pair[1], want, err)
		}
	}
}

func TestOwners(t *testing.T) {
	servers := []Server{{Suffix: "dc=b,dc=a"}, {Suffix: "dc=a"}, {Suffix: "DC=B, DC=A"}, {Suffix: "dc=c,dc=b,dc=a"}}
	for name, want := range map[string][]int{"ou=x,dc=b,dc=a": {0, 2}, `ou=x\,dc=b,dc=a`: {1}, "dc=c,dc=b,dc=a": {3}, "dc=z": nil} {
		if got := Owners(servers, name); !slices.Equal(got, want) {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestBadLDIFNamesItsLine(t *testing.T) {
	for content, want := range map[string]string{
		"# nothing\n":                 "f:1: the file holds no entry",
		"dn: dc=a\n\ndn: nonsense\n":  `f:3: "nonsense" is not`,
		"dn:\n":                       "f:1: the entry's DN",
		"dn: dc=a\n\ndn: dc=x,dc=b\n": `f:3: "dc=x,dc=b" is not beneath the suffix "dc=a" of line 1`,
		"dn: dc=a\n\ndn: ou=x,dc=a\n\ndn: OU=X, dc=A\n":    "f:5: the entry \"OU=X, dc=A\" is already on line 3",
		"dn: dc=a\n\ndn: dc=x,dc=a\nobjectClass: Referral": `f:3: "dc=x,dc=a" is a referral`,
	} {
		if _, err := FromLDIF("f", []byte(content)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func FuzzURLs(f *testing.F) {
	f.Add("dc1:389/CN=a%5C2Cb,DC=x??base")
	f.Add("[::1]/CN=Store")
	f.Fuzz(func(t *testing.T, rest string) {
		if where, _, err := parseLDAPURL("ldap://" + rest); err == nil && where.host != "" {
			if again, _, err := parseLDAPURL("ldap://" + where.String()); err != nil || !again.names(where) {
				t.Fatalf("%+v came back as %+v, %v", where, again, err)
			}
		}
		if store, err := ParsePlace(msldap.ToLDAP("msldap://" + rest)); err == nil && !SameDN(store.DN, store.DN) {
			t.Fatalf("%q is no DN", store.DN)
		}
	})
}
