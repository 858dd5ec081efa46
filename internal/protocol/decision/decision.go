// Package decision is the one type in which an answer travels from the chain to the
// wire, and back from the wire in a client.
package decision

import "strconv"

// Decision is what a caller is told.
type Decision uint8

// The decisions. One that was never filled in is Indeterminate.
const (
	Indeterminate Decision = iota // could not tell
	Deny
	Permit
)

func (d Decision) String() string {
	if names := [...]string{"Indeterminate", "Deny", "Permit"}; int(d) < len(names) {
		return names[d]
	}
	return "Decision(" + strconv.Itoa(int(d)) + ")"
}

// And returns the decision on two things together.
func And(d, other Decision) Decision {
	switch {
	case d == Deny || other == Deny:
		return Deny
	case d == Permit && other == Permit:
		return Permit
	default:
		return Indeterminate
	}
}
