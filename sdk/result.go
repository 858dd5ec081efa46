package sdk

import "strconv"

// Result is a handler's answer. The host does not change it, so a handler may
// return the same maps and slices again.
//
// An enricher returns Attributes (none, if it found nothing), or Deny for every
// action; one that does not read the actions returns a single Deny. A guard
// returns Deny, Abstain or Failed for each action, and a decider any effect.
type Result struct {
	Attributes Attributes
	// Verdicts has one entry for each action, in the request's order.
	Verdicts []Verdict
	// Trace holds the steps common to all actions, if the request asked for them.
	Trace []Step
	// Items is the list that a query asks for: see [QueryNamespace].
	Items []Item
	// Spans marks a list of resources beneath the request's. It is not given if a route
	// takes some of those to other handlers, which may know of more.
	Spans bool
}

// All returns a result that gives every action of req the same verdict. For an
// enricher that does not read the actions it holds a single verdict.
func All(req *Request, effect Effect, reason string) Result {
	verdicts := make([]Verdict, max(len(req.Actions), 1))
	for i := range verdicts {
		verdicts[i] = Verdict{Effect: effect, Reason: reason}
	}
	return Result{Verdicts: verdicts}
}

// Verdict is a handler's answer for one action.
type Verdict struct {
	Effect Effect
	// RestsOn marks a verdict that could differ with the policy unchanged.
	RestsOn Basis
	// Reason is one line for the help desk, in the policy's own words.
	Reason string
	// Trace holds this action's steps, if the request asked for them.
	Trace []Step
	// Message is text that the policy has for the application. Unlike a reason it
	// always reaches the caller, unchanged.
	Message string
	// Missing marks a Deny of something that the policy does not have, for callers whose
	// own system treats that as an error. It is the thing's kind, such as [KindScope].
	Missing string
}

// Effect is what a verdict says.
type Effect uint8

// The effects. A verdict that was never filled in is Failed.
const (
	Failed  Effect = iota // could not tell
	Deny                  // no
	Abstain               // not this handler's business
	Permit                // yes
)

func (e Effect) String() string {
	if names := [...]string{"Failed", "Deny", "Abstain", "Permit"}; int(e) < len(names) {
		return names[e]
	}
	return "Effect(" + strconv.Itoa(int(e)) + ")"
}

// Basis is a set of things outside the policy on which a verdict rests.
type Basis uint8

// What a verdict can rest on.
const (
	OnTime   Basis = 1 << iota // the request's time
	OnParams                   // the caller's parameters, present or missing
	OnQuery                    // a live query to another system
	OnRule                     // a script in the policy
)

// Step is one link in the way to a verdict.
type Step struct {
	// Kind is a word such as "subject", "entry", "group", "role", "task", "rule"
	// or "operation".
	Kind string
	Name string
	// ID is the [Item.ID] of the part of the policy that was reached, if any.
	ID      string
	Outcome Outcome
	// Detail says what was found.
	Detail string
	// Place is where to look, such as "store.xml:88".
	Place string
	// Depth nests the step under the nearest earlier one of smaller depth.
	Depth int
}

// Outcome says whether a step held.
type Outcome uint8

// The outcomes of a step.
const (
	Noted   Outcome = iota // for information
	Held                   // the link holds
	Broken                 // the link does not hold
	Unknown                // the link cannot be evaluated
)

func (o Outcome) String() string {
	if names := [...]string{"noted", "held", "broken", "unknown"}; int(o) < len(names) {
		return names[o]
	}
	return "Outcome(" + strconv.Itoa(int(o)) + ")"
}
