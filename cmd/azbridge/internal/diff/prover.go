package diff

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
)

// prover compares an old and a new decider for everyone. One of them is "" where the
// routes refuse.
type prover struct {
	*proof.Proof
	handlers [2]string
	// alike is true if nothing that the listings leave out differs.
	alike bool
	reads []sdk.Pattern
	// ids are the operation ids that moved, and tasks the tasks that changed.
	ids, tasks []string
	// changed is true if the policies differ at all, and tangled if besides [proof.Proof.Tangled] is.
	changed, tangled bool
	// requeried has, by level, the actions behind conditions, if the queries go to another directory.
	requeried map[string]map[string]bool
}

// prover returns nil unless both handlers keep to [sdk.Model].
func (c *comparison) prover(ctx context.Context, handlers [2]string) *prover {
	if pr, done := c.provers[handlers]; done {
		return pr
	}
	c.provers[handlers] = nil
	pr := &prover{handlers: handlers}
	var models [2]sdk.Attributes
	graphs := [2]*policygraph.Graph{policygraph.New(nil), policygraph.New(nil)}
	for side, name := range handlers {
		if name == "" {
			continue
		}
		listing := c.sides[side].Gen.ListHandler(ctx, name, sdk.ListQuery{Topic: sdk.Model})
		if graphs[side] = c.policy.whole[side][name]; graphs[side] == nil || listing.Partial != "" || len(listing.Items) != 1 || listing.Items[0].Kind != string(sdk.Model) {
			return nil
		}
		models[side] = listing.Items[0].Facts
		for _, read := range models[side][sdk.FactReads] {
			pr.reads = append(pr.reads, sdk.Pattern(read))
		}
	}
	claims := models[before][sdk.FactClaims] != nil || models[after][sdk.FactClaims] != nil
	pr.alike = c.policy.sameCode(handlers[before], handlers[after]) && slices.Equal(models[before][sdk.FactSetup], models[after][sdk.FactSetup]) &&
		(!claims || len(c.sides[before].Base.Params) == 0) // those may give every subject further SIDs

	changes, compared := c.policy.changes[handlers]
	if !compared {
		changes = policygraph.Compare(graphs[before], graphs[after])
	}
	for _, moved := range policygraph.MovedIDs(graphs[before], graphs[after], changes) {
		pr.ids = append(pr.ids, moved.ID)
	}
	pr.Proof, pr.tasks = proof.New(graphs, claims, c.limits), policygraph.ChangedTasks(graphs[before], changes)
	pr.changed, pr.tangled = len(changes) > 0, len(changes) > 0 && pr.Tangled()
	isQuery := func(item *sdk.Item) bool { return item.Facts[sdk.FactQuery] != nil }
	if c.policy.handlers[before][handlers[before]].Reach != c.policy.handlers[after][handlers[after]].Reach && slices.ContainsFunc(graphs[after].Items, isQuery) {
		pr.requeried = pr.Touched(nil, true)
	}
	for _, change := range changes {
		if kind := change.Item().Kind; claims && change.New == nil && handlers[after] != "" && (kind == sdk.KindRole || kind == sdk.KindGroup) {
			c.sides[after].NoteGap(fmt.Sprintf("a caller that adds a role or group that is gone, such as %s, is refused everything", change.Label))
			break
		}
	}
	c.provers[handlers] = pr
	return pr
}

// trial is a prover at one class.
type trial struct {
	*prover
	class *class
	at    [2]proof.Target
}

// try asks the handlers which applications and scopes govern a class.
func (pr *prover) try(ctx context.Context, class *class) (t *trial, err error) {
	t = &trial{prover: pr, class: class}
	for side, site := range class.sites {
		if site.Refused {
			continue
		} else if site.Attributes == nil {
			return nil, errors.New("its policy was not found")
		}
		items, err := t.list(ctx, side, sdk.Model, nil)
		if err != nil {
			return nil, err
		}
		for _, item := range items {
			t.at[side] = append(t.at[side], item.ID)
		}
	}
	return t, nil
}

// list asks one side's handler about the class's resource.
func (t *trial) list(ctx context.Context, side int, topic sdk.Topic, more sdk.Attributes) ([]sdk.Item, error) {
	res, _ := t.class.askers[side].Reader.Parse(t.class.resource) // it has a site
	query := sdk.ListQuery{Topic: topic, Attributes: sdk.Attributes{sdk.FactResource: {res.Canonical}}}
	maps.Copy(query.Attributes, t.class.sites[side].Attributes)
	maps.Copy(query.Attributes, more)
	listing := t.class.askers[side].Gen.ListHandler(ctx, t.handlers[side], query)
	if listing.Partial != "" {
		return nil, errors.New(listing.Partial)
	}
	return listing.Items, nil
}

// suspects returns the actions whose answers may differ for somebody.
func (t *trial) suspects(byTask bool) []string {
	switch {
	case !t.changed && slices.Equal(t.at[before], t.at[after]):
		return nil
	case byTask:
		return distinct(t.entailed(true), t.tasks)
	default:
		return distinct(t.Suspects(t.at, false), t.ids)
	}
}

// entailed returns the actions that may change with any operation, in a way that the
// operation's own name does not show.
func (t *trial) entailed(byTask bool) []string {
	names := t.Ambiguous(t.at)
	if !byTask {
		return names
	}
	for i := range names {
		names[i] = proof.OperationPrefix + names[i]
	}
	if t.Plain(t.at) {
		return names
	}
	// A new task is left out here too.
	old := t.at
	if slices.Equal(old[before], old[after]) {
		old[after] = nil
	}
	return distinct(names, t.OtherNames(old))
}

// unsure returns the actions whose answers may differ for anyone, though the formulas do not.
func (t *trial) unsure(byTask bool) (names []string) {
	for _, level := range t.Levels(t.at) {
		names = slices.AppendSeq(names, maps.Keys(t.requeried[level]))
	}
	if len(names) > 0 {
		names = append(names, t.entailed(byTask)...)
	}
	return names
}

// evaluator puts examples to the handlers themselves.
func (t *trial) evaluator(ctx context.Context) proof.Evaluator {
	return func(side int, example *proof.Example, supposed, actions []string) ([]sdk.Effect, error) {
		if t.class.sites[side].Refused {
			return slices.Repeat([]sdk.Effect{sdk.Deny}, len(actions)), nil
		}
		items, err := t.list(ctx, side, sdk.Suppose, sdk.Attributes{
			sdk.AttrSIDs: example.SIDs, sdk.FactClaims: example.Claims, sdk.FactSupposed: supposed, sdk.FactAction: actions,
		})
		effects := make([]sdk.Effect, len(items))
		for i, item := range items {
			effects[i] = map[string]sdk.Effect{sdk.Permit.String(): sdk.Permit, sdk.Deny.String(): sdk.Deny}[item.Kind]
		}
		return effects, err
	}
}

// distinct returns a new, sorted list, which is not nil.
func distinct(lists ...[]string) []string {
	all := append([]string{}, slices.Concat(lists...)...)
	slices.Sort(all)
	return slices.Compact(all)
}
