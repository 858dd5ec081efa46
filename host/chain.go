package host

import (
	"context"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
)

// chain is the handlers that answer a request.
type chain struct {
	name                  string
	enrich, guard, decide []*link
	combine               combiner
	// early names an enricher that reads the account's name before it is written, if one does.
	early string
	// readsGroups is true if some handler reads the subject's groups or SIDs.
	readsGroups bool
}

// evaluation is one request's way through a chain.
type evaluation struct {
	Answer
	ctx     context.Context
	request sdk.Request
	// narrowed is the request as the handler now running sees it. It is allocated
	// apart, so that the rest can stay on the stack.
	narrowed *sdk.Request
	// clock is when the last step ended.
	clock time.Time
	// open lists the positions of the actions that are not settled.
	open []int
	// abstained has, for each action, why the last decider to abstain did. It may be nil.
	abstained []string
	// spans is [sdk.Result.Spans].
	spans bool
}

func (c *chain) run(e *evaluation) {
	e.Calls = make([]Call, 0, len(c.enrich)+len(c.guard)+len(c.decide))
	for _, l := range c.enrich {
		if end, ended := e.enrich(l); ended {
			e.ruleAll(end)
			return
		}
	}
	if c.early != "" {
		if end, ended := c.respelt(e); ended {
			e.ruleAll(end)
			return
		}
	}
	e.open = make([]int, len(e.Rulings))
	for i := range e.open {
		e.open[i] = i
	}
	for _, l := range c.guard {
		if len(e.open) == 1 && e.request.Actions[0].IsQuery() && l.guardsOnlyItems() {
			continue
		}
		e.consult(l, sdk.Guard, guard)
	}
	for _, i := range e.open {
		e.Rulings[i].Decision = c.combine.start
	}
	if len(e.open) == 1 && e.request.Actions[0].IsQuery() {
		c.inquire(e)
	} else {
		for _, l := range c.decide {
			e.consult(l, sdk.Decide, c.combine.fold)
		}
	}
	for _, i := range e.open {
		if r := &e.Rulings[i]; r.Handler == "" {
			r.Decision, r.Reason = Deny, "no handler decided"
			if e.abstained != nil && e.abstained[i] != "" {
				r.Reason += ": " + e.abstained[i]
			}
		}
	}
}

// enrich runs one enricher, and returns a ruling if it ends the request. An error
// always does: a group that was missed may be the one that excludes.
func (e *evaluation) enrich(l *link) (end Ruling, ended bool) {
	res, err := e.call(l, sdk.Enrich, e.request.Actions)
	if err == nil && len(res.Verdicts) > 0 {
		v := res.Verdicts[0]
		return Ruling{Decision: Deny, RestsOn: v.RestsOn, Reason: reasonOf(l.name, &v), Handler: l.name, Message: v.Message, Missing: v.Missing}, true
	}
	if err == nil {
		e.Attributes, err = contract.Merge(e.Attributes, res.Attributes)
		e.Calls[len(e.Calls)-1].Err = err
	}
	if err != nil {
		return Ruling{Reason: l.name + ": " + err.Error(), Handler: l.name}, true
	}
	return Ruling{}, false
}

// consult asks a handler about the open actions, and folds each verdict into
// that action's ruling.
func (e *evaluation) consult(l *link, kind sdk.Kind, fold fold) {
	if len(e.open) == 0 {
		return
	}
	actions := e.request.Actions
	if len(e.open) < len(actions) {
		actions = make([]sdk.Action, len(e.open))
		for n, i := range e.open {
			actions[n] = e.request.Actions[i]
		}
	}
	verdicts := e.verdicts(l, kind, actions)
	open, guarding := e.open[:0], l.contractAt(kind) != kind
	for n, i := range e.open {
		v, r := &verdicts[n], &e.Rulings[i]
		if guarding {
			counted := asGuard(l.name, v, e.request.Terse)
			v = &counted
		}
		r.RestsOn |= v.RestsOn
		reason := v.Reason
		if !e.request.Terse {
			reason = reasonOf(l.name, v)
		}
		if kind == sdk.Decide && v.Effect == sdk.Abstain && v.Reason != "" && !e.request.Terse {
			if e.abstained == nil {
				e.abstained = make([]string, len(e.Rulings))
			}
			e.abstained[i] = v.Reason
		}
		if settled := r.take(fold, l.name, v, reason); !settled {
			open = append(open, i)
		}
	}
	e.open = open
}

// verdicts asks a guard or a decider about some actions. An error counts as Failed for all of them.
func (e *evaluation) verdicts(l *link, place sdk.Kind, actions []sdk.Action) []sdk.Verdict {
	res, err := e.call(l, place, actions)
	if err != nil {
		res = sdk.All(&sdk.Request{Actions: actions}, sdk.Failed, l.name+": "+err.Error())
	}
	return res.Verdicts
}

func reasonOf(handler string, v *sdk.Verdict) string {
	if v.Reason != "" {
		return v.Reason
	}
	return handler + " answered " + v.Effect.String()
}

func (e *evaluation) ruleAll(r Ruling) {
	for i := range e.Rulings {
		e.Rulings[i] = r
	}
}
