package desk_test

import (
	"net"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/server"
)

const notThere = "no such role or group"

// TestHiddenPartsChangeNoReply compares all that an editor is sent by two sites, of which one has
// more that is hidden from her.
func TestHiddenPartsChangeNoReply(t *testing.T) {
	t.Parallel()
	plain, rich := newSite(t), newSite(t)
	rich.addToJobs(
		rich.element("ApplicationGroup", "Secret group", 80, memberOf(carolSID)),
		rich.element("ApplicationGroup", "Secret orphans", 0, includes(21)),
		rich.element("Role", "Secret role", 0, grants(12), grants(13), memberOf(bobSID), includes(80), includes(21)),
		rich.element("Scope", "Secret scope", 0, rich.element("Role", "Operator", 0, grants(13), memberOf(carolSID), memberOf("S-1-9-1-4242"))))
	hidden := []string{
		"application:Jobs/group:Secret group", "application:Jobs/group:Secret orphans", "application:Jobs/role:Secret role",
		"application:Jobs/scope:Secret scope/role:Operator", "application:Jobs/scope:Secret scope", cpu + "role:Submitter",
	}
	var said [2][]reply
	for i, s := range []*site{plain, rich} {
		hana := s.start().as("hana")
		if s == rich {
			s.as("ivan").confirm(adding("dave", hidden[3]).with("reason", "Secret reason")).is(200)
		}
		hana.confirm(removing("bob", nightShift)).is(200)
		pages := []string{"history", "person?name=carol", "person?name=bob", "person?name=dave", "person?name=alice", "person?name=nobody"}
		changes := []change{removing("bob", operator), adding("carol", operator), adding("S-1-9-1-4242", operator), adding("carol", physics)}
		for _, id := range append(hidden, operator, physics, nightShift, gpu+"role:Submitter") {
			pages = append(pages, partAt(id), partAt(id)+"&find=carol", "history?handler=rbac&part="+url.QueryEscape(id))
		}
		for _, id := range hidden {
			hana.isRefused(adding("carol", id), 404, notThere)
			changes = append(changes, removing("carol", id), adding("nobody", id).outside())
		}
		for _, page := range pages {
			said[i] = append(said[i], hana.get("/"+page), hana.get("/api/v1/"+page))
		}
		for _, q := range []string{"", "secret", "operator", "cpu", "carol"} {
			said[i] = append(said[i], hana.get("/?q="+q), hana.get("/api/v1/parts?q="+q), hana.get("/api/v1/people?q="+q))
		}
		for _, c := range changes {
			said[i] = append(said[i], hana.preview(c), hana.get("/change?"+c.form()))
		}
	}
	varying := regexp.MustCompile(`[0-9a-f]{64}|"time":"[^"]*"|\d+ \w+ \d{4}, [\d:]+`)
	for i, got := range said[1] {
		if want := said[0][i]; got.status != want.status || varying.ReplaceAllString(got.body, "") != varying.ReplaceAllString(want.body, "") {
			t.Errorf("%s gives %d and\n%s\nbut with nothing to hide %d and\n%s", got.about, got.status, got.body, want.status, want.body)
		}
		if !strings.Contains(got.about, "cpu") {
			got.is(got.status, "!cpu", "!Secret")
		}
	}
	rich.as("ivan").get("/api/v1/history").is(200, "Secret reason", `"total":2`)
	for _, page := range []string{"/", "/history", "/person?name=bob", "/api/v1/people?q=bob"} {
		rich.as("dave").get(page).is(403, "no role that you may view")
	}
}

// byAzMan has the example's second store say who may edit what. hana runs one more scope.
func (s *site) byAzMan(scope string) {
	s.edit("editors.xml", "</AzApplication>", s.element("Scope", scope, 0, s.element("Role", "Help desk", 0, grants(901), grants(902), memberOf(hanaSID)))+"</AzApplication>")
	s.configure("by-azman.yaml")
}

