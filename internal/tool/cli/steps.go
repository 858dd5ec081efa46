package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// Steps prints a trace, with each step marked yes, no or "?" if it was tested.
func Steps(w io.Writer, indent string, steps []sdk.Step) {
	marks := map[sdk.Outcome]string{sdk.Noted: "-", sdk.Held: "[yes]", sdk.Broken: "[no]", sdk.Unknown: "[?]"}
	for _, step := range steps {
		line := strings.Repeat("  ", min(max(step.Depth, 0), 20)) + marks[step.Outcome] + " " + step.Kind
		if step.Name != "" {
			line += ` "` + step.Name + `"`
		}
		if step.Detail != "" {
			line += ": " + step.Detail
		}
		if step.Place != "" {
			line += " (" + step.Place + ")"
		}
		fmt.Fprintln(w, indent+Plain(line))
	}
}

// Bases names what a ruling rests on: time, params, query and rule.
func Bases(basis sdk.Basis) []string {
	var names []string
	for i, name := range []string{"time", "params", "query", "rule"} {
		if basis&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Step is a step of an explanation, as --json prints it.
type Step struct {
	Kind    string `json:"kind"`
	Name    string `json:"name,omitempty"`
	Outcome string `json:"outcome"`
	Detail  string `json:"detail,omitempty"`
	Place   string `json:"place,omitempty"`
	Depth   int    `json:"depth"`
}

// JSONSteps converts a trace.
func JSONSteps(trace []sdk.Step) (steps []Step) {
	for _, s := range trace {
		steps = append(steps, Step{s.Kind, s.Name, s.Outcome.String(), s.Detail, s.Place, s.Depth})
	}
	return steps
}
