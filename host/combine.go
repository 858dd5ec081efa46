package host

import (
	"cmp"

	"github.com/azbridge/azbridge/sdk"
)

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
	// adds is true if each decider can permit what the others do not.
	adds bool
}

func combinerNamed(name string) combiner {
	switch name {
	case "any":
		return combiner{Deny, anyPermits, true}
	case "all":
		return combiner{Permit, allPermit, false}
	default:
		return combiner{Deny, first, false}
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

// take folds a verdict in, with what it has for the caller if the ruling follows it.
func (r *Ruling) take(fold fold, handler string, v *sdk.Verdict, reason string) (settled bool) {
	deniedBefore := r.Decision == Deny && r.Handler != ""
	settled = fold(r, handler, v.Effect, reason)
	denies := r.Decision == Deny && v.Effect == sdk.Deny
	if denies || r.Decision == Permit && v.Effect == sdk.Permit {
		r.Message = cmp.Or(v.Message, r.Message)
	}
	// A thing is missing only if every decider that refuses it lacks it.
	if denies && (!deniedBefore || r.Missing != "") {
		r.Missing = v.Missing
	}
	return settled
}

func (r *Ruling) set(decision Decision, handler, reason string) {
	*r = Ruling{Decision: decision, RestsOn: r.RestsOn, Handler: handler, Reason: reason}
}

// add records one more handler that agrees with the ruling.
func (r *Ruling) add(handler, reason string) {
	if r.Reason != "" && reason != "" {
		reason = r.Reason + "; " + reason
	}
	r.Handler, r.Reason = handler, reason
}
