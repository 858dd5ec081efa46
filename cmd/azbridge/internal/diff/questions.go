package diff

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
)

// plan is what the provers have found out about one class.
type plan struct {
	*pairing
	trials   []*trial
	findings []proof.Finding
	// suspects are the actions that were tried.
	suspects []string
	// proved is true if no other answer differs for a subject whose attributes are the same.
	proved bool
	// common are actions about which every listed subject must be asked all the same.
	common []string
	byTask bool
}

// plan also adds its findings to the report.
func (c *comparison) plan(ctx context.Context, class *class, byTask bool) *plan {
	p, requeried := &plan{pairing: c.pairing(ctx, class), byTask: byTask}, false
	old, next := class.sites[before].Attributes, class.sites[after].Attributes
	p.proved = p.aligned && old != nil && next != nil && !bears(p.reads, old, next) && !bears(p.conditions, old, next) &&
		!c.meetsBan(ctx, p.chains, sdk.FactResource, class.resource, [2]sdk.Attributes{old, next})
	for _, pr := range p.provers {
		t, err := pr.try(ctx, class)
		if err != nil { // every question fails there, and asking will show why
			p.proved = false
			continue
		}
		suspects := t.suspects(byTask)
		p.trials, p.suspects = append(p.trials, t), append(p.suspects, suspects...)
		if unsure := t.unsure(byTask); len(unsure) > 0 {
			p.common, requeried = append(p.common, unsure...), true
		}
		if t.tangled {
			p.common = append(p.common, suspects...)
		}
		findings, err := t.Compare(t.at, suspects, false)
		for _, f := range findings {
			if _, unconfirmed := f.Confirm(t.evaluator(ctx)); unconfirmed != nil {
				err = cmp.Or(err, unconfirmed)
			} else {
				c.found.state(t, f, p.others, p.guarding[pr])
			}
		}
		if p.findings = append(p.findings, findings...); err != nil {
			p.proved = false
			c.found.notProved(fmt.Sprintf("%s, on %s: %v", cmp.Or(t.handlers[after], t.handlers[before]), class.resource, err))
		}
	}
	class.byPolicy = p.proved && !requeried && !p.rebanned && class.sites[before].Alone && class.sites[after].Alone && len(p.provers) == 1 &&
		slices.Equal(p.trials[0].at[before], p.trials[0].at[after]) && c.policy.changes[p.provers[0].handlers] != nil
	class.covered = p.chains == [2]string{} || p.proved && !requeried && p.sameSubjects && !p.rebanned && (class.covered || !byTask)
	return p
}

// questions yields, in order, the listed subjects whose answers on a class may differ, each
// with the actions to ask about.
func (c *comparison) questions(ctx context.Context, class *class, byTask bool) iter.Seq2[int, []sdk.Action] {
	p := c.plan(ctx, class, byTask)
	all := func() []sdk.Action {
		if byTask {
			names := slices.Concat(p.suspects, c.policy.tasks, p.otherNames)
			for _, t := range p.trials {
				names = append(names, t.entailed(true)...)
			}
			return survey.Actions(distinct(names))
		}
		names := slices.Concat(c.listed(ctx, class), p.suspects, c.policy.ids, p.roles)
		for _, t := range p.trials {
			names = append(names, t.Roles(t.at)...)
		}
		if !slices.ContainsFunc(p.trials, func(t *trial) bool { return !p.guarding[t.prover] }) {
			names = append(names, c.policy.roles...)
		}
		return survey.Actions(distinct(names))
	}
	if !p.proved || !class.sites[before].Alone || !class.sites[after].Alone {
		return func(yield func(int, []sdk.Action) bool) {
			actions := all()
			for i := 0; i < len(c.subjects) && yield(i, actions); i++ {
			}
		}
	}
	c.count(ctx, class)
	if len(p.findings)+len(p.common) == 0 && p.sameSubjects && !p.rebanned {
		return func(func(int, []sdk.Action) bool) {}
	}
	known := c.profiles(ctx, p.pairing, class)
	chosen := p.choose(known)
	for subject := 0; subject < len(c.subjects) && len(p.common) > 0; subject++ {
		chosen[subject] = append(chosen[subject], p.common)
	}
	return func(yield func(int, []sdk.Action) bool) {
		every := sync.OnceValue(all)
		for _, subject := range slices.Sorted(maps.Keys(chosen)) {
			var actions []sdk.Action
			if known.unsure[subject] {
				actions = every()
			} else {
				actions = survey.Actions(distinct(chosen[subject]...))
			}
			if !yield(subject, actions) {
				return
			}
		}
	}
}

// choose returns lists of actions for each subject whom a finding may be about, or whose
// own attributes changed.
func (p *plan) choose(known *profiles) map[int][][]string {
	chosen := map[int][][]string{}
	for _, f := range p.findings {
		for _, subject := range known.holders.Of(f.Case) {
			chosen[subject] = append(chosen[subject], f.Actions)
		}
	}
	for _, t := range p.trials {
		entailed := sync.OnceValue(func() []string {
			if p.byTask {
				return append(t.entailed(true), p.otherNames...)
			}
			return t.entailed(false)
		})
		for _, level := range t.Levels(t.at) {
			for _, touch := range known.touched[t.prover][level] {
				if chosen[touch.subject] = append(chosen[touch.subject], entailed()); !p.byTask {
					chosen[touch.subject] = append(chosen[touch.subject], touch.actions)
				}
			}
		}
	}
	for subject := range known.unsure {
		chosen[subject] = nil
	}
	return chosen
}

// listed returns the actions that the handlers list for a class.
func (c *comparison) listed(ctx context.Context, class *class) []string {
	if class.listed == nil {
		class.listed = distinct(class.askers[before].ActionNames(ctx, class.sites[before]), class.askers[after].ActionNames(ctx, class.sites[after]))
		cover(c.found.actions, class.listed)
	}
	return class.listed
}

// count notes a proved class's actions for the report's totals. An application's scopes
// have the same, so it lists them for the first only.
func (c *comparison) count(ctx context.Context, class *class) {
	var key [2]string
	for side, site := range class.sites {
		key[side] = fmt.Sprintf("%q %q", site.Chain, site.Attributes[sdk.AttrPolicySets])
	}
	if !c.counted[key] {
		c.counted[key] = true
		c.listed(ctx, class)
	}
}
