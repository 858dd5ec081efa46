package host

import "github.com/azbridge/azbridge/sdk"

// fold merges a handler's verdict into the ruling so far, and reports whether
// later handlers can no longer change it.
//
// Each one upholds the first rule: replacing any verdict with Failed never turns
// a refusal into a Permit.
type fold func(r *Ruling, handler string, effect sdk.Effect, reason string) (settled bool)

// combiner is a way to merge the deciders' verdicts.
type combiner struct {
	start Decision
	fold  fold
}

func combinerNamed(name string) combiner {
	switch name {
	case "any":
		return combiner{Deny, anyPermits}
	case "all":
		return combiner{Permit, allPermit}
	default:
		return combiner{Deny, first}
	}
}

func guard(r *Ruling, handler string, effect sdk.Effect, reason string) bool {
	switch effect {
	case sdk.Abstain:
		return false
	case sdk.Deny:
		r.set(Deny, handler, reason)
	default:
		r.set(Indeterminate, handler, reason)
	}
	return true
}

func first(r *Ruling, handler string, effect sdk.Effect, reason string) bool {
	if effect == sdk.Permit {
		r.set(Permit, handler, reason)
		return true
	}
	return guard(r, handler, effect, reason)
}

func anyPermits(r *Ruling, handler string, effect sdk.Effect, reason string) bool {
	switch {
	case effect == sdk.Permit:
		r.set(Permit, handler, reason)
		return true
	case effect == sdk.Failed && r.Decision != Indeterminate:
		r.set(Indeterminate, handler, reason)
	case effect == sdk.Deny && r.Decision == Deny:
		r.add(handler, reason)
	}
	return false
}

func allPermit(r *Ruling, handler string, effect sdk.Effect, reason string) bool {
	switch {
	case effect == sdk.Deny || effect == sdk.Abstain:
		r.set(Deny, handler, reason)
		return true
	case effect == sdk.Failed && r.Decision != Indeterminate:
		r.set(Indeterminate, handler, reason)
	case effect == sdk.Permit && r.Decision == Permit:
		r.add(handler, reason)
	}
	return false
}

func (r *Ruling) set(decision Decision, handler, reason string) {
	r.Decision, r.Handler, r.Reason = decision, handler, reason
}

// add records one more handler that agrees with the ruling.
func (r *Ruling) add(handler, reason string) {
	if r.Reason != "" && reason != "" {
		reason = r.Reason + "; " + reason
	}
	r.Handler, r.Reason = handler, reason
}
