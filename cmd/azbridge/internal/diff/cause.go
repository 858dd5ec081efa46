package diff

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// cause is the likeliest reason for a change: changed parts of the policy that lie
// on the way to the answer, or else a difference outside the policy.
type cause struct {
	text  string
	parts []*policygraph.Change
}

// explainedAtOnce keeps a request with traces well within a handler's deadline.
const explainedAtOnce = 64

// inquiry finds the causes of one subject's changes on one class.
type inquiry struct {
	policy  *policyChanges
	askers  [2]*survey.Survey
	subject string
	class   *class
	terse   *[2]host.Answer
	// moved says how the resources' route or attributes differ, and recast how the
	// subject's attributes do.
	moved, recast string
	// values holds the subject's name, and the values of the request's attributes on either side.
	values map[string]bool
	// sole is the cause, if it is proved that there can be just one. That spares the traces.
	sole *cause
}

func newInquiry(policy *policyChanges, askers [2]*survey.Survey, subject string, class *class, terse *[2]host.Answer) *inquiry {
	in := &inquiry{policy: policy, askers: askers, subject: subject, class: class, terse: terse, values: map[string]bool{terse[before].Subject.Canonical: true}}
	old, next := class.sites[before], class.sites[after]
	if old.Chain != next.Chain {
		in.moved = fmt.Sprintf("the route changed from %s to %s", orNone(old.Chain), orNone(next.Chain))
	} else if old.Attributes != nil && next.Attributes != nil {
		in.moved = describeDeltas("the resource's", old.Attributes, next.Attributes)
	}
	if how := respelt(askers, class.resource); how != "" {
		in.moved = strings.TrimSuffix(how+"; "+in.moved, "; ")
	}
	was, now := terse[before].Attributes, terse[after].Attributes
	switch knew, knows := was[sdk.AttrSIDs] != nil, now[sdk.AttrSIDs] != nil; {
	case endedEarly(&terse[before]) || endedEarly(&terse[after]):
	case knew && !knows:
		in.recast = "the subject is no longer known"
	case knows && !knew:
		in.recast = "the subject is newly known"
	default:
		in.recast = describeDeltas("the subject's", was, now)
	}
	if suspects := policy.concerning(was[sdk.AttrSIDs]); class.byPolicy && len(suspects) == 1 && in.moved == "" && in.recast == "" {
		in.sole = new(causeFrom(suspects))
	}
	for _, attributes := range []sdk.Attributes{was, now} {
		for _, values := range attributes {
			for _, value := range values {
				in.values[value] = true
			}
		}
	}
	return in
}

// endedEarly reports whether an enricher ended the request, so that the attributes
// of those after it are missing.
func endedEarly(a *host.Answer) bool {
	return len(a.Calls) > 0 && a.Calls[len(a.Calls)-1].Kind == sdk.Enrich
}

func orNone(chain string) string {
	if chain == "" {
		return "none"
	}
	return fmt.Sprintf("chain %q", chain)
}

func describeDeltas(whose string, old, next sdk.Attributes) string {
	var texts []string
	for _, delta := range policygraph.Deltas(old, next) {
		texts = append(texts, fmt.Sprintf("%s attribute %s changed (%s)", whose, delta.Name, signed(delta, func(value string) string { return value })))
	}
	return strings.Join(texts, "; ")
}

// signed lists the added values with "+" and the removed ones with "-".
func signed(delta policygraph.Delta, show func(string) string) string {
	var words []string
	for _, value := range delta.Added {
		words = append(words, "+"+show(value))
	}
	for _, value := range delta.Removed {
		words = append(words, "-"+show(value))
	}
	return some(words)
}

// explain fills in the causes, and drops the conditional answers whose conditions
// are as before.
func (in *inquiry) explain(ctx context.Context, found []change) (kept []change) {
	same := func(c change) bool { return c.standings[before] == c.standings[after] }
	if len(in.policy.all) == 0 && !in.policy.retuned && in.moved == "" && in.recast == "" {
		found = slices.DeleteFunc(found, same)
	}
	for batch := range slices.Chunk(found, explainedAtOnce) {
		actions := make([]sdk.Action, len(batch))
		for i := range batch {
			actions[i] = batch[i].action
		}
		var answers [2]host.Answer
		if len(in.policy.all) > 0 && in.moved == "" && in.sole == nil || slices.ContainsFunc(batch, same) {
			for side, s := range in.askers {
				q := s.Question(in.subject, in.class.resource, actions)
				q.Explain = true
				answers[side] = s.Gen.Decide(ctx, q)
			}
		}
		for _, c := range batch {
			ways := [2]way{in.way(before, &answers[before], c.action), in.way(after, &answers[after], c.action)}
			if !same(c) || ways[before].ruleChanged || !maps.Equal(ways[before].rules, ways[after].rules) {
				c.cause = in.causeOf(&c, &ways)
			} else if c.cause.text = in.shifted(&ways); c.cause.text == "" {
				continue
			}
			kept = append(kept, c)
		}
	}
	return kept
}

