package azeval

import "github.com/azbridge/azbridge/sdk"

// truth is yes, no or unknown. An unknown value names the condition that is most
// worth settling next: the cheapest of those that it depends on.
type truth uint32

const (
	no truth = iota
	yes
)

// The ranks of an unknown value, in the order in which conditions are settled.
// The bits below the rank are the index of the condition.
const (
	unaskedQuery truth = (iota + 1) << rankShift
	unaskedGroupRule
	unaskedTaskRule
	unanswerable

	rankShift = 28
)

func (t truth) known() bool { return t <= yes }

func (t truth) condition() int32 { return int32(t & (1<<rankShift - 1)) }

func (t truth) effect() sdk.Effect {
	switch t {
	case yes:
		return sdk.Permit
	case no:
		return sdk.Deny
	default:
		return sdk.Failed
	}
}

func or(a, b truth) truth {
	switch {
	case a == yes || b == no:
		return a
	case b == yes || a == no:
		return b
	default:
		return min(a, b)
	}
}

func and(a, b truth) truth { return not(or(not(a), not(b))) }

func not(t truth) truth {
	if t.known() {
		return yes - t
	}
	return t
}
