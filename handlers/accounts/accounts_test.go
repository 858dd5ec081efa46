package accounts_test

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const (
	corp    = "DC=corp,DC=test"
	enabled = "userAccountControl: 512"
	groups  = "tokenGroups: S-1-5-21-1-513"
)

// user returns an account whose SID is S-1-5-21-1-1000.
func user(name, under string, lines ...string) string {
	return "\ndn: CN=" + name + "," + under + "\nobjectClass: user\nsAMAccountName: " + name + "\nobjectSid:: AQMAAAAAAAUVAAAAAQAAAOgDAAA=\n" + strings.Join(lines, "\n") + "\n"
}

func domain(t *testing.T) sdktest.Host {
	dir, err := directory.FromLDIF("corp.ldif", []byte("dn: "+corp+"\n"+
		user("kim", corp, enabled, groups, "userPrincipalName: Kim.Lee@example.test", "mail: kim@example.test", "photo:: /w==",
			`altSecurityIdentities: X509:<I>C=US,O=Grid,CN=CA<S>C=US,S=Ohio,O="Grid, Inc.",CN=Kim Lée,E=kim@example.test`,
			"altSecurityIdentities: Kerberos:<S>C=US,CN=Kerberos", "accountExpires: 9223372036854775807")+
		user("kim", "DC=lab,"+corp, enabled, groups, "altSecurityIdentities: X509:<S>DC=test,CN=Kim", "accountExpires: 0")+
		user("shadowed", corp, enabled, groups)+user("shadow", corp, enabled, groups, "userPrincipalName: shadowed@corp.test")+
		user("twin1", corp, enabled, groups, "userPrincipalName: twin@corp.test")+user("twin2", corp, enabled, groups, "userPrincipalName: twin@corp.test")+
		user("off", corp, "userAccountControl: 514")+user("ldsoff", corp, "msDS-UserAccountDisabled: TRUE", groups)+
		user("ldson", corp, "msDS-UserAccountDisabled: FALSE", groups)+
		user("expired", corp, enabled, groups, "accountExpires: 133801632000000000")+
		user("noexpiry", corp, enabled, groups, "sAMAccountType: 805306368")+user("oddflags", corp, "userAccountControl: 0x202", "msDS-UserAccountDisabled: FALSE", groups)+
		user("oddlds", corp, enabled, "msDS-UserAccountDisabled: yes", groups)+user("twoflags", corp, enabled, "userAccountControl: 514", groups)+
		user("noflags", corp, groups)+user("nogroups", corp, enabled)+user("badgroup", corp, enabled, "tokenGroups:: AQU=")+
		"\ndn: CN=team,"+corp+"\nobjectClass: group\nsAMAccountName: team\n"))
	if err != nil {
		t.Fatal(err)
	}
	return sdktest.Host{Directories: []sdktest.Directory{{Name: "ad", Suffix: dir.Suffix(), Search: dir.Search}}}
}

