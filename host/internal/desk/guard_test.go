package desk_test

import "testing"

func TestAStoreThatStandsAsAGuard(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("local.cedar", `permit (principal, action, resource);`)
	s.edit("azbridge.yaml", "\nchains:", "  local: {builtin: cedar, files: {policies: local.cedar}}\nchains:", "decide: [rbac]", "guard: [rbac], decide: [local]")
	hana := s.start().as("hana")
	hana.isRefused(adding("hana", operator), 403, "widen your own rights")
	hana.preview(adding("carol", operator)).is(200, `"gains":[{"kind":"role","name":"Operator"`, "rbac stands as a guard")
	if s.may("carol", "gpu", "drain") {
		t.Error("the guard lets carol through")
	}
	hana.confirm(adding("carol", operator)).is(200, `"in_force":true`)
	if !s.may("carol", "gpu", "drain") {
		t.Error("the guard still refuses carol")
	}
	hana.get("/api/v1/person?name=carol").is(200, `"standing":"guard"`, "grants nothing by itself", `!"granted"`)
	hana.get("/api/v1/"+partAt(operator)).is(200, `"standing":"guard"`, `!"granted"`)
	hana.get("/person?name=carol").is(200, "Passes a guard", "!Holds it")
}
