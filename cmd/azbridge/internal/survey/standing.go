package survey

import (
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// Standing is a decision, and whether it could be another with the policy
// unchanged. A higher one means more access.
type Standing uint8

// The standings. A refusal is conditional only if another time or other parameters
// could lift it: one that rests on a query alone is simply the truth today.
const (
	Denied Standing = iota
	Failed
	DeniedForNow
	Undecided // a rule needs parameters that were not given
	PermittedForNow
	Permitted
)

// StandingOf classifies a ruling.
func StandingOf(r *host.Ruling) Standing {
	switch {
	case r.Decision == host.Permit && r.RestsOn == 0:
		return Permitted
	case r.Decision == host.Permit:
		return PermittedForNow
	case r.Decision == host.Deny && r.RestsOn&(sdk.OnTime|sdk.OnParams) == 0:
		return Denied
	case r.Decision == host.Deny:
		return DeniedForNow
	// With a query among the marks, it may be the other system that failed.
	case r.RestsOn&(sdk.OnParams|sdk.OnQuery) == sdk.OnParams:
		return Undecided
	default:
		return Failed
	}
}

// Conditional reports whether the standing rests on a rule or a query.
func (s Standing) Conditional() bool { return s >= DeniedForNow && s <= PermittedForNow }

func (s Standing) String() string {
	return [...]string{"Deny", "Indeterminate", "conditional Deny", "conditional Indeterminate", "conditional Permit", "Permit"}[s]
}
