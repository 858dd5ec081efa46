//go:build unix

package ldapgroups

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const top = `dn: dc=x
objectClass: domain

dn: ou=people,dc=x
objectClass: organizationalUnit

dn: ou=groups,dc=x
objectClass: organizationalUnit
`

func person(name string) string  { return "uid=" + name + ",ou=people,dc=x" }
func groupDN(name string) string { return "cn=" + name + ",ou=groups,dc=x" }

// entry sorts its lines, since slapadd wants an attribute's values together.
func entry(name string, lines ...string) string {
	return "\ndn: " + name + "\n" + strings.Join(slices.Sorted(strings.SplitSeq(strings.Join(lines, "\n"), "\n")), "\n") + "\n"
}

func user(name string, lines ...string) string {
	return entry(person(name), append(lines, "objectClass: account", "objectClass: extensibleObject", "uid: "+name)...)
}

func groupOf(class, name string, lines ...string) string {
	return entry(groupDN(name), append(lines, "objectClass: "+class, "cn: "+name)...)
}

func names(name string, members ...string) string {
	return groupOf("groupOfNames", name, "member: "+strings.Join(members, "\nmember: "))
}

func posix(gid int) string {
	return fmt.Sprintf("objectClass: posixAccount\ncn: x\nuidNumber: 1\ngidNumber: %d\nhomeDirectory: /", gid)
}

func config(more string) string {
	return `{"users": "ou=people,dc=x", "groups": "ou=groups,dc=x"` + more + `}`
}

func embedded(ldif string) sdktest.Host {
	return sdktest.Host{Directories: []sdktest.Directory{{Name: "d", LDIF: ldif}}}
}

func served(t *testing.T, ldif, rules string) (sdktest.Host, *testenv.Slapd) {
	s := testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: "dc=x", LDIF: ldif, Config: rules, Schemas: []string{"/etc/ldap/schema/nis.schema"},
		Global: "moduleload ppolicy\nmoduleload memberof\n" +
			"attributetype ( 1.3.6.1.4.1.32473.9 NAME 'nsAccountLock' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )",
	})
	dir, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: s.URL, Suffix: "dc=x", Bind: s.Reader, Password: s.Password}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { dir.Close() })
	return sdktest.Host{Directories: []sdktest.Directory{{Name: "d", Suffix: "dc=x", Search: dir.Search}}}, s
}

func onBoth(t *testing.T, ldif string, test func(*testing.T, sdktest.Host)) {
	t.Run("LDIF", func(t *testing.T) { test(t, embedded(ldif)) })
	t.Run("slapd", func(t *testing.T) {
		host, _ := served(t, ldif, "")
		test(t, host)
	})
}

func is(subject, account string, groups ...string) sdktest.Case {
	c := sdktest.Case{Subject: subject, Want: sdk.Abstain, WantAttributes: sdk.Attributes{sdk.AttrAccountName: {account}}}
	if len(groups) > 0 {
		c.WantAttributes[sdk.AttrGroups] = groups
	}
	return c
}

func gets(subject string, want sdk.Effect, reason string) sdktest.Case {
	return sdktest.Case{Subject: subject, Want: want, WantReason: reason}
}

