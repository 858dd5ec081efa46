package main

import (
	"bytes"
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/canonical"
)

const cedarConfig = `handlers: {rules: {builtin: cedar, files: {policies: policies.cedar, entities: entities.json}}}
chains: {main: {decide: [rules]}}
`

// cedar serves the same site as one policy for each role.
func (s *settings) cedar(c *contender, w *workload, address string) (*exec.Cmd, error) {
	operations, roles := w.grants()
	var policies bytes.Buffer
	for _, role := range slices.Sorted(maps.Keys(operations)) {
		fmt.Fprintf(&policies, "permit (principal in Group::%q, action in [Action::\"%s\"], resource in Application::\"App0\");\n", role, strings.Join(operations[role], `", Action::"`))
	}
	var entities []string
	add := func(entityType, name, parentType string, parents ...string) {
		in := fmt.Sprintf(`{"type": %q, "id": "`, parentType)
		entities = append(entities, fmt.Sprintf(`{"uid": {"type": %q, "id": %q}, "attrs": {}, "parents": [%s"}]}`, entityType, name, in+strings.Join(parents, `"}, `+in)))
	}
	for _, user := range w.site.Users {
		add("User", canonical.Subject(user.Name), "Group", roles[user.SIDs[0]]...)
	}
	for i := range w.resources {
		name, _ := canonical.Site{}.Resource(resourceURL(i)) // the names are our own
		add("Resource", name, "Application", "App0")
	}
	files := map[string][]byte{"policies.cedar": policies.Bytes(), "entities.json": []byte("[" + strings.Join(entities, ",\n") + "]")}
	config := cedarConfig
	if c.protocol.tokens {
		config, files["jwks.json"] = config+issuerConfig, keySet()
	}
	if err := writeFiles(c.dir, files); err != nil {
		return nil, err
	}
	return s.serve(c, address, config)
}
