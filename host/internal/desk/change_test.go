package desk_test

import (
	"fmt"
	"html"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/journal"
)

// entries reads the journal, which must be whole and agree with the file.
func (s *site) entries() (all []journal.Entry) {
	s.t.Helper()
	status, err := journal.Read(s.t.Context(), s.path("store.xml"), 0, func(e journal.Entry) { all = append(all, e) })
	if err != nil || status.ChangedOutside() {
		s.t.Fatalf("the journal: %+v, %v", status, err)
	}
	return all
}

// may asks the main listener about an operation in a scope of Jobs.
func (s *site) may(subject, scope, operation string) bool {
	s.t.Helper()
	got := s.send("POST", "http://"+s.server.Addr().String()+"/access/v1/evaluation", `{"subject": {"type": "user", "id": "`+subject+
		`"}, "resource": {"type": "scope", "id": "azman:Jobs/`+scope+`"}, "action": {"name": "`+operation+`"}}`, "Content-Type: application/json")
	return strings.Contains(got.is(200).body, `"decision":true`)
}

func TestAChangeIsPreviewedMadeAndRecorded(t *testing.T) {
	t.Parallel()
	s := newSite(t).start()
	hana, before := s.as("hana"), s.read("store.xml")
	preview := hana.preview(adding("carol", operator)).is(200, `"member":"`+carolSID, `"warnings":[]`, `"people":["carol","/C=US/O=Grid/CN=Carol Díaz"],"gains":[`+
		`{"kind":"role","name":"Operator","application":"Jobs","scope":"gpu","before":"","after":"granted"},{"kind":"operation","name":"cancel"`, `"drain"`, "!loses")
	if s.read("store.xml") != before || preview.hash() != sum(before) || s.may("carol", "gpu", "drain") {
		t.Fatal("a preview changed something, or has another hash")
	}
	made := hana.confirm(adding("carol", operator)).is(200, `"saved":true,"in_force":true`)
	if !s.may("carol", "gpu", "drain") || made.hash() != sum(s.read("store.xml")) {
		t.Error("the change is not in force when it is said to be")
	}
	entry := s.entries()[0]
	if want := (journal.Author{Who: "hana", Via: journal.API, KnownBy: "proxy", Why: "ticket 7"}); entry.Author != want || entry.Before != sum(before) ||
		!strings.Contains(entry.What[0].Text, `add the member `+carolSID+` (carol and `) || !strings.Contains(s.log.String(), "head="+entry.Head) {
		t.Errorf("the entry is %+v, and the log:\n%s", entry, s.log.String())
	}
	hana.get("/api/v1/history").is(200, `"total":1`, `"who":"hana"`, `"why":"ticket 7"`, `"action":"add"`, `"names":["carol"`)
	hana.get("/api/v1/person?name=cn%3Dcarol+d%C3%ADaz,o%3Dgrid,c%3Dus").is(200, `"name":"Operator"`, `"standing":"granted"`)
	hana.get("/api/v1/people?q=DIAZ").is(200, `"total":1`, carolSID)

	done := hana.submit(removing(carolSID, operator)).is(303)
	hana.get(done.header.Get("Location")).is(200, "is no longer among the members")
	hana.get("/"+partAt(operator)+"&done=add&list=members&member="+carolSID).is(200, "!Done.")
	if s.read("store.xml") != before || s.entries()[1].Via != journal.Console {
		t.Errorf("adding and removing left:\n%s", s.read("store.xml"))
	}
}

func TestWhatAPreviewWarnsOf(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit("subjects.xml", `<Subject name="dave" sid="S-1-9-1-1006"/>`, `<Subject name="dave" sid="S-1-9-1-1006"><Group sid="S-1-9-1-500"/></Subject>
		<Subject name="erin" sid="S-1-9-1-1007"><Group sid="S-1-9-1-500"/></Subject>`)
	s.edit("store.xml", `Name="Night shift" GroupType="Basic">`, `Name="Night shift" GroupType="Basic"><NonMember>`+daveSID+`</NonMember>`)
	hana := s.start().as("hana")
	hana.preview(removing("bob", operator)).is(200, `"keeps":[{"role":{`, `"through":[{"handler":"rbac","id":"`+nightShift, "!loses")
	hana.get("/change?"+removing("bob", operator).form()).is(200, "Keeps the role Operator", "Night shift", "No role or operation changes")
	hana.preview(adding("bob", nightShift).outside()).is(200, `"keeps"`, "!through")
	hana.preview(adding(" s-1-9-1-04242 ", operator)).is(200, "Nobody who can be looked up has S-1-9-1-4242", `"people":[],"gains"`)
	hana.preview(adding("S-1-9-1-500", nightShift)).is(200, "is a group", `"people":["dave"],"barred"`, "a non-member of", `"people":["erin"],"gains"`)
	hana.confirm(removing("bob", operator)).is(200)
	hana.preview(adding("bob", nightShift).outside()).is(200, `"loses":[{"kind":"role","name":"Operator"`, `"drain"`, "!keeps")
}

