package host

import (
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/sdk"
)

// Question is a request as a front end or a tool received it.
type Question struct {
	Caller sdk.Caller
	// Subject is the subject's name, and Format its SAML name format, if any. An
	// empty name is anonymous too.
	Subject, Format string
	Anonymous       bool
	// Identity, if set, names the subject in place of those three, and gives the chain its
	// first attributes. It comes from [Generation.VerifyToken].
	Identity *Identity
	Resource string
	// Actions may be empty, to learn only the answer's attributes. A query is the only one.
	Actions []sdk.Action
	Params  sdk.Params
	// Time is the time at which to decide. Zero means now.
	Time time.Time
	// Via identifies the servers that the question has passed through.
	Via []string
	// Chain names the chain to ask, in place of the one that the routes pick.
	Chain string
	// Position, if set, stands in for the subject's [Position], so that one made-up name can
	// speak for the subjects of each [Branch]. It must never come from a caller.
	Position *config.Share
	// Returns names the [Answer.Values] that the caller is given with a Permit.
	Returns []string
	// Explain asks for each handler's result and trace. It bypasses caches.
	Explain bool
	// Terse lets handlers leave their reasons out.
	Terse bool
}

// Answer is what one generation made of a [Question].
type Answer struct {
	// Rulings has one entry for each action, in order.
	Rulings []Ruling
	// Chain is the chain that answered. It is empty if none was reached.
	Chain      string
	Generation uint64
	Time       time.Time
	Subject    sdk.Subject
	// Position is the subject's [Position]. It is nil if no route has a share, or the
	// question named its chain.
	Position *config.Share
	// Identity is the question's.
	Identity *Identity
	Resource sdk.Resource
	// Others are what else the resource's name may mean, and the resources that
	// enrichers gave as [sdk.AttrAlso]. The rulings hold for these too.
	Others []sdk.Resource
	// Attributes are those of the token, and those that the enrichers added for Resource. Do not change them.
	Attributes sdk.Attributes
	// Calls lists the handlers that ran, in order.
	Calls []Call
	// Items is the whole list, for a query whose ruling is Permit, and otherwise nil. Do not
	// change their values.
	Items []sdk.Item
	// Decided counts those of Items that say that something is permitted.
	Decided int
}

// Decision sums up the rulings: Deny if any action is denied, Permit if there are
// actions and all are permitted, and otherwise Indeterminate.
func (a *Answer) Decision() Decision {
	if len(a.Rulings) == 0 {
		return Indeterminate
	}
	all := Permit
	for i := range a.Rulings {
		all = decision.And(all, a.Rulings[i].Decision)
	}
	return all
}

// Ruling is the decision on one action.
type Ruling struct {
	Decision Decision
	// RestsOn gathers the marks of every verdict that was consulted.
	RestsOn sdk.Basis
	Reason  string
	// Handler names the handler that settled it. It is empty if the host did.
	Handler string
	// Message and Missing are those of [sdk.Verdict]. An Indeterminate ruling has neither.
	Message, Missing string
	// BadToken marks a Deny of the token itself, which its profile finds not valid.
	BadToken bool
}

// Decision is what a caller is told. Its String method gives its name.
type Decision = decision.Decision

// The decisions. One that was never filled in is Indeterminate.
const (
	Indeterminate Decision = decision.Indeterminate // could not tell
	Deny          Decision = decision.Deny
	Permit        Decision = decision.Permit
)

// Call is one handler's part in an [Answer].
type Call struct {
	Handler string
	// Other is the canonical name of the one of [Answer.Others] that the handler was
	// asked about, or empty.
	Other string
	// Kind is the handler's place in the chain.
	Kind sdk.Kind
	// Guarding is true for a decider under "guard". Explained has its verdicts as it gave them,
	// though its Permit counts as Abstain, and its Abstain as Deny.
	Guarding bool
	Start    time.Time
	Duration time.Duration
	// Cached is true if the result came from the cache, or from another request's call.
	Cached bool
	Err    error
	// Explained is set if the question asked to explain and the call succeeded.
	Explained *Explained
}

// Explained is a handler's whole result.
type Explained struct {
	// Actions are those that the handler was asked about, which for a later handler
	// may be fewer than the question's. A guard's or decider's verdicts follow them.
	Actions []sdk.Action
	Result  sdk.Result
}
