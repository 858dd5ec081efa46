package desk_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"testing"
)

func TestADirectorysGroupIsFoundAndAllItsHoldersAreListed(t *testing.T) {
	t.Parallel()
	const people, team = 130, domainSID + "700"
	entries := "dn: " + corp + "\n\ndn: cn=GPU Team," + corp + "\nobjectClass: group\ncn: GPU Team\nsAMAccountName: GPU Team\nobjectSid: " + team + "\n"
	for i := range people {
		entries += fmt.Sprintf("\ndn: cn=u%03d,%s\nobjectClass: user\nsAMAccountName: u%03[1]d\nuserAccountControl: 512\nobjectSid: %[3]s%[4]d\ntokenGroups: %[3]s%[5]d\n", i, corp, domainSID, 1000+i, 700+i%2)
	}
	s := newSite(t)
	s.write("corp.ldif", entries)
	s.edit("azbridge.yaml", "builtin: subjectmap", "builtin: accounts", "files: {map: subjects.xml}", "grants: {ldap: [ad]}", "\nchains:", "\ndirectories: {ad: {ldif: corp.ldif}}\nchains:")
	s.permit(`corp.test\u000`, "view assign", "true")
	s.start().as("u000@corp.test").isRefused(adding(`CORP\GPU Team`, operator), 403, "widen your own rights")

	hana := s.as("hana")
	hana.get("/?q=gpu+t").is(200, `CORP\GPU Team`, "!Nobody was found")
	hana.get("/"+partAt(operator)+"&find=gpu").is(200, `CORP\GPU Team`, "member="+team, "!Nobody was found. Try")
	hana.get("/api/v1/people?q=gpu").is(200, `"groups":[{"name":"CORP\\GPU Team","member":"`+team+`"}]`)
	hana.isRefused(adding(`CORP\GPU`, operator), 422, "neither a SID")
	hana.confirm(adding(`corp\gpu team`, operator)).is(200)

	found := 0
	for from := ""; ; {
		var page struct {
			Holders struct {
				People []struct{ Name string }
				Next   string
			}
		}
		if err := json.Unmarshal([]byte(hana.get("/api/v1/"+partAt(operator)+"&from="+url.QueryEscape(from)).is(200).body), &page); err != nil {
			t.Fatal(err)
		}
		if found, from = found+len(page.Holders.People), page.Holders.Next; from == "" {
			break
		}
	}
	if found != people/2 {
		t.Errorf("the pages have %d holders, want %d", found, people/2)
	}
}
