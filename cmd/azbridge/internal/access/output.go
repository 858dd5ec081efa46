package access

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// layout is the shape of a table.
type layout int

const (
	bySubject  layout = iota // a line for each subject
	byResource               // a heading for each resource, and a line for each action
)

func (r *report) writeTable(out io.Writer, shape layout) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	permitted, conditional := 0, 0
	for i, row := range r.Rows {
		name := cli.Plain(row.Subject)
		if shape == byResource {
			name = "  " + cli.Plain(row.Action)
			if i == 0 || row.Resource != r.Rows[i-1].Resource {
				fmt.Fprintln(w, cli.Plain(row.Resource))
			}
		} else if i == 0 {
			fmt.Fprintln(w, "SUBJECT\tANSWER\tREASON")
		}
		answer := row.Decision
		if row.Conditional {
			answer += ", conditional (" + strings.Join(row.RestsOn, ", ") + ")"
			conditional++
		} else if row.Decision == host.Permit.String() {
			permitted++
		}
		// The subject is in the line or in the command already, and a DN is long.
		reason := row.Reason
		if rest, ok := strings.CutPrefix(reason, row.Subject+" is "); ok {
			reason = rest
		}
		fmt.Fprintf(w, "%s\t%s\t%s\n", name, answer, cli.Plain(reason))
	}
	if len(r.Rows) > 0 {
		fmt.Fprintf(w, "\n%d permitted, %d conditional\n", permitted, conditional)
	} else {
		fmt.Fprintln(w, "No access was found.")
	}
	if r.Hint != "" {
		fmt.Fprintf(w, "The first refusal: %s\n", cli.Plain(r.Hint))
	}
	for _, gap := range r.Gaps {
		fmt.Fprintf(w, "INCOMPLETE: %s\n", cli.Plain(gap))
	}
	return w.Flush()
}

// writeCSV gives each gap a row, since a saved file is read without its warnings.
func (r *report) writeCSV(out io.Writer) error {
	w := table.NewWriter(out)
	w.Write("subject", "resource", "action", "decision", "conditional", "rests_on", "reason")
	for _, row := range r.Rows {
		w.Write(row.Subject, row.Resource, row.Action, row.Decision, strconv.FormatBool(row.Conditional), strings.Join(row.RestsOn, " "), row.Reason)
	}
	for _, gap := range r.Gaps {
		w.Write("", "", "", "INCOMPLETE", "", "", gap)
	}
	return w.Flush()
}
