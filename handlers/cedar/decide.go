package cedar

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/cedar-policy/cedar-go"
	"github.com/cedar-policy/cedar-go/types"

	"github.com/azbridge/azbridge/sdk"
)

// finding is what came of one policy.
type finding struct {
	*policy
	outcome sdk.Outcome
	// cause says why the outcome is Unknown.
	cause string
}

func (q *question) decide(action string) sdk.Verdict {
	own := uid(q.Action, action)
	if q.schema != nil {
		if _, known := q.schema.Actions[own]; !known {
			return sdk.Verdict{Effect: sdk.Deny, Reason: fmt.Sprintf("the schema has no action %.200q", action), Missing: sdk.KindOperation}
		}
	}
	q.lineages[ofAction] = q.withAncestors(append(q.lineages[ofAction][:0], own))
	findings := q.evaluate()
	effect, decisive := combine(findings)
	v := sdk.Verdict{Effect: effect, RestsOn: restsOn(findings)}
	if len(q.ResourceTypes) > 0 {
		v.RestsOn |= sdk.OnParams
	}
	if !q.req.Terse {
		v.Reason = q.reason(action, decisive, findings)
	}
	if q.req.Explain {
		v.Trace = trace(findings)
	}
	return v
}

// combine is Cedar's rule, but for the policies whose outcome is unknown. It gives the
// answer that they could not change, or else Failed. No policy is decisive for a plain Deny.
func combine(findings []finding) (sdk.Effect, *finding) {
	first := func(forbids bool, outcome sdk.Outcome) *finding {
		if i := slices.IndexFunc(findings, func(f finding) bool { return f.forbids() == forbids && f.outcome == outcome }); i >= 0 {
			return &findings[i]
		}
		return nil
	}
	switch forbid, permit := first(true, sdk.Held), first(false, sdk.Held); {
	case forbid != nil:
		return sdk.Deny, forbid
	case permit != nil && first(true, sdk.Unknown) != nil:
		return sdk.Failed, first(true, sdk.Unknown)
	case permit != nil:
		return sdk.Permit, permit
	case first(false, sdk.Unknown) != nil:
		return sdk.Failed, first(false, sdk.Unknown)
	default:
		return sdk.Deny, nil
	}
}

// restsOn gathers the marks of the policies whose conditions could change the answer.
func restsOn(findings []finding) sdk.Basis {
	var permits, forbids sdk.Basis
	granted := false
	for _, f := range findings {
		switch firm := f.outcome == sdk.Held && f.restsOn == 0; {
		case f.forbids() && firm:
			return 0
		case f.forbids():
			forbids |= f.restsOn
		default:
			permits, granted = permits|f.restsOn, granted || firm
		}
	}
	if granted {
		return forbids
	} else if permits == 0 {
		return 0
	}
	return permits | forbids
}

// evaluate has Cedar try each policy whose scope holds, or may.
func (q *question) evaluate() (findings []finding) {
	var room [8]*policy
	applying := q.index.applying(room[:0], &q.lineages)
	if q.req.Subject.Anonymous { // a request that lost its user on the way must not pass for anyone
		applying = slices.DeleteFunc(applying, func(p *policy) bool { return !p.forbids() && !p.isForAnonymous() })
	}
	if len(applying) > 0 {
		q.made, q.tags, q.anyTag = [3]*types.Entity{}, q.tags[:0], false
		for _, p := range applying {
			q.tags, q.anyTag = append(q.tags, p.tags...), q.anyTag || p.anyTag
		}
		request := cedar.Request{Principal: q.lineages[ofPrincipal][0], Action: q.lineages[ofAction][0], Resource: q.lineages[ofResource][0]}
		var faults []fault
		request.Context, faults = q.context(applying)
		for _, p := range applying {
			findings = append(findings, q.try(p, request, faults))
		}
	}
	if len(q.req.Attributes[sdk.AttrUnknown]) == 0 {
		return findings
	}
	for _, p := range slices.Concat(q.policies, q.twins) {
		who := &p.scopes[ofPrincipal]
		if who.in && q.mayHold(who.entities[0]) && (who.is == "" || who.is == q.lineages[ofPrincipal][0].Type) &&
			p.scopes[ofAction].holds(q.lineages[ofAction]) && p.scopes[ofResource].holds(q.lineages[ofResource]) {
			findings = append(findings, inDoubt(p, who.entities[0]))
		}
	}
	return findings
}

