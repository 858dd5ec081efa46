package authzenfront

import (
	"maps"
	"slices"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/sdk"
)

// query answers with {"results": [...]}, or as an evaluation that is not permitted. It has
// a route of its own, so that no client can take an answered query for a Permit.
func (a *api) query(c *call, out []byte) ([]byte, error) {
	q, err := a.question(c, &c.Evaluation, "")
	if err != nil {
		return nil, err
	}
	q.Actions[0].Namespace = sdk.QueryNamespace
	if refusal, refused := a.identify(c, &c.Evaluation, q); refused {
		return refusal.Append(out), nil
	}
	answer := a.Decide(c.w, c.r, q)
	if answer.Items == nil {
		return a.decision(&answer.Rulings[0]).Append(out), nil
	}
	a.Callers.Charge(c.caller, answer.Decided-1)
	out = append(out, `{"results":[`...)
	for i, item := range answer.Items {
		if i > 0 {
			out = append(out, ',')
		}
		out = ijson.AppendText(append(ijson.AppendText(append(out, `{"kind":`...), item.Kind), `,"name":`...), item.Name)
		out = a.spill(c, append(appendFacts(append(out, `,"facts":{`...), item.Facts), "}}"...))
	}
	return append(out, "]}"...), nil
}

func appendFacts(out []byte, facts sdk.Attributes) []byte {
	for i, name := range slices.Sorted(maps.Keys(facts)) {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(ijson.AppendText(out, name), ":["...)
		for n, value := range facts[name] {
			if n > 0 {
				out = append(out, ',')
			}
			out = ijson.AppendText(out, value)
		}
		out = append(out, ']')
	}
	return out
}
