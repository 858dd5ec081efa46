// Package decisionlog is the decision log: its versioned JSON lines, a writer
// that survives rotation and a full disk, and a reader. A record holds all that
// is needed to ask its question again.
package decisionlog

import (
	"errors"
	"slices"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// Version is the "v" of every record written. New members may appear within a
// version; none changes its meaning.
const Version = 1

// The kinds of record.
const (
	KindDecision = "decision"
	// KindShadow repeats a decision's record, under the same id, with the
	// answers of a shadow chain, unless the two agreed.
	KindShadow = "shadow"
	// KindRefusal is an answer that an endpoint gave without asking a chain, so
	// asking its question again would tell nothing.
	KindRefusal = "refusal"
	// KindReported holds the answers that a caller got from its own system. The chain that
	// was asked beside it counts as its shadow.
	KindReported = "reported"
)

// AuditParam is the parameter in which a caller sends [Record.Audit].
const AuditParam = "azbridge.audit"

// Reported stands for the caller's own system where a chain's name would.
const Reported = "(caller)"

// Record is one line of the log. The json tags are for reading; [Record.Append]
// writes the same members.
type Record struct {
	Version int    `json:"v"`
	Kind    string `json:"kind"`
	ID      string `json:"id"`
	// Time is the request's time as the handlers saw it, UTC offset included.
	Time    time.Time `json:"time"`
	TraceID string    `json:"trace_id"`

	Caller    string   `json:"caller"`
	Local     bool     `json:"local"`
	Via       []string `json:"via"`
	Subject   string   `json:"subject"`
	Format    string   `json:"format"`
	Anonymous bool     `json:"anonymous"`
	Resource  string   `json:"resource"`
	Params    Params   `json:"params"`
	// Claims are those of the token that named the subject, if one did.
	Claims Claims `json:"claims"`
	// Returns names the attributes that were to go with a Permit, which is withheld if one is not known in full.
	Returns []string `json:"returns"`
	// Audit is the caller's own name for the check.
	Audit string `json:"audit"`
	// Skipped counts the caller's earlier answers that it could not report.
	Skipped int64 `json:"skipped"`
	// Masked names the parameters and claims that were sent but are left out, and any other
	// member from which a token was taken.
	Masked []string `json:"masked"`

	Chain      string   `json:"chain"`
	Answers    []Answer `json:"answers"`
	Generation uint64   `json:"generation"`
	// Revision is that of the settings and files that decided. Records of earlier releases have none.
	Revision string `json:"revision"`
	Calls    []Call `json:"handlers"`
	// Took is the time that the whole chain took.
	Took time.Duration `json:"ns"`

	ShadowChain   string   `json:"shadow_chain"`
	ShadowAnswers []Answer `json:"shadow_answers"`
	// Result sums up those of ShadowAnswers. OldChain is whichever of Chain and ShadowChain
	// counts as the old side. Records of earlier releases have neither.
	Result   Result `json:"result"`
	OldChain string `json:"old_chain"`
}

// Claims is a JSON object on one line, or empty.
type Claims string

// UnmarshalJSON keeps the object as it is written.
func (c *Claims) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	} else if data[0] != '{' {
		return errors.New("the claims are not a JSON object")
	}
	*c = Claims(data)
	return nil
}

// Answer is the decision on one action.
type Answer struct {
	Action    string `json:"action"`
	Namespace string `json:"namespace"`
	// Decision is "Permit", "Deny" or "Indeterminate".
	Decision string `json:"decision"`
	Reason   string `json:"reason"`
	Handler  string `json:"handler"`
	// Missing is the kind of thing that a denied question named, and the policy lacks.
	Missing string `json:"missing"`
	// Items is a query's list, as [Items] gives it.
	Items []string `json:"items"`
	// Result is set in a shadow's answer.
	Result Result `json:"result"`
}

// Call is one handler's part in a decision.
type Call struct {
	Handler string `json:"name"`
	// Policy is the start of a hash of what the handler had loaded.
	Policy string        `json:"policy"`
	Took   time.Duration `json:"ns"`
	Cached bool          `json:"cached"`
	Error  string        `json:"error"`
}

// Replayable reports whether asking the record's question again can be compared with its answers.
func (r *Record) Replayable() bool { return r.Kind == KindDecision || r.Kind == KindReported }

// Overall is the decision on a whole request: Deny if any action is denied, Permit if there are
// actions and all are permitted, and otherwise Indeterminate.
func Overall(answers []Answer) string {
	switch {
	case slices.ContainsFunc(answers, func(a Answer) bool { return a.Decision == deny }):
		return deny
	case len(answers) == 0 || slices.ContainsFunc(answers, func(a Answer) bool { return a.Decision != permit }):
		return indeterminate
	}
	return permit
}

// Actions returns the actions that were asked about.
func (r *Record) Actions() []sdk.Action {
	actions := make([]sdk.Action, len(r.Answers))
	for i, answer := range r.Answers {
		actions[i] = sdk.Action{Name: answer.Action, Namespace: answer.Namespace}
	}
	return actions
}

// Size estimates the memory that a record keeps alive.
func (r *Record) Size() int {
	n := len(r.Subject) + len(r.Format) + len(r.Resource) + len(r.Audit) + len(r.Claims)
	for _, answers := range [2][]Answer{r.Answers, r.ShadowAnswers} {
		for i := range answers {
			n += len(answers[i].Action) + len(answers[i].Namespace) + len(answers[i].Reason)
			for _, name := range answers[i].Items {
				n += 16 + len(name)
			}
		}
	}
	for i := range r.Calls {
		n += len(r.Calls[i].Error)
	}
	for _, name := range r.Masked {
		n += 16 + len(name)
	}
	for name, value := range r.Params {
		n += len(name) + valueSize(&value)
	}
	return n
}

func valueSize(v *sdk.Value) int {
	n := 96 + len(v.Str)
	for i := range v.List {
		n += valueSize(&v.List[i])
	}
	return n
}
