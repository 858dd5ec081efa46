//go:build unix

package ldapgroups

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func TestPeopleAreFoundOnAServerThatWillNotListThemAll(t *testing.T) {
	entries := "dn: dc=x\nobjectClass: domain\n"
	for _, uid := range strings.Fields("al al1 al2 al3 bo bob") {
		entries += fmt.Sprintf("\ndn: uid=%s,dc=x\nobjectClass: inetOrgPerson\nuid: %[1]s\ncn: Dr %[1]s\nsn: S\n", uid)
	}
	host, _ := served(t, entries, "limits dn.subtree=\"dc=x\" size=3\n")
	lister := sdktest.Open(t, Definition(), `{"users": "dc=x", "groups": "dc=x"}`, host).Unwrap().(sdk.Lister)
	for text, want := range map[string]string{"BO": "bo=Dr bo;bob=Dr bob;", "dr bob": "bob=Dr bob;", "al": "al=Dr al;partial", "*": "", "x)(uid=*": ""} {
		listing, err := lister.List(t.Context(), sdk.ListQuery{Topic: sdk.SubjectSearch, Attributes: sdk.Attributes{sdk.FactText: {text}}})
		var got string
		for _, item := range listing.Items {
			got += item.Name + "=" + item.Facts.First(sdk.FactDisplayName) + ";"
		}
		if listing.Partial != "" {
			got += "partial"
		}
		if got != want || err != nil {
			t.Errorf("%q found %q (%s, %v), want %q", text, got, listing.Partial, err, want)
		}
	}
}
