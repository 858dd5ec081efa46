package cedar

import (
	"slices"

	"github.com/cedar-policy/cedar-go/types"
	"github.com/cedar-policy/cedar-go/x/exp/schema/resolved"
	"github.com/cedar-policy/cedar-go/x/exp/schema/validate"
)

// cedar-go's validator goes through all of a schema's actions for each entity, and for each
// action that a policy names. With thousands of each that takes minutes, so it is shown only
// the actions that can matter.

// schemaFor returns the schema with only some actions, and the groups that lead from them to further ones.
func (h *handler) schemaFor(actions ...types.EntityUID) *resolved.Schema {
	narrow := *h.schema
	narrow.Actions = map[types.EntityUID]resolved.Action{}
	for i := 0; i < len(actions); i++ {
		action, declared := h.schema.Actions[actions[i]]
		if _, done := narrow.Actions[actions[i]]; done || !declared {
			continue
		}
		narrow.Actions[actions[i]] = action
		for parent := range action.Entity.Parents.All() {
			if h.schema.Actions[parent].Entity.Parents.Len() > 0 {
				actions = append(actions, parent)
			}
		}
	}
	return &narrow
}

// validator returns what checks a policy against the schema.
func (h *handler) validator() func(*policy) error {
	members := map[types.EntityUID][]types.EntityUID{}
	for uid, action := range h.schema.Actions {
		for parent := range action.Entity.Parents.All() {
			members[parent] = append(members[parent], uid)
		}
	}
	whole := validate.New(h.schema, validate.WithStrict())
	return func(p *policy) error {
		actions, seen := slices.Clone(p.scopes[ofAction].entities), map[types.EntityUID]bool{}
		for i := 0; i < len(actions); i++ {
			if !seen[actions[i]] {
				seen[actions[i]], actions = true, append(actions, members[actions[i]]...)
			}
		}
		if len(actions) > 0 && validate.New(h.schemaFor(append(actions, p.mentions...)...), validate.WithStrict()).Policy(p.name, p.tree) == nil {
			return nil
		}
		return whole.Policy(p.name, p.tree) // which also gives the right words for a fault
	}
}
