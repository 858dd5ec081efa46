package program

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// Explain prints the way to an answer, for a question that asked to explain.
func Explain(w io.Writer, a *host.Answer) {
	subject := a.Subject.Canonical
	if a.Subject.Anonymous {
		subject = "(anonymous)"
	}
	fmt.Fprintf(w, "subject   %s\nresource  %s\n", cli.Plain(subject), cli.Plain(a.Resource.Canonical))
	if a.Position != nil {
		fmt.Fprintf(w, "position  %s, so in any larger share\n", a.Position)
	}
	if a.Chain != "" {
		fmt.Fprintf(w, "chain     %s\n", a.Chain)
	}
	if a.Identity != nil {
		fmt.Fprintf(w, "\ntoken of %s\n", a.Identity.Issuer)
		explainResult(w, sdk.Enrich, &host.Explained{Result: sdk.Result{Attributes: a.Identity.Attributes}})
	}
	for _, call := range a.Calls {
		heading := call.Handler
		if call.Other != "" {
			heading += ", for " + cli.Plain(call.Other)
		}
		if call.Guarding {
			heading += " (it must permit, which grants nothing by itself)"
		}
		fmt.Fprintf(w, "\n%s %s\n", call.Kind, heading)
		if call.Explained != nil {
			explainResult(w, call.Kind, call.Explained)
		}
		if call.Err != nil {
			fmt.Fprintf(w, "  failed: %s\n", cli.Plain(call.Err.Error()))
		}
	}
}

func explainResult(w io.Writer, kind sdk.Kind, e *host.Explained) {
	cli.Steps(w, "  ", e.Result.Trace)
	for _, name := range slices.Sorted(maps.Keys(e.Result.Attributes)) {
		fmt.Fprintf(w, "  adds %s = %s\n", cli.Plain(name), cli.Plain(strings.Join(e.Result.Attributes[name], ", ")))
	}
	if kind == sdk.Enrich && len(e.Result.Attributes)+len(e.Result.Verdicts) == 0 {
		fmt.Fprintln(w, "  adds nothing")
	}
	for i, verdict := range e.Result.Verdicts {
		label := verdict.Effect.String()
		if kind != sdk.Enrich {
			label += " " + cli.Plain(e.Actions[i].Name)
		}
		if verdict.Reason != "" {
			label += ": " + cli.Plain(verdict.Reason)
		}
		fmt.Fprintf(w, "  %s\n", label)
		cli.Steps(w, "    ", verdict.Trace)
	}
}
