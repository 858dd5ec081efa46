// Command roles is a third party's handler, for tests: it imports only the SDK, and knows
// no SIDs or applications. Each entry of its file with the class organizationalRole gives
// the actions in "ou" to the subjects in "roleOccupant".
package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/serve"
)

func init() {
	serve.Register(sdk.Definition{Open: open, Manifest: sdk.Manifest{
		Name: "roles", Version: "1", Kinds: []sdk.Kind{sdk.Decide}, Inputs: sdk.InputSubject,
		Subtrees: []sdk.Subtree{{File: "roles", Class: "organizationalUnit", Attributes: []string{"cn", "ou", "roleOccupant"}}},
	}})
}

func main() { serve.Main() }

// roles link to their operations, whose IDs are their names.
type roles []sdk.Item

func open(_ context.Context, _ sdk.Config, host sdk.Host) (sdk.Handler, error) {
	file, err := host.File("roles")
	if err != nil {
		return nil, err
	}
	parsed, err := ldif.Parse(file.Name, file.Data)
	var all roles
	for _, entry := range parsed.Records {
		if !slices.Contains(entry.Values("objectClass"), "organizationalRole") {
			continue
		}
		facts := sdk.Attributes{sdk.FactDescription: entry.Values("description")}
		for _, name := range entry.Values("roleOccupant") {
			facts[sdk.FactMembers] = append(facts[sdk.FactMembers], canonical.Subject(name))
		}
		all = append(all, sdk.Item{
			Kind: sdk.KindRole, Name: entry.First("cn"), ID: "role/" + entry.First("cn"), Links: entry.Values("ou"),
			Facts: facts, Place: fmt.Sprintf("%s:%d", file.Name, entry.Line),
		})
	}
	return all, err
}

func (all roles) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	result := sdk.All(req, sdk.Deny, "no role grants it")
	for _, role := range all {
		for i, action := range req.Actions {
			if slices.Contains(role.Links, action.Name) && slices.Contains(role.Facts[sdk.FactMembers], req.Subject.Canonical) {
				result.Verdicts[i] = sdk.Verdict{Effect: sdk.Permit, Reason: "as " + role.Name}
				if req.Explain {
					result.Verdicts[i].Trace = []sdk.Step{{Kind: role.Kind, Name: role.Name, ID: role.ID, Outcome: sdk.Held}}
				}
			}
		}
	}
	return result, nil
}

func (all roles) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	var subjects, operations []sdk.Item
	for _, role := range all {
		for _, name := range role.Facts[sdk.FactMembers] {
			subjects = append(subjects, sdk.Item{Kind: "subject", Name: name})
		}
		for _, name := range role.Links {
			operations = append(operations, sdk.Item{Kind: sdk.KindOperation, Name: name, ID: name})
		}
	}
	return sdk.Listing{Items: map[sdk.Topic][]sdk.Item{
		sdk.Subjects: subjects, sdk.Actions: operations, sdk.Policy: slices.Concat(all, operations),
	}[query.Topic]}, nil
}
