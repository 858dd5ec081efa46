package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

// This is the fixture of AuthZEN's certification scenario. A property that is sent outweighs a stored one.
const (
	certifiedPolicies = `
permit (principal in Group::"users", action == Action::"read", resource in Folder::"records");
permit (principal in Group::"users", action == Action::"write", resource in Folder::"records") when {
  (if context has subject.properties.role then context.subject.properties.role == "admin" else principal has role && principal.role == "admin") ==
  ((if context has resource.properties.status then context.resource.properties.status else resource.status) == "archived")
};
permit (principal == User::"alice", action == Action::"delete", resource in Folder::"records")
when { context has action.properties.soft && context.action.properties.soft };`
	certifiedEntities = `[
{"uid": {"type": "User", "id": "alice"}, "attrs": {}, "parents": [{"type": "Group", "id": "users"}]},
{"uid": {"type": "User", "id": "bob"}, "attrs": {"role": "admin"}, "parents": [{"type": "Group", "id": "users"}]},
{"uid": {"type": "Resource", "id": "record-1"}, "attrs": {"status": "active"}, "parents": [{"type": "Folder", "id": "records"}]},
{"uid": {"type": "Resource", "id": "record-2"}, "attrs": {"status": "archived"}, "parents": [{"type": "Folder", "id": "records"}]}]`
)

func TestTheCertificationScenario(t *testing.T) {
	s := newSite(t)
	s.write("policies.cedar", certifiedPolicies)
	s.write("entities.json", certifiedEntities)
	s.serve(serverTLS + strings.Replace(byGroups, "policies.cedar", "policies.cedar, entities: entities.json", 1) + "authzen: {subject_types: [user], resource_types: [record]}")
	client := s.ca.Client(nil)
	var endpoints map[string]string
	if err := json.Unmarshal([]byte(send(t, client, "GET", s.url+"/.well-known/authzen-configuration", "").body), &endpoints); err != nil || endpoints["policy_decision_point"] != s.url {
		t.Fatalf("discovery: %v, %v", endpoints, err)
	}
	members := strings.NewReplacer(
		"alice", `"subject":{"type":"user","id":"alice"}`, "bob", `"subject":{"type":"user","id":"bob"}`, "admin", `"subject":{"type":"user","id":"bob","properties":{"role":"admin"}}`,
		"stranger", `"subject":{"type":"user","id":"nobody"}`, "users", `"subject":{"type":"user"}`, "ships", `"subject":{"type":"ship"}`, "idless", `"subject":{"type":"user","id":1}`,
		"one", `"resource":{"type":"record","id":"record-1"}`, "two", `"resource":{"type":"record","id":"record-2"}`, "records", `"resource":{"type":"record"}`,
		"archived", `"resource":{"type":"record","id":"record-2","properties":{"status":"archived"}}`, "absent", `"resource":{"type":"record","id":"record-9"}`,
		"read", `"action":{"name":"read"}`, "write", `"action":{"name":"write"}`,
		"soft", `"action":{"name":"delete","properties":{"soft":true}}`, "hard", `"action":{"name":"delete","properties":{"soft":false}}`,
		"context", `"context":{"time":"2025-06-27T18:03-07:00","ip":"192.0.2.1","risk":0.123456,"x":null},"unknown":1`, "[", `"evaluations":[`,
	)
	expect := func(endpoint, question string, status int, want string) {
		t.Helper()
		got := send(t, client, "POST", endpoints[endpoint+"_endpoint"], "{"+members.Replace(question)+"}", asJSON, "X-Request-ID: r1")
		if got.status != status || status == 200 && got.body != want || got.header.Get("X-Request-ID") != "r1" {
			t.Errorf("%s %s: got %d %s, want %d %s", endpoint, question, got.status, got.body, status, want)
		}
	}
	const yes, no = `{"decision":true}`, `{"decision":false}`
	var questions, answers []string
	for _, row := range [][2]string{
		{"alice,read,one", yes}, {"alice,write,one", yes}, {"bob,read,one", yes}, {"bob,write,one", no},
		{"alice,write,archived", no}, {"admin,write,archived", yes}, {"alice,soft,one", yes}, {"alice,hard,one", no},
	} {
		for _, endpoint := range []string{"access_evaluation", "access_evaluations"} {
			expect(endpoint, row[0], 200, row[1])
			expect(endpoint, row[0]+",context", 200, row[1])
		}
		questions, answers = append(questions, "{"+row[0]+"}"), append(answers, row[1])
	}
	batch := func(answers ...string) string { return `{"evaluations":[` + strings.Join(answers, ",") + "]}" }
	expect("access_evaluations", "["+strings.Join(questions, ",")+"]", 200, batch(answers...))
	expect("access_evaluations", "bob,one,context,[{read},{write},{alice,write}]", 200, batch(yes, no, yes))
	expect("access_evaluations", "alice,write,archived,[{},{one},{admin}]", 200, batch(no, yes, yes))
	expect("access_evaluations", "alice,read,[{one},{}]", 200, batch(yes, `{"decision":false,"context":{"error":{"status":400,"message":"resource is missing"}}}`))
	for _, malformed := range []string{"read,one", "alice,one", "alice,read", "users,read,one", "alice,read,records", "idless,read,one", "alice,"} {
		expect("access_evaluation", malformed, 400, "")
	}

	for _, c := range [][3]string{
		{"subject", "users,read,one", "alice bob"}, {"subject", "alice,read,one,context", "alice bob"}, {"resource", "alice,read,records", "record-1 record-2"}, {"action", "alice,one", "read write"},
		{"subject", "users,write,archived", "bob"}, {"resource", "admin,write,records", "record-2"}, {"action", "admin,archived", "read write"},
		{"subject", "users,read,absent", ""}, {"subject", "ships,read,one", ""}, {"resource", "stranger,read,records", ""}, {"action", "stranger,two", ""},
	} {
		var results []string
		for name := range strings.FieldsSeq(c[2]) {
			results = append(results, fmt.Sprintf(map[string]string{"subject": `{"type":"user","id":%q}`, "resource": `{"type":"record","id":%q}`, "action": `{"name":%q}`}[c[0]], name))
		}
		expect("search_"+c[0], c[1], 200, fmt.Sprintf(`{"page":{"next_token":"","count":%d},"results":[%s]}`, len(results), strings.Join(results, ",")))
	}
	if names, incomplete := s.search(client, "action", members.Replace("alice,one"), 1, func() {}); len(names) != 2 || incomplete {
		t.Errorf("in pages of one: %q", names)
	}
	expect("search_subject", "users,read,records", 400, "")
	expect("search_resource", "users,read,records", 400, "")
	expect("search_action", "alice", 400, "")
}