func TestARightReachesNoScopeOfASimilarName(t *testing.T) {
	t.Parallel()
	others := []string{"GPU", "gpu2", "gpu ", " gpu", "gpu/", "gpu/Operator", "gpu/../cpu", "cpu/../gpu", "%67pu", "gpu?x", "gpu#", "ɡpu", "a%2Fb", "a/b/", "A/B", "//gpu"}
	for name, delegate := range map[string]func(*site){
		"parameters": func(s *site) { s.permit("hana", "view assign", `context.scope == "a/b"`) },
		"resource": func(s *site) {
			s.write("editors.cedar", "")
			s.permit("hana", "view assign", `resource == Resource::"desk:rbac/Jobs/gpu/Operator" || resource == Resource::"desk:rbac/Jobs/a%2Fb/Operator"`)
		},
		"azman": func(s *site) { s.byAzMan("Jobs/a/b") },
	} {
		t.Run(name, func(t *testing.T) {
			s, id := newSite(t), strings.NewReplacer("%", "%25", "/", "%2F")
			for _, scope := range append(others, "a/b") {
				s.addToJobs(s.element("Scope", scope, 0, s.element("Role", "Operator", 0, grants(13))))
			}
			s.edit("store.xml", "</AzAdminManager>", s.element("Application", "Jobs/gpu", 0, s.element("Role", "Operator", 0))+"</AzAdminManager>")
			delegate(s)
			s.permit("ivan", "view", "true")
			hana := s.start().as("hana")
			for _, scope := range others {
				other := "application:Jobs/scope:" + id.Replace(scope) + "/role:Operator"
				if hana.isRefused(adding("carol", other), 404, notThere); name != "azman" {
					s.as("ivan").get("/api/v1/" + partAt(other)).is(200)
				}
			}
			hana.isRefused(adding("carol", "application:Jobs%2Fgpu/role:Operator"), 404, notThere)
			hana.confirm(adding("carol", operator)).is(200)
			hana.confirm(adding("carol", "application:Jobs/scope:a%2Fb/role:Operator")).is(200)
		})
	}
}

func TestAGroupNeedsEveryRoleThatItReaches(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit("store.xml", "<AzApplication ", s.element("ApplicationGroup", "Shared", 60)+s.element("ApplicationGroup", "Only gpu", 61)+s.element("ApplicationGroup", "Idle", 0)+"<AzApplication ",
		`Name="Physicists" GroupType="Basic">`, `Name="Physicists" GroupType="Basic">`+includes(62)+excludes(63),
		`Name="Night shift" GroupType="Basic">`, `Name="Night shift" GroupType="Basic">`+includes(60)+excludes(61),
		`Name="gpu">`, `Name="gpu">`+s.element("ApplicationGroup", "Spare", 0),
		"</AzAdminManager>", s.element("Application", "Payroll", 0, s.element("Role", "Clerk", 0, includes(60)))+"</AzAdminManager>")
	s.addToJobs(s.element("ApplicationGroup", "Nested", 62), s.element("ApplicationGroup", "Suspended", 63))
	s.permit("dave", "view", `context.scope == "gpu"`)
	s.permit("dave", "assign", `context.role == "Operator" || context.scope == "cpu"`)
	hana, dave := s.start().as("hana"), s.as("dave")
	for _, id := range []string{physics, "application:Jobs/group:Nested", "application:Jobs/group:Suspended", "group:Shared"} {
		hana.isRefused(adding("carol", id), 403, "every role that it counts for", "!cpu", "!Payroll", "!Clerk")
		hana.get("/"+partAt(id)).is(200, "but not change it", "!Add or remove a person", "!cpu", "!Payroll")
		s.as("ivan").preview(adding("carol", id)).is(200)
	}
	hana.isRefused(adding("carol", "group:Idle"), 404, notThere)
	hana.confirm(adding("carol", "group:Only gpu")).is(200)
	hana.confirm(adding("carol", gpu+"group:Spare")).is(200)

	dave.confirm(adding("carol", nightShift)).is(200)
	dave.isRefused(adding("carol", gpu+"role:Submitter"), 403, "but not assign it")
	dave.isRefused(adding("carol", gpu+"group:Spare"), 403)
	dave.isRefused(adding("carol", cpu+"role:Submitter"), 404, notThere)
}

