package diff

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strings"

	lines "github.com/rogpeppe/go-internal/diff"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// printer writes a report for a person. Unless all is set it shortens long lists.
type printer struct {
	*bufio.Writer
	all, shortened bool
}

func (p *printer) line(format string, args ...any) {
	fmt.Fprintln(p, cli.Plain(fmt.Sprintf(format, args...)))
}

// each calls show for the first limit items, and says how many more there are.
func each[T any](p *printer, items []T, limit int, indent, noun string, show func(T)) {
	for i, item := range items {
		if i == limit && !p.all {
			p.line("%sand %s", indent, cli.Count(len(items)-i, "more "+noun))
			p.shortened = true
			return
		}
		show(item)
	}
}

func (r *report) writeText(out io.Writer, all bool) error {
	p := &printer{Writer: bufio.NewWriter(out), all: all}
	each(p, r.Causes, 5*few, "", "cause", p.group)
	if len(r.Rules) > 0 {
		p.line("Rules that changed:")
		each(p, r.Rules, 5*few, "  ", "rule", p.part)
		p.line("")
	}
	if len(r.Others) > 0 {
		p.line("Other changes to the policy:")
		each(p, r.Others, 2*few, "  ", "change", p.part)
		p.line("")
	}
	compared := fmt.Sprintf("%s, %s and %s", cli.Count(r.Compared.Subjects, "subject"),
		cli.Count(r.Compared.Resources, "resource"), cli.Count(r.Compared.Actions, "action"))
	switch {
	case r.Changed:
		p.line("%d gained, %d lost, %s changed. Compared %s.", r.Gained, r.Lost, cli.Count(len(r.Rules), "rule"), compared)
	case r.Complete:
		p.line("No change in access. Compared %s.", compared)
	default:
		p.line("No change was found, but not everything could be compared. Compared %s.", compared)
	}
	if p.shortened {
		p.line("Long lists were shortened; --all, --json and --csv give them whole.")
	}
	for _, gap := range r.Gaps {
		p.line("INCOMPLETE: %s", gap)
	}
	return p.Flush()
}

func (p *printer) group(g *group) {
	p.line("Because %s:", g.Cause)
	for _, part := range g.Parts {
		for _, detail := range part.Details {
			p.line("  (%s: %s)", cmp.Or(part.Place, part.Label), detail)
		}
	}
	each(p, g.Blocks, 2*few, "  ", "change", p.block)
	p.line("")
}

func (p *printer) block(b *block) {
	head := map[string]string{gain: "+ gains", loss: "- loses", condition: "~ has a changed condition for", refusal: "~ is refused in another way for"}[b.Effect]
	actions := some(b.Actions)
	if p.all {
		actions = strings.Join(b.Actions, ", ")
	}
	p.shortened = p.shortened || !p.all && len(b.Actions) > few
	if b.Effect == condition {
		p.line("  %s %s", head, actions)
	} else {
		p.line("  %s %s (%s -> %s)", head, actions, b.Before, b.After)
	}
	for _, list := range []struct {
		label, noun string
		names       []string
	}{{"via", "caller", b.Callers}, {"who", "subject", b.Subjects}, {"on", "resource", b.Resources}} {
		label := list.label
		each(p, list.names, few, "           ", list.noun, func(name string) {
			p.line("      %-3s  %s", label, name)
			label = ""
		})
	}
}

func (p *printer) part(changed part) {
	place := ""
	if changed.Place != "" {
		place = " (" + changed.Place + ")"
	}
	p.line("  %s was %s%s", changed.Label, changed.Change, place)
	for _, detail := range changed.Details {
		p.line("      %s", detail)
	}
	_, hunks, _ := strings.Cut(string(lines.Diff("old", asLines(changed.Before), "new", asLines(changed.After))), "\n+++ new\n")
	for line := range strings.Lines(hunks) {
		if !strings.HasPrefix(line, "@@") {
			p.line("      %s", strings.TrimRight(line, "\n"))
		}
	}
}

func asLines(text string) []byte {
	if text == "" {
		return nil
	}
	return []byte(strings.NewReplacer("\r\n", "\n", "\t", "    ").Replace(strings.TrimSpace(text)) + "\n")
}

// writeCSV writes a row for each subject, resource and action, and then one for
// each changed rule and each gap.
func (r *report) writeCSV(out io.Writer) error {
	w := table.NewWriter(out)
	w.Write("effect", "subject", "resource", "action", "before", "after", "callers", "cause")
	for _, g := range r.Causes {
		for _, b := range g.Blocks {
			for _, subject := range b.Subjects {
				for _, resource := range b.Resources {
					for _, action := range b.Actions {
						w.Write(b.Effect, subject, resource, action, b.Before, b.After, strings.Join(b.Callers, ", "), g.Cause)
					}
				}
			}
		}
	}
	for _, rule := range r.Rules {
		w.Write("rule", "", "", "", "", "", "", rule.Label+" was "+rule.Change)
	}
	for _, gap := range r.Gaps {
		w.Write("INCOMPLETE", "", "", "", "", "", "", gap)
	}
	return w.Flush()
}