func is(subject, entry string) sdktest.Case {
	c := sdktest.Case{Subject: subject, Action: "read", Want: sdk.Abstain}
	if entry != "" {
		c.WantAttributes = sdk.Attributes{sdk.AttrSIDs: {"S-1-5-21-1-1000", "S-1-5-21-1-513"}, sdk.AttrEntry: {entry}}
		// Every spelling of a subject gives the account's one name.
		name := map[string]string{kim: "Kim.Lee@example.test", labKim: `lab.corp.test\kim`, "CN=shadow," + corp: "shadowed@corp.test"}[entry]
		c.WantAttributes[sdk.AttrAccountName] = []string{cmp.Or(name, `corp.test\`+entry[len("CN="):strings.Index(entry, ",")])}
	}
	return c
}

func gets(subject string, effect sdk.Effect, reason string) sdktest.Case {
	return sdktest.Case{Subject: subject, Action: "read", Want: effect, WantReason: reason}
}

const (
	kim, labKim = "CN=kim," + corp, "CN=kim,DC=lab," + corp
	kimsName    = "/C=US/ST=Ohio/O=Grid, Inc./CN=Kim Lée/emailAddress=kim@example.test"
)

func TestFindingAccounts(t *testing.T) {
	sdktest.Open(t, accounts.Definition(), "", domain(t)).Run(t, []sdktest.Case{
		is("kim.lee@EXAMPLE.test", kim), is("kim@corp.test", kim), is(`CORP\KIM`, kim), is(`corp.test\kim`, kim), is(kimsName, kim),
		is("kim@lab.corp.test", labKim), is("CN=kim,DC=test", labKim),
		is("shadowed@corp.test", "CN=shadow,"+corp), is(`CORP\ldson`, "CN=ldson,"+corp),

		is("", ""), is("kim", ""), is(`OTHER\kim`, ""), is(`\kim`, ""), is(`CORP\`, ""), is("kim@other.test", ""), is("kim@", ""), is("@corp.test", ""),
		is(`CORP\k*`, ""), is("*@corp.test", ""), is(`CORP\x)(cn=kim`, ""), is(`CORP\team`, ""),
		is("CORP\\\u212Aim", ""), is(`CORP\ｋim`, ""), is(`CORP\ kim`, ""),
		is("DC=test,CN=Kim", ""), is("/DC=test/CN=Ki", ""), is("/C=US/O=Grid/CN=CA", ""), is("/C=US/CN=Kerberos", ""), is(kim, ""),

		gets(`CORP\off`, sdk.Deny, "is disabled"),
		gets(`CORP\ldsoff`, sdk.Deny, "is disabled"),
		gets(`CORP\expired`, sdk.Deny, "expired on 2025-01-01"),
		gets("twin@corp.test", sdk.Failed, "both answer to"),
		gets(`CORP\noflags`, sdk.Failed, "whether it is disabled"),
		gets(`CORP\noexpiry`, sdk.Failed, "must be able to read accountExpires"),
		gets(`CORP\oddflags`, sdk.Failed, "no number"),
		gets(`CORP\oddlds`, sdk.Failed, "neither TRUE nor FALSE"),
		gets(`CORP\twoflags`, sdk.Deny, "is disabled"),
		gets(`CORP\nogroups`, sdk.Failed, "groups cannot be read"),
		gets(`CORP\badgroup`, sdk.Failed, "not a binary SID"),
	})
}

func TestEveryMode(t *testing.T) {
	for mode, def := range plugintest.Modes(t, accounts.Definition(), "./plugins/accounts") {
		t.Run(mode, func(t *testing.T) {
			sdktest.Open(t, def, "", domain(t)).Run(t, []sdktest.Case{
				is(kimsName, kim), gets(`CORP\off`, sdk.Deny, "is disabled"), gets(`CORP\expired`, sdk.Deny, "expired"),
			})
		})
	}
	sdktest.Conform(t, accounts.Definition(), "", domain(t), sdktest.Request(t, kimsName, "", "read"), sdktest.Request(t, `CORP\off`, "", "read"))
}

func TestSettings(t *testing.T) {
	withMail := is(`CORP\kim`, kim)
	withMail.WantAttributes["subject.email"] = []string{"kim@example.test"}
	for config, cases := range map[string][]sdktest.Case{
		`{"domains": {"Research": "Lab.corp.test"}}`:        {is(`RESEARCH\kim`, labKim), is(`CORP\kim`, "")},
		`{"issuers": ["CN=CA,O=Grid,C=US"]}`:                {is(kimsName, kim)},
		`{"issuers": ["/C=US/O=Grid/CN=Other"]}`:            {is(kimsName, ""), is("/DC=test/CN=Kim", labKim)},
		`{"attributes": {"email": "MAIL", "job": "title"}}`: {withMail},
		`{"attributes": {"photo": "photo"}}`:                {gets(`CORP\kim`, sdk.Failed, "binary")},
		`{"base": "OU=Missing,` + corp + `"}`:               {gets(`CORP\kim`, sdk.Failed, "no such entry")},
	} {
		sdktest.Open(t, accounts.Definition(), config, domain(t)).Run(t, cases)
	}
	for config, want := range map[string]string{
		`{"attributes": {"sids": "memberOf"}}`:      "attributes.sids: ",
		`{"attributes": {"all": "*"}}`:              "attributes.all: ",
		`{"domains": {"CORP": "DC=corp,DC=test"}}`:  "domains.CORP: ",
		`{"domains": {"A": "a.test", "a": "b.de"}}`: "listed twice",
		`{"issuers": ["CA"]}`:                       "issuers.0: ",
		`{"base": "corp.test"}`:                     "base: ",
	} {
		if _, err := sdktest.TryOpen(t, accounts.Definition(), config, domain(t)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", config, err, want)
		}
	}
}

func TestEverySearchThatFailsIsAnError(t *testing.T) {
	for failing := range 5 { // by UPN, by logon name, the entry, then two attributes that it lacks
		host, calls := domain(t), 0
		search := host.Directories[0].Search
		host.Directories[0].Search = func(ctx context.Context, s sdk.Search) ([]sdk.Entry, error) {
			if calls++; calls == failing+1 {
				return nil, errors.New("down")
			}
			return search(ctx, s)
		}
		if result, err := sdktest.Open(t, accounts.Definition(), "", host).Handle(t.Context(), sdktest.Request(t, "kim@corp.test", "", "read")); err == nil {
			t.Errorf("search %d failed, and the result is %+v", failing, result)
		}
	}
}

func TestListedNamesLeadToTheirAccounts(t *testing.T) {
	h := sdktest.Open(t, accounts.Definition(), "", domain(t))
	listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Subjects})
	if err != nil || len(listing.Items) != 17 {
		t.Fatalf("got %+v, %v", listing, err)
	}
	for _, item := range listing.Items {
		if item.Place == kim || item.Place == labKim || strings.HasPrefix(item.Place, "CN=shadow") {
			h.Run(t, []sdktest.Case{is(item.Name, item.Place)})
		}
	}
}