func TestDamageWidensNoRight(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit("azbridge.yaml", "store.xml}, config: {", "store.xml}, config: {tolerate_damage: true, ")
	// Two groups have one GUID, so it cannot be told which of them counts in cpu.
	s.addToJobs(s.element("ApplicationGroup", "Twin", 21), s.element("Scope", "", 0, s.element("Role", "Secret", 0, grants(13))), s.element("Role", "Guest", 0))
	s.permit("dave", "view assign", `context.scope == ""`)
	dave := s.start().as("dave")
	dave.get(parts).is(200, "Guest", "!Secret")
	dave.isRefused(adding("carol", "application:Jobs/scope:/role:Secret"), 404)
	dave.isRefused(adding("carol", physics), 403, "!cpu")
	dave.confirm(adding("carol", "application:Jobs/role:Guest")).is(200)
	s.as("hana").confirm(adding("carol", nightShift)).is(200)
	s.as("ivan").confirm(adding("carol", physics)).is(200)
}

func TestAnotherHandlerOfTheSameFileCounts(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit("azbridge.yaml", "chains:", "  twin: {builtin: azman, files: {store: ./store.xml}, config: {application: Jobs}}\nchains:")
	s.permit("dave", "view assign", `context.handler == "rbac"`)
	s.start().as("dave").isRefused(adding("carol", nightShift), 403, "!twin")
	s.as("dave").isRefused(adding("carol", operator), 403, "!twin")
	s.as("hana").confirm(adding("carol", nightShift)).is(200)
}

func TestCouldNotTellIsNotNo(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.permit("dave", "view", `context.scope == "gpu"`)
	s.permit("dave", "assign", `context.missing`)
	s.permit("bob", "view assign", `context.scope == "gpu" || context.missing`)
	s.permit("alice", "view assign", `context.missing`)
	s.start().as("dave").isRefused(adding("carol", operator), 503, "could not be told whether you may change")
	s.as("alice").get("/").is(503, "Could not tell")
	s.as("bob").get("/").is(200, "This is incomplete", "Operator", "!cpu")
	for _, id := range []string{cpu + "role:Submitter", cpu + "role:Absent"} {
		s.as("bob").isRefused(adding("carol", id), 503, "could not be told what you may view")
	}
}

func TestAChainThatTimesOutPermitsNothing(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	s := newSite(t)
	s.edit("azbridge.yaml", "enrich: [subjects], decide: [editors]", "enrich: [slow], decide: [editors]", "\nchains:",
		"  slow: {builtin: ldapgroups, limits: {timeout: 50ms}, grants: {ldap: [d]}, config: {users: 'dc=test', groups: 'dc=test'}}\n"+
			"directories: {d: {servers: [{suffix: 'dc=test', url: 'ldap://"+silent.Addr().String()+"'}]}}\nchains:")
	s.start().as("ivan").isRefused(removing(bobSID, operator), 503, "could not be told what you may view", "!Operator", "!ldap://")
}

