package edit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// level is an application, or a scope in one.
type level struct{ application, scope string }

func (l level) String() string {
	if l.scope == "" {
		return fmt.Sprintf("application %q", l.application)
	}
	return fmt.Sprintf("scope %q of application %q", l.scope, l.application)
}

// levelsOf returns those of some stores, each application before its scopes.
func levelsOf(stores ...*azstore.Store) (levels []level) {
	for _, store := range stores {
		for _, app := range store.Applications {
			levels = append(levels, level{application: app.Name})
			for _, scope := range app.Scopes {
				levels = append(levels, level{app.Name, scope.Name})
			}
		}
	}
	slices.SortFunc(levels, func(a, b level) int {
		return cmp.Or(cmp.Compare(a.application, b.application), cmp.Compare(a.scope, b.scope))
	})
	return slices.Compact(levels)
}

// difference is every way in which the answers at one level change. Each action has a prefix.
type difference struct {
	level
	// at is nil where a store lacks the level.
	at       [2]*azeval.Target
	findings []finding
}

type finding struct {
	proof.Finding
	// apart is true if it was confirmed for a subject who does not hold Everyone.
	apart bool
}

func (d *difference) decide(side int, check *azeval.Check, action string) sdk.Effect {
	if d.at[side] == nil {
		return sdk.Deny
	}
	return check.Decide(*d.at[side], action, azeval.EffectOnly).Effect
}

// prove compares two policies for everyone. With an error, there may be more.
func prove(policies [2]*azeval.Policy, levels []level) ([]difference, error) {
	graphs := [2]*policygraph.Graph{policygraph.New(policies[0].Items()), policygraph.New(policies[1].Items())}
	p := proof.New(graphs, false, proof.DefaultLimits)
	differences, err := proveFor(p, policies, levels, func(at [2]proof.Target) []string {
		actions := p.Suspects(at, true)
		for i, action := range actions {
			if !proof.IsRole(action) {
				actions[i] = proof.OperationPrefix + action
			}
		}
		return actions
	})
	// Tasks mostly repeat what their operations show.
	if len(differences) > 0 || err != nil {
		return differences, err
	}
	tasks := policygraph.ChangedTasks(graphs[0], policygraph.Compare(graphs[0], graphs[1]))
	for i := range tasks {
		tasks[i] = proof.TaskPrefix + tasks[i]
	}
	return proveFor(p, policies, levels, func([2]proof.Target) []string { return tasks })
}

func proveFor(p *proof.Proof, policies [2]*azeval.Policy, levels []level, actions func([2]proof.Target) []string) (differences []difference, unproved error) {
	for _, l := range levels {
		d, at := difference{level: l}, [2]proof.Target{}
		for side, policy := range policies {
			// Where a name is repeated every answer fails, which grants as little as Deny.
			if target, refusal := policy.Target(l.application, l.scope); refusal == nil {
				d.at[side], at[side] = &target, proof.Target{target.ID()}
			}
		}
		findings, err := p.Compare(at, actions(at), l.scope != "")
		for _, f := range findings {
			example, unconfirmed := f.Confirm(d.evaluator(policies))
			if err = cmp.Or(err, unconfirmed); unconfirmed == nil {
				d.findings = append(d.findings, finding{f, example.SIDs[0] == sid.Pending})
			}
		}
		if len(d.findings) > 0 {
			differences = append(differences, d)
		}
		if unproved == nil && err != nil {
			unproved = fmt.Errorf("%v: %w", l, err)
		}
	}
	return differences, unproved
}

func (d *difference) evaluator(policies [2]*azeval.Policy) proof.Evaluator {
	return func(side int, example *proof.Example, supposed, actions []string) (effects []sdk.Effect, _ error) {
		subject := live.Subject(&sdk.Request{Attributes: sdk.Attributes{sdk.AttrSIDs: example.SIDs}}, false)
		check, err := policies[side].Suppose(subject, supposed, nil)
		if err != nil {
			return nil, err
		}
		defer check.End()
		for _, action := range actions {
			effects = append(effects, d.decide(side, check, action))
		}
		return effects, nil
	}
}
