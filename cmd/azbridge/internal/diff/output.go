package diff

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	lines "github.com/rogpeppe/go-internal/diff"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk/sid"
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
	if len(r.Anyone) > 0 {
		p.line("By SIDs, whether a handler lists the subject or not:")
		each(p, r.Anyone, 5*few, "  ", "change", p.claim)
		p.line("")
	}
	if len(r.IDs) > 0 {
		p.line("Operation ids that changed:")
		each(p, r.IDs, 5*few, "  ", "id", func(id policygraph.MovedID) { p.line("  %s", describeID(id)) })
		p.line("")
	}
	if len(r.Rules) > 0 {
		p.line("Rules that changed:")
		each(p, r.Rules, 5*few, "  ", "rule", p.part)
		p.line("")
	}
	if len(r.Bans) > 0 {
		p.line("Bans that changed:")
		each(p, r.Bans, 5*few, "  ", "ban", p.part)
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
	case r.Changed && r.Compared.Subjects == 0 && len(r.Causes) == 0 && r.besides() != "":
		p.line("%s, %s changed. Compared %s.", r.besides(), cli.Count(len(r.Rules), "rule"), compared)
	case r.Changed:
		p.line("%d gained, %d lost, %s changed. Compared %s.", r.Gained, r.Lost, cli.Count(len(r.Rules), "rule"), compared)
		if besides := r.besides(); besides != "" {
			p.line("Besides those: %s.", besides)
		}
	case r.Complete:
		if p.line("No change in access. Compared %s.", compared); r.Everyone {
			p.line("That holds for everyone, whether a handler lists the subject or not.")
		}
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

// besides sums up what the totals leave out.
func (r *report) besides() string {
	var words []string
	if len(r.Anyone) > 0 {
		words = append(words, cli.Count(len(r.Anyone), "change")+" by SIDs")
	}
	if len(r.Roles) > 0 {
		words = append(words, cli.Count(len(r.Roles), "role")+" with other holders")
	}
	if len(r.IDs) > 0 {
		words = append(words, cli.Count(len(r.IDs), "operation id")+" changed")
	}
	if len(r.Bans) > 0 {
		words = append(words, cli.Count(len(r.Bans), "ban")+" changed")
	}
	return strings.Join(words, ", ")
}

func describeID(id policygraph.MovedID) string {
	name := func(operation string) string {
		if operation == "" {
			return "nothing"
		}
		return strconv.Quote(operation)
	}
	return fmt.Sprintf("id %s in %s meant %s, and now means %s", id.ID, id.Where, name(id.Before), name(id.After))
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
	p.head(b.Effect, b.Actions, b.Before, b.After)
	p.list("via", "caller", b.Callers)
	p.list("who", "subject", b.Subjects)
	p.list("on", "resource", b.Resources)
}

func (p *printer) claim(c *claim) {
	most := few
	if p.all {
		most = math.MaxInt
	}
	p.head(c.Effect, c.Actions, c.Example.Before, c.Example.After)
	p.list("via", "caller", c.Callers)
	p.list("who", "subject", []string{c.who(most)})
	p.list("if", "condition", c.conditions(most))
	p.list("on", "resource", c.Resources)
	held := slices.Concat(c.Example.SIDs, c.Example.AddedTo)
	if held[0] == sid.Pending {
		held[0] = "a subject whom the policy does not name"
	}
	if len(held) > 1 {
		held[0] += ", with"
	}
	p.line("      confirmed for %s", strings.Join(held, " "))
	p.shortened = p.shortened || c.who(most) != c.who(math.MaxInt)
}

func (p *printer) head(effect string, names []string, was, now string) {
	head := map[string]string{gain: "+ gains", loss: "- loses", condition: "~ has a changed condition for", refusal: "~ is refused in another way for"}[effect]
	actions := some(names)
	if p.all {
		actions = strings.Join(names, ", ")
	}
	p.shortened = p.shortened || !p.all && len(names) > few
	if effect == condition {
		p.line("  %s %s", head, actions)
	} else {
		p.line("  %s %s (%s -> %s)", head, actions, was, now)
	}
}

func (p *printer) list(label, noun string, names []string) {
	each(p, names, few, "           ", noun, func(name string) {
		p.line("      %-3s  %s", label, name)
		label = ""
	})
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
// each changed id, rule and ban, and each gap.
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
	for _, c := range r.Anyone {
		who := "(" + c.who(math.MaxInt) + ")"
		for _, resource := range c.Resources {
			for _, action := range c.Actions {
				w.Write(c.Effect, who, resource, action, c.Example.Before, c.Example.After, strings.Join(c.Callers, ", "), strings.Join(c.conditions(math.MaxInt), "; "))
			}
		}
	}
	for _, id := range r.IDs {
		w.Write("id", "", "", id.ID, id.Before, id.After, "", describeID(id))
	}
	for _, rule := range r.Rules {
		w.Write("rule", "", "", "", "", "", "", rule.Label+" was "+rule.Change)
	}
	for _, ban := range r.Bans {
		w.Write("ban", "", "", "", "", "", "", fmt.Sprintf("%s was %s (%s)", ban.Label, ban.Change, ban.Place))
	}
	for _, gap := range r.Gaps {
		w.Write("INCOMPLETE", "", "", "", "", "", "", gap)
	}
	return w.Flush()
}