func TestNobodyWidensHisOwnRights(t *testing.T) {
	t.Parallel()
	const own = "widen your own rights"
	s := newSite(t)
	s.edit("subjects.xml", `<Subject name="hana" sid="S-1-9-1-1001"/>`, `<Subject name="hana" sid="S-1-9-1-1001"><Group sid="S-1-9-1-600"/></Subject>
		<Subject name="/O=Grid/CN=Hana" sid="S-1-9-1-1001"><Group sid="S-1-9-1-601"/></Subject>`)
	s.edit("store.xml", `Name="gpu">`, `Name="gpu">`+s.element("ApplicationGroup", "Suspended", 63, memberOf(hanaSID))+s.element("ApplicationGroup", "Spare", 0),
		`Name="Night shift" GroupType="Basic">`, `Name="Night shift" GroupType="Basic"><NonMember>S-1-9-1-600</NonMember>`+excludes(63),
		memberOf(aliceSID), memberOf(aliceSID)+memberOf(hanaSID))
	hana, suspended := s.start().as("hana"), gpu+"group:Suspended"
	for _, me := range []string{"hana", "s-1-9-1-01001", "CN=Hana,O=Grid", "S-1-9-1-600", "S-1-9-1-601", "S-1-1-0", "S-1-5-11"} {
		hana.isRefused(adding(me, operator), 403, own)
	}
	hana.isRefused(adding("hana", gpu+"role:Submitter"), 403, own) // she has it through a group, from which she could be taken
	hana.isRefused(adding("hana", nightShift), 403, own)           // she is excluded for now
	hana.isRefused(adding("hana", gpu+"group:Spare"), 403, own)
	hana.isRefused(removing("S-1-9-1-600", nightShift).outside(), 403, own)
	hana.isRefused(removing("hana", suspended), 403, own)
	hana.isRefused(adding("hana", suspended).outside(), 403, own)
	hana.confirm(adding("hana", nightShift).outside()).is(200)
	hana.confirm(adding("S-1-9-1-601", suspended)).is(200)

	s.permit("hana", "assign-self", `context.role == "Operator"`)
	s.reload()
	hana.confirm(adding("hana", operator)).is(200)
	hana.isRefused(adding("hana", gpu+"role:Submitter"), 403, own)
}

func TestNobodyWidensHisRightsAtTheDesk(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	all := grants(901) + grants(902) + grants(903)
	s.edit("store.xml", "</AzAdminManager>", s.element("Application", "Desk", 0,
		s.element("Operation", "view", 901, "<OperationID>1</OperationID>"), s.element("Operation", "assign", 902, "<OperationID>2</OperationID>"),
		s.element("Operation", "assign-self", 903, "<OperationID>3</OperationID>"),
		s.element("Scope", "Jobs/cpu", 0, s.element("Role", "Editors", 0, all)),
		s.element("Scope", "Desk/Jobs/cpu", 0, s.element("Role", "Appointers", 0, all, memberOf(hanaSID))))+"</AzAdminManager>")
	s.edit("azbridge.yaml", "decide: [editors]", "decide: [rbac]", "handlers: [rbac]", "handlers: [rbac]\n  resource: azman:Desk/{application}/{scope}")
	hana, editors := s.start().as("hana"), "application:Desk/scope:Jobs%2Fcpu/role:Editors"
	hana.isRefused(adding("hana", editors), 403, "do more at this desk")
	s.as("dave").get("/").is(403)
	hana.confirm(adding("dave", editors)).is(200)
	s.as("dave").confirm(adding("carol", cpu+"role:Submitter")).is(200)
	hana.confirm(removing("dave", editors)).is(200)
	s.as("dave").isRefused(adding("bob", cpu+"role:Submitter"), 404)
}

func TestCallersDoNotReachTheDesksChain(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit("azbridge.yaml", "delegation", "a-first-chain", "\ndesk:", "\nadmin: {address: '127.0.0.1:0'}\ndesk:")
	s.start().send("POST", "http://"+s.server.Addr().String()+"/access/v1/evaluation",
		`{"subject": {"type": "user", "id": "ivan"}, "resource": {"type": "x", "id": "desk:rbac"}, "action": {"name": "view"}}`, "Content-Type: application/json").is(200, `"decision":false`)
	for _, path := range []string{"/status", "/metrics", "/console/", "/access/v1/evaluation", "/static/..%2fpages%2fframe.html"} {
		s.as("ivan").get(path).is(404)
	}
	s.send("GET", "http://"+s.server.AdminAddr().String()+"/console/", "").is(200, ">for the desk<", "!>shadow<")
}

