//go:build unix

package ldapresolver_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func warnings(t *testing.T, h *sdktest.Handler) (all []string) {
	t.Helper()
	listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Warnings})
	if err != nil {
		t.Fatal(err)
	}
	for _, item := range listing.Items {
		if item.Kind == sdk.KindWarning {
			all = append(all, item.Place+": "+item.Name)
		}
	}
	return all
}

// wantWarning checks what is said of an entry on line 6. An empty want is for nothing.
func wantWarning(t *testing.T, entries, want string) {
	t.Helper()
	got := warnings(t, open(t, embed(t, entry(rootDN, "policy:Campus")+entries), `{"aliases": [{"host": "www.example.test", "as": "example.test"}]}`))
	if want == "" && got != nil || want != "" && (len(got) != 1 || !strings.HasPrefix(got[0], "site.ldif:6: ") || !strings.Contains(got[0], want)) {
		t.Errorf("%q:\n got %q\nwant %q", entries, got, want)
	}
}

func TestEntriesThatNoOrdinaryURLReachesAreNamed(t *testing.T) {
	for rdns, want := range map[string]string{
		"ou=My%20Docs": `did you mean "my docs"`, "ou=/secret": "escapes the slash", "ou=a/b": "escapes the slash", `ou=a\5cb`: "escapes the slash",
		"ou=*": "no wildcard", "ou=x,ou=*.php": "no wildcard", "ou=page?id=1": "query", "ou=page#top": "fragment", `ou=a\;v=1`: `escapes the ";"`,
		"ou=admin\u200b": "invisible", "ou=..": "no URL may have", `ou=a\09b\00`: "no URL may have",
		"ou=“admin”": "quotation marks", "ou={id}": "no wildcard",
		"cn=admin": "cn=admin is neither", "ou=a,o=b": "o=b is neither", "ou=a+cn=b": "is neither", "dc=a,ou=b": "beneath a path",
		"dc=bücher": "write dc=xn--bcher-kva", "dc=a.b": "not one label", "dc=*": "not one label", "dc=a:8443": "not one label",
		"ou=admin,dc=www": "aliases send www.example.test to example.test",

		"ou=My Docs": "", "ou={31B2F340-016D}": "", "ou='Tis": "", "ou=100%": "", "ou=100%effort": "", "ou=Acme_Inc.": "", `ou=Steins\;Gate`: "", "ou=C#": "", "ou=Why?": "",
		"ou=❤\ufe0f": "", "ou=می\u200cخواهم": "", "ou=Report №1": "", "dc=xn--bcher-kva": "",
	} {
		wantWarning(t, ldif.Line("dn", rdns+","+rootDN)+"\ndescription: policy:Locked\n", want)
	}
	wantWarning(t, "dn: cn=Ann,"+rootDN+"\ndescription: writes the policy: ask her\n", "")
	wantWarning(t, "dn: cn=Ann,"+rootDN+"\ndescription: Policy Analyst\n", "")
	wantWarning(t, entry("ou=a/b,"+rootDN, "policy:A")+entry("ou=b,ou=a,"+rootDN, "policy:A"), "")
	wantWarning(t, entry("ou=a,"+rootDN, "scope:S"), `Indeterminate: entry ou=a,`)
	wantWarning(t, alias("ou=a,"+rootDN, "ou=gone,"+rootDN), "does not exist")
}

func TestNearMissesAreNamed(t *testing.T) {
	for line, near := range map[string]bool{
		`description: "policy:A"`: true, "description: “policy: A”": true, "description: policy=A": true, "description: policy = A B": true,
		"description: policy：A": true, "description: \u200bpolicy:A": true, "description: pоlicy:A": true, "description: polcy: A": true,
		"description: poilcy:A": true, "description: policies: A": true, "description: policy A": true, "description: policy;A": true,
		"description: Admin area, policy:A": true, "description: scope=S": true, "description: 'scope:S'": true, "description: - policy: A": true,
		"descriptiom: policy:A": true, "policy: A": true, "desc: policy:A": true, "description: scpoe:S": true, "description: Area, scope:S": true,
		"ou: a\n description:policy:A": true, "description: description: policy: A": true, "description: Policy Locked": true, "scope: S": true,

		"description: Policy: A": false, "description: Policy documents": false, "description: a note about policy: none": false, "description: policy-like note": false,
		"description: Policy and planning office": false, "description: score: 10": false, "businessCategory: policy:A": false, "description: policy": false,
	} {
		wantWarning(t, fmt.Sprintf("dn: ou=a,%s\n%s\n", rootDN, line), map[bool]string{true: "names no policy or scope"}[near])
	}
}

func TestAServersEntriesAreNamedByTheirDN(t *testing.T) {
	tree := entry(rootDN, "policy:Campus") + entry("ou=a%20b,"+rootDN, "policy:A") + entry("ou=c,"+rootDN, "policy=A")
	got := strings.Join(warnings(t, open(t, serve(t, tree, "")["slapd"], "")), "\n")
	if !strings.Contains(got, "ou=a%20b,"+rootDN) || !strings.Contains(got, "ou=c,"+rootDN) {
		t.Errorf("got %q", got)
	}
}

func TestNotesOnManyPeopleDoNotHideASlip(t *testing.T) {
	var tree strings.Builder
	tree.WriteString(entry(rootDN, "policy:Campus") + entry("ou=c,"+rootDN, "polcy:A"))
	for n := range 30 {
		fmt.Fprintf(&tree, "dn: cn=u%d,%s\nobjectClass: person\ncn: u%[1]d\nsn: u\ndescription: Staff\n\n", n, rootDN)
	}
	tree.WriteString("dn: cn=admins," + rootDN + "\nobjectClass: device\ncn: admins\ndescription: policy:Locked\n")
	if got := warnings(t, open(t, serve(t, tree.String(), sizeLimit(20))["slapd"], "")); len(got) != 2 {
		t.Errorf("got %q", got)
	}
}