func TestEveryKindOfGroup(t *testing.T) {
	ldif := top + user("alice", posix(100), "uid: ali") + user("bob", "memberOf: "+groupDN("dynamic"), "memberOf: "+groupDN("unseen"), "memberOf: cn=role,dc=x") +
		user("carol", "x500UniqueIdentifier: '10'B") + user("a(b)*") + user("twin", "uid: both") + user("other", "uid: both") +
		names("inner", "UID=Alice, ou=People, dc=x", groupDN("ring")) + names("ring", groupDN("inner"), groupDN("ring")) + names("odd", person("a(b)*")) +
		groupOf("groupOfUniqueNames", "unique", "uniqueMember: "+groupDN("ring"), "uniqueMember: "+person("bob")+"#'01'B", "uniqueMember: "+person("carol")+"#'01'B") +
		groupOf("groupOfUniqueNames", "marked", "uniqueMember: "+person("carol")+"#'10'B", "cn: admins") +
		groupOf("posixGroup", "primary", "gidNumber: 100") + groupOf("posixGroup", "listed", "gidNumber: 101", "memberUid: ali", "memberUid: Bob") +
		names("dynamic", "cn=nobody") + names("above", groupDN("dynamic"), groupDN("primary"))
	onBoth(t, ldif, func(t *testing.T, host sdktest.Host) {
		alice := []string{"above", "inner", "listed", "primary", "ring", "unique"}
		for _, more := range []string{"", `, "readable": ["unique", "marked", "listed", "above"]`} {
			sdktest.Open(t, Definition(), config(more), host).Run(t, []sdktest.Case{
				is("alice", "alice", alice...), is("ALICE", "alice", alice...), is("ali", "alice", alice...),
				is("bob", "bob", "above", "dynamic", "unique", "unseen"), is("carol", "carol", "marked"), is("a(b)*", "a(b)*", "odd"),
				gets("*", sdk.Abstain, ""), gets("al*", sdk.Abstain, ""), gets("x)(uid=alice", sdk.Abstain, ""), gets(person("alice"), sdk.Abstain, ""), gets("", sdk.Abstain, ""),
				gets("alice ", sdk.Deny, "more than case"), gets("ａlice", sdk.Deny, "more than case"), gets("both", sdk.Failed, "both answer"), gets("twin", sdk.Failed, "both answer"),
			})
		}
		sdktest.Open(t, Definition(), config(`, "prefix": "l:", "sids": {"marked": "S-1-9-1-7"}`), host).Run(t, []sdktest.Case{{
			Subject: "carol", Want: sdk.Abstain, WantAttributes: sdk.Attributes{sdk.AttrAccountName: {"carol"}, sdk.AttrGroups: {"l:marked"}, sdk.AttrSIDs: {"S-1-0-1", "S-1-9-1-7"}},
		}})
		sdktest.Open(t, Definition(), config(`, "require_account": true`), host).Run(t, []sdktest.Case{gets("eve", sdk.Deny, "no account"), is("carol", "carol", "marked")})
		for _, wrong := range []string{`{"users": "ou=peple,dc=x"}`, `{"groups": "ou=grups,dc=x"}`, `{"readable": ["baned"]}`} {
			sdktest.Open(t, Definition(), wrong, host).Run(t, []sdktest.Case{gets("alice", sdk.Failed, "")})
		}
	})
}

func TestRandomNesting(t *testing.T) {
	const size = 12
	for seed := range uint64(40) {
		random, ldif, inside := rand.New(rand.NewPCG(seed, 0)), top+user("u"), map[string][]string{}
		for i := range size {
			name, members := fmt.Sprint("g", i), []string{"cn=nobody"}
			for _, member := range []string{groupDN(fmt.Sprint("g", random.IntN(size))), groupDN(fmt.Sprint("g", random.IntN(2*size))), person("u")}[:2+random.IntN(6)/5] {
				members, inside[member] = append(members, member), append(inside[member], name)
			}
			ldif += names(name, slices.Compact(members)...)
		}
		want := slices.Clone(inside[person("u")])
		for range size {
			for _, name := range want {
				want = append(want, inside[groupDN(name)]...)
			}
			want = slices.Compact(slices.Sorted(slices.Values(want)))
		}
		sdktest.Open(t, Definition(), config(""), embedded(ldif)).Run(t, []sdktest.Case{is("u", "u", want...)})
	}
	ldif := top + user("u") + names("g0", person("u"))
	for i := range maxDepth {
		ldif += names(fmt.Sprint("g", i+1), groupDN(fmt.Sprint("g", i)))
	}
	sdktest.Open(t, Definition(), config(""), embedded(ldif)).Run(t, []sdktest.Case{gets("u", sdk.Failed, "nest more than")})
}

func TestLocks(t *testing.T) {
	today, ago := time.Now().Unix()/86400, func(d time.Duration) string { return time.Now().Add(-d).UTC().Format("20060102150405Z") }
	type state struct {
		line string
		want sdk.Effect
	}
	states := []state{
		{"nsAccountLock: TRUE", sdk.Deny}, {"nsAccountLock: false", sdk.Abstain}, {"nsAccountLock: yes", sdk.Failed},
		{"pwdAccountLockedTime: 000001010000Z", sdk.Deny}, {"pwdAccountLockedTime: " + ago(time.Minute), sdk.Deny}, {"pwdAccountLockedTime: " + ago(2*time.Hour), sdk.Abstain},
		{fmt.Sprint("shadowExpire: ", today), sdk.Deny}, {fmt.Sprint("shadowExpire: ", today+2), sdk.Abstain}, {"shadowExpire: -1", sdk.Abstain}, {"shadowExpire: 0", sdk.Failed},
		{"shadowExpire: 0\nnsAccountLock: true", sdk.Deny}, {"pwdEndTime: " + ago(time.Minute), sdk.Deny}, {"pwdEndTime: " + ago(-time.Hour), sdk.Abstain},
	}
	site := func(states []state) (ldif string, cases []sdktest.Case) {
		for i, s := range states {
			name := fmt.Sprint("u", i)
			c := gets(name, s.want, "")
			if s.want == sdk.Abstain {
				c = is(name, name)
			}
			c.Name, ldif = s.line, ldif+user(name, s.line)
			cases = append(cases, c)
		}
		return top + ldif, cases
	}
	ldif, cases := site(states)
	onBoth(t, ldif, func(t *testing.T, host sdktest.Host) {
		sdktest.Open(t, Definition(), config(`, "lockout": "1h"`), host).Run(t, cases)
		sdktest.Open(t, Definition(), config(""), host).Run(t, []sdktest.Case{gets("u5", sdk.Deny, "is locked")})
	})
	ldif, cases = site([]state{
		{"userAccountControl: 514", sdk.Deny}, {"userAccountControl: 512\naccountExpires: 9223372036854775807", sdk.Abstain}, {"accountExpires: 132000000000000000", sdk.Deny},
		{"krbPrincipalExpiration: 20200101000000Z", sdk.Deny}, {"krbPrincipalExpiration: soon", sdk.Failed},
	})
	sdktest.Open(t, Definition(), config(""), embedded(ldif)).Run(t, cases)
}