func (p *policy) isForAnonymous() bool {
	who := &p.scopes[ofPrincipal]
	return who.is != "" || who.entities != nil
}

func (q *question) try(p *policy, request cedar.Request, faults []fault) finding {
	if cause := q.lacks(p); cause != "" {
		return finding{p, sdk.Unknown, cause}
	}
	if p.exact != "" && q.misses(p.exact) {
		return finding{p, sdk.Unknown, fmt.Sprintf("a parameter beneath %q is null, or has that name in another case", p.exact)}
	}
	if i := slices.IndexFunc(faults, func(f fault) bool { return p.readsValue(f.param) }); i >= 0 {
		return finding{p, sdk.Unknown, fmt.Sprintf("the parameter %.100q %s", faults[i].param, faults[i].cause)}
	}
	own := q.authorize(p, request)
	if len(q.req.Attributes[sdk.AttrUnknown]) == 0 {
		return own
	}
	// The outcome stands if it is the same whichever of the doubtful groups the principal is in.
	const most = 6
	doubtful := slices.DeleteFunc(slices.Clone(p.mentions), func(e types.EntityUID) bool { return !q.mayHold(e) })
	known := q.lineages[ofPrincipal]
	defer func() { q.lineages[ofPrincipal], q.made = known, [3]*types.Entity{} }()
	for choice := 1; choice < 1<<min(len(doubtful), most); choice++ {
		q.lineages[ofPrincipal], q.made = slices.Clip(known), [3]*types.Entity{}
		for i, e := range doubtful {
			if choice>>i&1 == 1 {
				q.lineages[ofPrincipal] = append(q.lineages[ofPrincipal], e)
			}
		}
		if len(doubtful) > most || q.authorize(p, request).outcome != own.outcome {
			return inDoubt(p, q.lineages[ofPrincipal][len(known)])
		}
	}
	return own
}

func inDoubt(p *policy, group types.EntityUID) finding {
	return finding{p, sdk.Unknown, fmt.Sprintf("not all of this subject's groups are known, and it may be in %s", group)}
}

func (q *question) authorize(p *policy, request cedar.Request) finding {
	switch _, said := cedar.Authorize(p, q, request); {
	case len(said.Errors) > 0:
		return finding{p, sdk.Unknown, said.Errors[0].Message}
	case len(said.Reasons) > 0:
		return finding{policy: p, outcome: sdk.Held}
	default:
		return finding{policy: p, outcome: sdk.Broken}
	}
}

func (q *question) reason(action string, decisive *finding, findings []finding) string {
	who := q.req.Account()
	if q.req.Subject.Anonymous {
		who = "an anonymous subject"
	}
	what, where := strconv.Quote(action), " on "+q.req.Resource.Canonical
	if decisive == nil {
		reason := "no policy permits " + what + " by " + who + where
		if i := slices.IndexFunc(findings, func(f finding) bool { return !f.forbids() }); i >= 0 {
			reason += "; the condition of " + findings[i].label + " does not hold"
		}
		return reason
	}
	verb := "permits"
	if decisive.forbids() {
		verb = "forbids"
	}
	if decisive.outcome == sdk.Unknown {
		return fmt.Sprintf("cannot tell whether %s %s it: %.500s", decisive.label, verb, decisive.cause)
	}
	if s := &decisive.scopes[ofPrincipal]; s.in && s.entities[0].Type == q.Group {
		return who + " is in group " + strconv.Quote(string(s.entities[0].ID)) + ", so " + decisive.label + " " + verb + " " + what + where
	}
	return decisive.label + " " + verb + " " + what + " by " + who + where
}

func trace(findings []finding) (steps []sdk.Step) {
	for _, f := range findings {
		step := sdk.Step{Kind: f.kind(), Name: f.name, ID: f.id, Outcome: f.outcome, Detail: f.cause, Place: f.place}
		if f.outcome == sdk.Broken {
			step.Detail = "its condition does not hold"
		} else if f.outcome == sdk.Held && f.forbids() {
			step.Detail = "forbids it"
		}
		if steps = append(steps, step); f.hasRule() {
			steps = append(steps, sdk.Step{Kind: sdk.KindRule, Name: f.name, ID: f.id + ruleSuffix, Outcome: f.outcome, Place: f.place, Depth: 1})
		}
	}
	return steps
}
