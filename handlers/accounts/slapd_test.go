//go:build unix

package accounts_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func TestAHiddenAttributeIsNotAnAbsentOne(t *testing.T) {
	// The schema has no sIDHistory, so no account can hide one.
	var schema strings.Builder
	types := strings.Fields("userPrincipalName sAMAccountName userAccountControl msDS-UserAccountDisabled accountExpires tokenGroups objectSid")
	for i, name := range types {
		syntax := "EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15"
		if name == "objectSid" {
			syntax = "SYNTAX 1.3.6.1.4.1.1466.115.121.1.40"
		}
		fmt.Fprintf(&schema, "attributetype ( 1.3.6.1.4.1.32473.2.%d NAME '%s' %s )\n", i, name, syntax)
	}
	fmt.Fprintf(&schema, "objectclass ( 1.3.6.1.4.1.32473.3 NAME 'user' STRUCTURAL MUST cn MAY ( %s ) )", strings.Join(types, " $ "))

	const past = "accountExpires: 132000000000000000"
	entries, rules := "dn: "+corp+"\nobjectClass: domain\n"+user("plain", corp, enabled, groups), ""
	cases := []sdktest.Case{is(`CORP\plain`, "cn=plain,dc=corp,dc=test")}
	for i, c := range [][3]string{
		{"accountExpires", "none", enabled + "\n" + past},
		{"accountExpires", "search", enabled + "\n" + past},
		{"msDS-UserAccountDisabled", "none", enabled + "\nmsDS-UserAccountDisabled: TRUE"},
		{"userAccountControl", "none", "userAccountControl: 514\nmsDS-UserAccountDisabled: FALSE"},
		{"sAMAccountName", "search", "userAccountControl: 514"},
	} {
		name := fmt.Sprint("u", i)
		entries += user(name, corp, c[2], groups)
		rules += fmt.Sprintf("access to dn=\"cn=%s,%s\" attrs=%s by * %s\n", name, corp, c[0], c[1])
		cases = append(cases, gets(`CORP\`+name, sdk.Failed, c[0]))
	}
	s := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: corp, LDIF: entries, Global: schema.String(), Config: rules})
	dir, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: s.URL, Suffix: corp, Bind: s.Reader, Password: s.Password}}})
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	host := sdktest.Host{Directories: []sdktest.Directory{{Name: "ad", Suffix: corp, Search: dir.Search}}}
	for mode, def := range plugintest.Modes(t, accounts.Definition(), "./plugins/accounts") {
		t.Run(mode, func(t *testing.T) { sdktest.Open(t, def, "", host).Run(t, cases) })
	}
}