func TestWhatAServerHides(t *testing.T) {
	ldif := top + user("plain") + user("mallory", posix(100)) + user("locked", "nsAccountLock: true") + user("unread", "shadowExpire: 1") + user("nogid", posix(100)) + user("ghost")
	rules := fmt.Sprintf("access to dn=%q attrs=nsAccountLock by * none\naccess to dn=%q attrs=shadowExpire by * search\naccess to dn=%q attrs=gidNumber by * none\naccess to dn=%q by * none\n",
		person("locked"), person("unread"), person("nogid"), person("ghost"))
	hidden := map[string][2]string{
		"members": {names("members", person("mallory")), "attrs=member by * none"}, "entry": {names("entry", person("mallory")), "by * none"},
		"unique": {groupOf("groupOfUniqueNames", "unique", "uniqueMember: "+person("mallory")), "attrs=uniqueMember by * none"},
		"uids":   {groupOf("posixGroup", "uids", "gidNumber: 5", "memberUid: mallory"), "attrs=memberUid by * none"},
		"gid":    {groupOf("posixGroup", "gid", "gidNumber: 100"), "attrs=gidNumber by * none"},
	}
	for name, h := range hidden {
		ldif, rules = ldif+h[0]+names("has-"+name, groupDN(name)), rules+fmt.Sprintf("access to dn=%q %s\n", groupDN(name), h[1])
	}
	host, slapd := served(t, ldif+groupOf("posixGroup", "empty", "gidNumber: 7")+names("banned", person("ghost")), rules)
	h := sdktest.Open(t, Definition(), config(`, "readable": ["empty", "banned"]`), host)
	h.Run(t, []sdktest.Case{
		gets("locked", sdk.Failed, "nsAccountLock"), is("plain", "plain"), gets("locked", sdk.Failed, "nsAccountLock"), gets("unread", sdk.Failed, "shadowExpire"),
		gets("nogid", sdk.Failed, "gidNumber"), gets("Ghost", sdk.Failed, "missing or hidden"), gets("stranger", sdk.Abstain, ""), is("mallory", "mallory"),
	})
	for name := range hidden {
		for _, required := range []string{name, "has-" + name} {
			sdktest.Open(t, Definition(), config(`, "readable": ["`+required+`"]`), host).Run(t, []sdktest.Case{gets("mallory", sdk.Failed, "must be readable")})
		}
	}
	listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Warnings})
	if got := fmt.Sprint(listing.Items); err != nil || len(listing.Items) != 4 || !strings.Contains(got, groupDN("members")+" shows our account no members") {
		t.Errorf("warnings: %s, %v", got, err)
	}

	slapd.Freeze()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := h.Handle(ctx, sdktest.Request(t, "plain", "r")); err == nil || strings.Contains(err.Error(), slapd.Password) {
		t.Errorf("a frozen server: %v", err)
	}
}

// Whichever search fails, no part of the groups is given for the whole.
func TestEverySearchCanFail(t *testing.T) {
	dir, err := directory.FromLDIF("d", []byte(top+user("u", "memberOf: "+groupDN("c"))+names("a", person("u"))+names("b", groupDN("a"))+names("c", "cn=nobody")))
	if err != nil {
		t.Fatal(err)
	}
	for failing := 1; ; failing++ {
		searches := 0
		host := sdktest.Host{Directories: []sdktest.Directory{{Name: "d", Suffix: "dc=x", Search: func(ctx context.Context, s sdk.Search) ([]sdk.Entry, error) {
			if searches++; searches == failing {
				return nil, context.DeadlineExceeded
			}
			return dir.Search(ctx, s)
		}}}}
		_, err := sdktest.Open(t, Definition(), config(`, "readable": ["b"]`), host).Handle(t.Context(), sdktest.Request(t, "u", "r"))
		if searches < failing {
			break
		} else if err == nil {
			t.Errorf("search %d failed unnoticed", failing)
		}
	}
}