func TestAPreviewSaysWhatItCannotTell(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit("azbridge.yaml", "store.xml}, config: {", "store.xml}, config: {tolerate_damage: true, insecure_loopback: true, ")
	s.edit("store.xml", `Name="Night shift" GroupType="Basic">`, `Name="Night shift" GroupType="Basic">`+includes(98)+excludes(99))
	hana := s.start().as("hana")
	hana.preview(adding("carol", nightShift)).is(200, `"unknown":true`)
	hana.get("/change?"+adding("carol", nightShift).form()).is(200, "could not be told", "!No role or operation changes")
	hana.preview(adding("carol", operator)).is(200, `"gains"`, `!"unknown":true`, "callers may pass further SIDs")
	hana.get("/person?name=bob").is(200, "callers may pass further SIDs")
	hana.get("/change?"+removing("bob", operator).form()).is(200, "May keep the role")
}

func TestAGroupOfManyRolesGivesBoundedPages(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	var roles, crowd []string
	for i := range 600 { // each person has one of the roles, so no two gain the same
		own := fmt.Sprint("S-1-9-3-", i)
		roles = append(roles, s.element("Role", fmt.Sprint("r", i), 0, includes(21), memberOf(own)))
		crowd = append(crowd, fmt.Sprintf(`<Subject name="u%d" sid=%q><Group sid="S-1-9-1-500"/></Subject>`, i, own))
	}
	s.addToJobs(roles...)
	s.edit("subjects.xml", "</SubjectMap>", strings.Join(crowd, "")+"</SubjectMap>")
	ivan := s.start().as("ivan")
	ivan.preview(adding("S-1-9-1-500", physics)).is(200, "600 people have S-1-9-1-500, and only the first 2 are shown", `"people":[],"gains"`)
	ivan.get("/person?name=alice").is(200, "page=2", "!>r599<")
	ivan.get("/api/v1/person?name=alice").is(200, `"r599"`)
}

func TestAPersonIsRemovedByNameFromALongList(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	var crowd strings.Builder
	for i := range 60 {
		crowd.WriteString(memberOf(fmt.Sprint("S-1-9-0-", i)))
	}
	s.edit("store.xml", `GPU nodes">`, `GPU nodes">`+crowd.String())
	hana, remove := s.start().as("hana"), "action=remove&amp;handler=rbac&amp;list=members&amp;member="+bobSID
	hana.get("/"+partAt(operator)).is(200, "!"+remove)
	hana.get("/"+partAt(operator)+"&find=bob").is(200, remove)
}

func TestASecondClickOnConfirmSaysDone(t *testing.T) {
	t.Parallel()
	s := newSite(t).start()
	hana, form := s.as("hana"), s.current(adding(carolSID, operator)).form()
	for range 2 {
		got := hana.post("/change", "x-www-form-urlencoded", form, "Origin: "+s.url)
		for got.status == 303 {
			got = hana.get(got.location())
		}
		got.is(200, "is among the members")
	}
}

func TestRightsThatAreWithdrawnWhileAnEditWaitsCount(t *testing.T) {
	t.Parallel()
	s := newSite(t).start()
	before, got := s.read("store.xml"), make(chan reply, 1)
	err := atomicfile.Hold(t.Context(), s.path("store.xml"), func([]byte) error {
		go func() { got <- s.as("hana").confirm(adding("carol", operator)) }()
		time.Sleep(500 * time.Millisecond) // a request that is slower than this is refused sooner
		s.edit("editors.cedar", `User::"hana"`, `User::"nobody"`)
		s.reload()
		return nil
	})
	if said := <-got; err != nil || said.status != 409 && said.status != 404 || s.read("store.xml") != before {
		t.Errorf("%v, %d %s", err, said.status, said.body)
	}
}

func TestBadRequestsChangeNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addToJobs(`<AzApplicationGroup Guid="` + guid(70) + `" Name="Interns" GroupType="LdapQuery"><LdapQuery>(title=intern)</LdapQuery></AzApplicationGroup>`)
	ivan, good, before := s.start().as("ivan"), adding("carol", operator), s.read("store.xml")
	ivan.isRefused(good.with("action", ""), 400, "add or remove")
	ivan.isRefused(good.with("list", "text"), 400, "members or non-members")
	ivan.isRefused(good.with("member", ""), 400)
	ivan.isRefused(good.outside(), 422, "A role has no non-members")
	ivan.isRefused(good.with("member", "carol "), 422, "neither a SID nor")
	ivan.isRefused(good.with("member", "S-1-9-1</Member><Member>S-1-1-0"), 422, "!<Member>")
	ivan.isRefused(adding("bob", operator), 422, "already has")
	ivan.isRefused(removing("carol", operator), 422, "does not list")
	ivan.isRefused(adding("carol", "application:Jobs/group:Interns"), 422, "A query or a rule")
	ivan.isRefused(adding("carol", "application:Jobs/operation:drain"), 404)
	ivan.isRefused(good.with("handler", "editors"), 404)
	for _, reason := range []string{"", " \t", strings.Repeat("é", journal.MaxReason+1)} {
		ivan.confirm(good.with("reason", reason)).is(400, "reason")
		ivan.submit(good.with("reason", reason)).is(400, "Nothing was saved", "Confirm")
	}
	ivan.confirm(good.with("remove", "true")).is(400, "remove")
	ivan.confirm(good.with("reason", strings.Repeat("x", 40_000))).is(413, "32 KiB")
	ivan.post("/api/v1/changes", "json", good.json()).is(400, "sha256")
	for _, body := range []string{"", "null", "[]", s.current(good).json()[:40], s.current(good).json() + "{}"} {
		ivan.post("/api/v1/changes", "json", body).is(400)
	}
	if _, err := os.Stat(s.path("store.xml.journal")); s.read("store.xml") != before || err == nil {
		t.Error("something was written")
	}

	const hostile = `<img src=x> "ticket"`
	ivan.confirm(good.with("reason", hostile)).is(200)
	ivan.get("/history").is(200, html.EscapeString(hostile), "!<img src=x")
}

func TestAStaleConfirmationIsRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t).start()
	hana, late := s.as("hana"), s.current(adding("carol", operator))
	hana.confirm(adding("dave", operator)).is(200)
	hana.post("/api/v1/changes", "json", late.json()).is(409, "changed meanwhile")
	again := hana.post("/change", "x-www-form-urlencoded", late.form(), "Origin: "+s.url).is(303)
	hana.get(again.header.Get("Location")).is(200, "nothing was saved", `value="ticket 7"`, sum(s.read("store.xml")))

	// The server cannot load this, so the hash that it gives out stays the old one.
	late, good := s.current(late), s.read("store.xml")
	s.write("store.xml", good+"<")
	hana.post("/api/v1/changes", "json", late.json()).is(409)
	if s.read("store.xml") != good+"<" {
		t.Error("a change by hand was overwritten")
	}
	s.write("store.xml", good+"<!-- by hand -->")
	s.reload()
	hana.get("/history").is(200, "left no record")
	hana.confirm(adding("carol", operator)).is(200)
	hana.get("/history").is(200, "found changed", "!left no record")
}

func TestAnEditThatIsNotInForceOrNotRecordedSaysSo(t *testing.T) {
	t.Parallel()
	s := newSite(t).start()
	hana := s.as("hana")
	if err := os.Mkdir(s.path("store.xml.journal"), 0o700); err != nil {
		t.Fatal(err)
	}
	hana.preview(removing("bob", nightShift)).is(200, "cannot be recorded", "!"+s.dir)
	hana.confirm(removing("bob", nightShift)).is(500, "was not made", "!"+s.dir)
	hana.get("/history").is(200, "could not be read", "!No changes are recorded")
	if err := os.Remove(s.path("store.xml.journal")); err != nil {
		t.Fatal(err)
	}

	s.edit("azbridge.yaml", "version: 1", "version: 1\nsecret_scope: 1")
	hana.submit(adding("carol", operator)).is(500, "Saved, but not in force", "!secret_scope")
	hana.get("/").is(200, "could not load its latest files", "!secret_scope")
	if len(s.entries()) != 1 || s.may("carol", "gpu", "drain") {
		t.Error("the change is not recorded, or is in force after all")
	}
}

func TestAStoreInADirectoryIsReadOnly(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("store.ldif", `dn: dc=test
objectClass: domain

dn: cn=store,dc=test
objectClass: msDS-AzAdminManager
msDS-AzMajorVersion: 1
msDS-AzMinorVersion: 0

dn: cn=app,cn=store,dc=test
objectClass: msDS-AzApplication
msDS-AzApplicationName: Jobs

dn: cn=AzRoleObjectContainer-app,cn=app,cn=store,dc=test
objectClass: container

dn: cn=Clerk,cn=AzRoleObjectContainer-app,cn=app,cn=store,dc=test
objectClass: msDS-AzRole
`)
	s.edit("azbridge.yaml", "store: store.xml", "store: 'ldap:///cn=store,dc=test'", "\nchains:", "\ndirectories: {ad: {ldif: store.ldif}}\nchains:")
	ivan := s.start().as("ivan")
	ivan.get("/"+partAt("application:Jobs/role:Clerk")).is(200, "kept in a directory", "!Add or remove a person")
	ivan.isRefused(adding("carol", "application:Jobs/role:Clerk"), 422, "kept in a directory")
}

func TestASignedStoreIsReadOnly(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("store.xml.sig", "another server checks this")
	hana := s.start().as("hana")
	hana.get("/"+partAt(operator)).is(200, "read-only here: it is signed", "bob", "!Add or remove a person", "!Remove")
	hana.isRefused(adding("carol", operator), 422, "it is signed")
	hana.get("/history").is(200, "its history is not shown", "!No changes are recorded")
}