// shifted says why the same rules may answer otherwise at another time or for other
// parameters. It returns "" if they cannot.
func (in *inquiry) shifted(ways *[2]way) string {
	for side, w := range ways {
		for _, handler := range w.varying {
			same := func(other string) bool { return in.policy.setups[1-side][other] == in.policy.setups[side][handler] }
			if !slices.ContainsFunc(ways[1-side].varying, same) {
				return fmt.Sprintf("the setup of handler %q changed", handler)
			}
		}
	}
	if len(ways[after].varying) == 0 {
		return ""
	}
	for _, delta := range policygraph.Deltas(in.terse[before].Attributes, in.terse[after].Attributes) {
		read := len(ways[after].rules) == 0 // with no text to go by, it may read anything
		for id := range ways[after].rules {
			read = read || in.policy.ruleReads(id, delta)
		}
		if read {
			return cmp.Or(in.moved, in.recast)
		}
	}
	return ""
}

// way is what one side's trace passed for one action.
type way struct {
	// passed has the ID of every part, and rules those of the rules that ran.
	passed, rules map[string]bool
	changed       []*policygraph.Change
	ruleChanged   bool
	// varying are the handlers whose verdicts rest on the time or on parameters.
	varying []string
}

func (in *inquiry) way(side int, answer *host.Answer, action sdk.Action) way {
	w := way{passed: map[string]bool{}, rules: map[string]bool{}}
	survey.Steps(answer, action, func(handler string, step *sdk.Step) {
		if step.ID == "" || w.passed[step.ID] {
			return
		}
		w.passed[step.ID] = true
		change := in.policy.bySide[side][partKey{handler, step.ID}]
		if change != nil {
			w.changed = append(w.changed, change)
		}
		if step.Kind == sdk.KindRule {
			w.rules[step.ID], w.ruleChanged = true, w.ruleChanged || change != nil
		}
	})
	for _, call := range answer.Calls {
		if e := call.Explained; e != nil {
			i := slices.Index(e.Actions, action)
			if i >= 0 && i < len(e.Result.Verdicts) && e.Result.Verdicts[i].RestsOn&(sdk.OnTime|sdk.OnParams) != 0 {
				w.varying = append(w.varying, call.Handler)
			}
		}
	}
	return w
}

// causeOf looks first at the side with more access, whose way is short and exact.
func (in *inquiry) causeOf(c *change, ways *[2]way) cause {
	if in.moved != "" {
		return cause{text: in.moved}
	}
	if in.sole != nil {
		return *in.sole
	}
	lower := before
	if c.standings[before] > c.standings[after] {
		lower = after
	}
	more, less, refusing := &ways[1-lower], &ways[lower], &in.terse[lower]
	handler := c.handlers[lower]
	byHandler := cause{text: fmt.Sprintf("handler %q refuses, in the %s config", handler, [2]string{"old", "new"}[lower])}
	if handler == "" {
		byHandler.text = "no handler decides, in the " + [2]string{"old", "new"}[lower] + " config"
	}
	if i := slices.IndexFunc(less.changed, isBan); i >= 0 {
		return causeFrom(less.changed[i : i+1])
	}
	// If no decider was asked, the policy played no part.
	if slices.ContainsFunc(refusing.Calls, func(call host.Call) bool { return call.Handler == handler && call.Kind != sdk.Decide && !call.Guarding }) {
		return cause{text: cmp.Or(in.recast, byHandler.text)}
	}
	if guards := in.guards(handler); guards[lower] && !guards[1-lower] {
		return cause{text: fmt.Sprintf("handler %q refuses as a guard, which it is only in the %s config", handler, [2]string{"old", "new"}[lower])}
	}
	passed := func(id string) bool { return more.passed[id] || less.passed[id] }
	parts := in.bearing(more.changed, func(id string) bool { return more.passed[id] })
	if len(parts) == 0 {
		parts = in.bearing(more.changed, passed)
	}
	if len(parts) == 0 && in.recast != "" {
		return cause{text: in.recast}
	}
	if len(parts) == 0 {
		parts = in.bearing(less.changed, passed)
	}
	if len(parts) == 0 {
		parts = more.changed
	}
	if len(parts) == 0 {
		return byHandler
	}
	return causeFrom(parts)
}

// guards reports on which sides a handler is a decider under "guard".
func (in *inquiry) guards(handler string) (on [2]bool) {
	for side, s := range in.askers {
		on[side] = slices.Contains(s.Gen.Guarding(in.class.sites[side].Chain), handler)
	}
	return on
}

func causeFrom(parts []*policygraph.Change) cause {
	texts := make([]string, len(parts))
	for i, part := range parts {
		texts[i] = part.Label + " was " + verb(part)
	}
	return cause{strings.Join(texts, "; "), parts}
}

// bearing keeps the changes that touch this subject or this way. A group that only
// gained somebody else is not why the subject gained.
func (in *inquiry) bearing(changes []*policygraph.Change, passed func(id string) bool) []*policygraph.Change {
	concerns := func(value string) bool { return in.values[value] || passed(value) }
	return slices.DeleteFunc(slices.Clone(changes), func(c *policygraph.Change) bool {
		bears := c.Old == nil || c.New == nil || c.New.Kind == sdk.KindRule
		for _, link := range slices.Concat(c.Linked, c.Unlinked) {
			bears = bears || passed(link.ID)
		}
		for _, fact := range c.Facts {
			bears = bears || slices.ContainsFunc(fact.Added, concerns) || slices.ContainsFunc(fact.Removed, concerns)
		}
		return !bears
	})
}

func verb(c *policygraph.Change) string {
	switch {
	case c.Old == nil:
		return "added"
	case c.New == nil && isBan(c):
		return lifted
	case c.New == nil:
		return "removed"
	default:
		return "changed"
	}
}
