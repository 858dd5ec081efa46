package conformance

import (
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// answer is what a result means to the chain.
type answer struct {
	// effects has one for each action. An enricher that lets a request go on abstains.
	effects    []sdk.Effect
	attributes sdk.Attributes
	// cause is why the handler could not tell, if it could not.
	cause string
}

func newAnswer(kind sdk.Kind, req *sdk.Request, result sdk.Result, err error) answer {
	a := answer{effects: make([]sdk.Effect, len(req.Actions)), attributes: result.Attributes}
	if err != nil {
		a.cause = err.Error()
		return a
	}
	for i := range a.effects {
		switch {
		case kind != sdk.Enrich:
			if a.effects[i] = result.Verdicts[i].Effect; a.effects[i] == sdk.Failed {
				a.cause = result.Verdicts[i].Reason
			}
		case len(result.Verdicts) > 0:
			a.effects[i] = sdk.Deny
		default:
			a.effects[i] = sdk.Abstain
		}
	}
	return a
}

func (a answer) same(b answer) bool {
	return slices.Equal(a.effects, b.effects) && maps.EqualFunc(a.attributes, b.attributes, slices.Equal)
}

// sameOrFailed reports whether a differs from b only where it could not tell. A new
// Deny does not pass: the caller would take an outage for the policy's "no".
func (a answer) sameOrFailed(b answer) bool {
	for i, effect := range a.effects {
		if effect != sdk.Failed && (effect != b.effects[i] || !maps.EqualFunc(a.attributes, b.attributes, slices.Equal)) {
			return false
		}
	}
	return true
}

func (a answer) String() string {
	text := fmt.Sprintf("%v", a.effects)
	if len(a.attributes) > 0 {
		text += fmt.Sprintf(" with %.60q", a.attributes)
	}
	if a.cause != "" {
		text += fmt.Sprintf(" (%.200s)", a.cause)
	}
	return text
}

func describe(kind sdk.Kind, req *sdk.Request) string {
	text := fmt.Sprintf("under %s, subject %.60q, resource %.60q, action %.60q", kind, req.Subject.Name, req.Resource.Name, req.Actions[0].Name)
	if len(req.Actions) > 1 {
		text += fmt.Sprintf(" and %d more", len(req.Actions)-1)
	}
	return text
}

func cloneRequest(req *sdk.Request) *sdk.Request {
	out := *req
	out.Actions, out.Via, out.Resource.Path = slices.Clone(req.Actions), slices.Clone(req.Via), slices.Clone(req.Resource.Path)
	out.Params, out.Attributes = maps.Clone(req.Params), maps.Clone(req.Attributes)
	for name, values := range out.Attributes {
		out.Attributes[name] = slices.Clone(values)
	}
	return &out
}