func TestTheConfigIsChecked(t *testing.T) {
	t.Parallel()
	const issuer = "issuers: {corp: {issuer: 'https://id.test', audiences: [a], jwks: {file: keys}}}\ndesk:\n  oidc: {issuer: corp, client_id: d}"
	for _, c := range [][3]string{
		{"chain: delegation", "chain: delegaton", `did you mean "delegation"`},
		{"chains:", "routes: [{chain: delegation}]\nchains:", "the desk needs one of its own"},
		{"main: {", "main: {shadow: delegation, ", "cannot have a shadow, or be one"},
		{"  main: {enrich: [subjects], decide: [rbac]}\n", "", "besides the one that answers callers"},
		{"handlers: [rbac]", "handlers: []", "list the handlers"},
		{byProxy, "", "say how editors are known"},
		{byProxy, "proxy: {subject_header: X-User}", "must prove itself"},
		{byProxy, "proxy: {dn: /CN=p, subject_header: X-User}", "no authority could vouch"},
		{byProxy, "proxy: {token: {file: token}}", "name the header"},
		{byProxy, "certificates: true", "add desk.tls.client_ca"},
		{"desk:", "desk:\n  insecure_editor: x", "no other way to know editors"},
		{"desk:", "callers: {app: {token: {file: token}}}\ndesk:", "could pass for any editor"},
		{"desk:", "admin: {address: '127.0.0.1:0', token: {file: token}}\ndesk:", "is admin.token too"},
		{"desk:", issuer, "could collide"},
		{"desk:", strings.Replace(issuer, "client_id: d", "client_id: d, audience: d", 1), "ID tokens have"},
		{"desk:", "desk:\n  url: http://desk.test", "want an https URL"},
		{"desk:", "desk:\n  url: https://desk.test/roles", "with no path"},
		{"desk:", "desk:\n  resource: https://desk.test/{scope}", "a URL ignores case"},
		{"desk:", "desk:\n  resource: 'x:{scope}{role}'", `with "/" between them`},
		{"  address: 127.0.0.1:0", "  address: 192.0.2.1:0", "add desk.tls"},
		{"  address: 127.0.0.1:0", "  address: 192.0.2.1:0", "needs desk.url"},
	} {
		s := newSite(t)
		s.edit("azbridge.yaml", c[0], c[1])
		if _, err := server.Check(t.Context(), s.options()); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %q: got %v, want %q", c[1], err, c[2])
		}
	}
}

func TestTheDesksPolicyIsNotHeldToWhatProxiesAsk(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("edge", "the-token-of-a-caller")
	s.edit("azbridge.yaml", "\ndesk:", "\ncallers: {edge: {token: {file: edge}, forward_auth: {hosts: [a.test], subject_header: X-User, actions: {GET: read}}}}\ndesk:")
	if _, err := server.Check(t.Context(), s.options()); err != nil || strings.Contains(s.log.String(), "WARN") {
		t.Error(err, s.log.String())
	}
}

func TestAReloadTurnsTheDeskOff(t *testing.T) {
	t.Parallel()
	s := newSite(t).start()
	with := s.read("azbridge.yaml")
	s.write("azbridge.yaml", regexp.MustCompile(`(?s)\ndesk:.*?\n\n|  delegation: .*`).ReplaceAllString(with, "\n"))
	s.reload()
	s.as("ivan").get("/").is(404, "turned off")
	s.write("azbridge.yaml", with)
	s.reload()
	s.as("ivan").get("/").is(200)
	s.edit("azbridge.yaml", "  address: 127.0.0.1:0", "  address: localhost:0")
	if err := s.server.Reload(t.Context()); err == nil || !strings.Contains(err.Error(), "desk.address: changing this needs a restart") {
		t.Error(err)
	}
}
