package decisionlog

import (
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

const indeterminate, deny, permit = "Indeterminate", "Deny", "Permit"

// Result is how a new system's answer compares with an old one's.
type Result string

// The results. A side has failed if it is Indeterminate, and then nothing was compared.
const (
	Agreed     Result = "agreed"
	Disagreed  Result = "disagreed"
	OldFailed  Result = "old_failed"
	NewFailed  Result = "new_failed"
	BothFailed Result = "both_failed"
)

// and gives the result of a request from those of its actions. No failure hides a disagreement.
func (r Result) and(other Result) Result {
	switch {
	case r == other || other == Agreed:
		return r
	case r == Agreed:
		return other
	case r == Disagreed || other == Disagreed:
		return Disagreed
	default:
		return BothFailed
	}
}

// Tally counts requests by their result.
type Tally struct {
	Agreed     uint64 `json:"agreed"`
	Disagreed  uint64 `json:"disagreed"`
	OldFailed  uint64 `json:"old_failed"`
	NewFailed  uint64 `json:"new_failed"`
	BothFailed uint64 `json:"both_failed"`
}

// Add counts n requests.
func (t *Tally) Add(result Result, n uint64) {
	switch result {
	case Agreed:
		t.Agreed += n
	case Disagreed:
		t.Disagreed += n
	case OldFailed:
		t.OldFailed += n
	case NewFailed:
		t.NewFailed += n
	case BothFailed:
		t.BothFailed += n
	}
}

// Old says which side of a comparison is the old system.
type Old uint8

// The old sides.
const (
	OldAnswered Old = iota // the chain whose answers the caller got
	OldShadowed            // the chain that was asked beside it
	OldReported            // the caller's own system
)

// Compare returns how a request's answers compare with a shadow's. It sets the Result of each
// of the shadow's, and has a list that differs say how.
func Compare(given, shadowed []Answer, old Old) Result {
	// A caller's own system fails a call as a whole, and does so too for a thing that the
	// policy lacks, or for a list that it refuses.
	reported := old == OldReported
	callFails := reported && slices.ContainsFunc(shadowed, func(a Answer) bool { return a.Decision == indeterminate })
	callRefused := reported && slices.ContainsFunc(shadowed, func(a Answer) bool {
		return a.Decision == deny && (a.Missing != "" || a.Namespace == sdk.QueryNamespace)
	})
	givenFailed, shadowFailed := OldFailed, NewFailed
	if old == OldShadowed {
		givenFailed, shadowFailed = NewFailed, OldFailed
	}
	all := Agreed
	for i := range shadowed {
		first, second := &given[i], &shadowed[i]
		switch failed := first.Decision == indeterminate; {
		case failed && (second.Decision == indeterminate || callFails):
			second.Result = BothFailed
		case failed && callRefused:
			second.Result = Agreed
		case failed:
			second.Result = givenFailed
		case second.Decision == indeterminate:
			second.Result = shadowFailed
		case !second.Same(first) || reported && second.Missing != "":
			second.Result = Disagreed
			second.Contrast(first)
		default:
			second.Result = Agreed
		}
		all = all.and(second.Result)
	}
	return all
}
