package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// Explain prints the way to an answer, for a question that asked to explain.
func Explain(w io.Writer, a *host.Answer) {
	subject := a.Subject.Canonical
	if a.Subject.Anonymous {
		subject = "(anonymous)"
	}
	fmt.Fprintf(w, "subject   %s\nresource  %s\n", Plain(subject), Plain(a.Resource.Canonical))
	if a.Chain != "" {
		fmt.Fprintf(w, "chain     %s\n", a.Chain)
	}
	for _, call := range a.Calls {
		heading := call.Handler
		if call.Other != "" {
			heading += ", for " + Plain(call.Other)
		}
		fmt.Fprintf(w, "\n%s %s\n", call.Kind, heading)
		if call.Explained != nil {
			explainResult(w, call.Kind, call.Explained)
		}
		if call.Err != nil {
			fmt.Fprintf(w, "  failed: %s\n", Plain(call.Err.Error()))
		}
	}
}

func explainResult(w io.Writer, kind sdk.Kind, e *host.Explained) {
	Steps(w, "  ", e.Result.Trace)
	for _, name := range slices.Sorted(maps.Keys(e.Result.Attributes)) {
		fmt.Fprintf(w, "  adds %s = %s\n", Plain(name), Plain(strings.Join(e.Result.Attributes[name], ", ")))
	}
	if kind == sdk.Enrich && len(e.Result.Attributes)+len(e.Result.Verdicts) == 0 {
		fmt.Fprintln(w, "  adds nothing")
	}
	for i, verdict := range e.Result.Verdicts {
		label := verdict.Effect.String()
		if kind != sdk.Enrich {
			label += " " + Plain(e.Actions[i].Name)
		}
		if verdict.Reason != "" {
			label += ": " + Plain(verdict.Reason)
		}
		fmt.Fprintf(w, "  %s\n", label)
		Steps(w, "    ", verdict.Trace)
	}
}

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
