// Package diff is the command that compares two configs by asking both the same
// questions: who gains and who loses what, and why.
package diff

import (
	"context"
	"maps"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// The two sides of a comparison, as indexes.
const before, after = 0, 1

// class is resources that neither side can tell apart, so that asking about the
// first answers for all.
type class struct {
	resources []string
	sites     [2]survey.Site
	actions   []sdk.Action
}

// comparison is the two sides as one caller sees them.
type comparison struct {
	sides  [2]*survey.Survey
	policy *policyChanges
	caller string
	// byTask asks about the changed tasks in place of the listed actions.
	byTask bool

	mu sync.Mutex
	// owners has the subject whose own SID each key is.
	owners map[string]string
}

// compare asks both generations about every subject, resource and action that
// either knows. Unless base names a caller, it does so as each that may get
// answers of its own.
func compare(ctx context.Context, gens [2]*host.Generation, base host.Question, progress *survey.Progress) (*report, error) {
	// Millions of rulings pass through a small heap, and at the default pace the
	// collector would take more time than the questions.
	defer debug.SetGCPercent(debug.SetGCPercent(600))

	callers := []string{base.Caller.Name}
	if base.Caller.Name == "" {
		callers = slices.Concat(callers, distinctCallers(gens[before], base.Chain), distinctCallers(gens[after], base.Chain))
		slices.Sort(callers)
		callers = slices.Compact(callers)
	}
	all := make([]*comparison, len(callers))
	owners := map[string]string{}
	for i, caller := range callers {
		base.Caller.Name = caller
		all[i] = &comparison{sides: [2]*survey.Survey{survey.New(gens[before], base), survey.New(gens[after], base)}, caller: caller, owners: owners}
	}
	policy := comparePolicies(ctx, all)
	builder := newBuilder()
	for _, c := range all {
		c.policy = policy
		if err := c.run(ctx, builder, progress); err != nil {
			return nil, err
		}
	}
	// Tasks mostly repeat what their operations show, and are slow to ask about.
	if len(builder.groups) == 0 && len(policy.tasks) > 0 {
		builder.gaps = map[string][2]bool{} // the surveys keep them, and their counts grow
		for _, c := range all {
			c.byTask = true
			if err := c.run(ctx, builder, progress); err != nil {
				return nil, err
			}
		}
	}
	return builder.finish(policy, owners, len(callers)), nil
}

// distinctCallers returns the callers that a route or a handler can tell from the rest.
func distinctCallers(g *host.Generation, chain string) (callers []string) {
	if slices.ContainsFunc(g.Handlers(), func(h host.HandlerStatus) bool { return h.Manifest.Inputs.Has(sdk.InputCaller) }) {
		return slices.Collect(maps.Keys(g.Config().Callers))
	}
	for _, route := range g.Config().Routes {
		if chain == "" {
			callers = append(callers, route.Callers...)
		}
	}
	return callers
}

func (c *comparison) run(ctx context.Context, b *builder, progress *survey.Progress) error {
	var subjects, resources []string
	for _, s := range c.sides {
		subjects = append(subjects, s.Subjects(ctx, s.Chains()...)...)
		resources = slices.Concat(resources, s.Resources(ctx), routeHosts(s))
	}
	subjects = slices.Concat(subjects, c.guarded(ctx, sdk.Subjects), c.policy.members)
	resources = slices.Concat(resources, c.changedAliases(ctx, resources), c.guarded(ctx, sdk.Resources))
	subjects, resources = survey.DistinctSubjects(subjects), survey.AllResources(resources)
	classes, err := c.classify(ctx, resources)
	if err != nil {
		return err
	}
	found := make([][]change, len(subjects))
	err = survey.Each(ctx, len(subjects), progress, func(i int) {
		for _, class := range classes {
			found[i] = append(found[i], c.changes(ctx, subjects[i], class)...)
		}
	})
	for i, changes := range found {
		b.add(c.caller, subjects[i], changes)
	}
	b.cover(subjects, resources, classes)
	for side, s := range c.sides {
		b.addGaps(side, s.Gaps())
	}
	return err
}

func (c *comparison) classify(ctx context.Context, resources []string) ([]*class, error) {
	sites := make([][2]survey.Site, len(resources))
	err := survey.Each(ctx, len(resources), nil, func(i int) {
		sites[i] = [2]survey.Site{c.sides[before].Locate(ctx, resources[i]), c.sides[after].Locate(ctx, resources[i])}
	})
	if err != nil {
		return nil, err
	}
	var classes []*class
	byKey := map[[2]string]*class{}
	for i, pair := range sites {
		key := [2]string{pair[before].Key, pair[after].Key}
		if byKey[key] == nil {
			names := slices.Clone(c.policy.tasks)
			if !c.byTask {
				names = slices.Concat(c.sides[before].ActionNames(ctx, pair[before]), c.sides[after].ActionNames(ctx, pair[after]), c.policy.ids)
			}
			slices.Sort(names)
			byKey[key] = &class{sites: pair, actions: survey.Actions(slices.Compact(names))}
			classes = append(classes, byKey[key])
		}
		byKey[key].resources = append(byKey[key].resources, resources[i])
	}
	return classes, nil
}

// change is one subject's standing for one action on one class, on both sides.
type change struct {
	class     *class
	action    sdk.Action
	standings [2]survey.Standing
	cause     cause
}

func (c *comparison) changes(ctx context.Context, subject string, class *class) []change {
	if len(class.actions) == 0 {
		return nil
	}
	var answers [2]host.Answer
	for side, s := range c.sides {
		answers[side] = s.Ask(ctx, subject, class.resources[0], class.actions, true)
	}
	c.noteOwner(subject, &answers)
	var found []change
	for i := range class.actions {
		was, now := survey.StandingOf(&answers[before].Rulings[i]), survey.StandingOf(&answers[after].Rulings[i])
		// Two conditional answers may look alike today and rest on different rules.
		if was != now || was.Conditional() {
			found = append(found, change{class: class, action: class.actions[i], standings: [2]survey.Standing{was, now}})
		}
	}
	if len(found) == 0 {
		return nil
	}
	return newInquiry(c, subject, class, &answers).explain(ctx, found)
}

// noteOwner lets the report show a member by name.
func (c *comparison) noteOwner(subject string, answers *[2]host.Answer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range answers {
		if own := answers[i].Attributes.First(sdk.AttrSIDs); own != "" && own != sid.Pending && (c.owners[own] == "" || subject < c.owners[own]) {
			c.owners[own] = subject
		}
	}
}
