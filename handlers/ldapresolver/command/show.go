package command

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func (p program) showCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "show URL",
		Short:   "Show the policy that governs a URL, and the entries that lead to it",
		Long:    "Show the policy that governs a URL, and the entries that lead to it.\n\nExits 0 if there is one, 1 if there is none, and 2 on an error.",
		Example: "  azbridge resources show https://node1.cs.example.org/wsrf/Counter",
	}
	f := p.addFlags(cmd, "URL")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := f.urlTarget(args[0], false)
		if err != nil {
			return err
		}
		if err := t.open(cmd.Context()); err != nil {
			return err
		}
		defer t.close()
		ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
		defer cancel()
		visits, err := t.tree.Walk(ctx, t.dir.Search, t.resource)
		if err != nil {
			return err
		}
		if !*asJSON {
			t.show(cmd.OutOrStdout(), visits)
		} else if err := cli.WriteJSON(cmd.OutOrStdout(), t.document(visits)); err != nil {
			return err
		}
		if visits.Governing().Policy.IsZero() {
			return cli.Exit(1)
		}
		return nil
	}
	return cmd
}

// summary says in one line what governs the resource.
func (t *target) summary(visits resourcetree.Visits) string {
	if len(visits) == 0 {
		return "no policy, because " + t.tree.WhyOutside(t.resource)
	}
	source := visits.Governing()
	summary := source.Policy.String()
	if source.Found != "" && source.DN != visits[0].DN {
		summary += ", inherited from " + source.Found
	}
	return summary
}

// also lists what else must be permitted for the resource to be.
func (t *target) also(visits resourcetree.Visits) []string {
	urls := visits.Also()
	for _, other := range t.others {
		urls = append(urls, other.Canonical)
	}
	return urls
}

func (t *target) show(w io.Writer, visits resourcetree.Visits) {
	say(w, "%s: %s", t.resource.Canonical, t.summary(visits))
	width := 0
	for _, visit := range visits {
		width = max(width, len(cli.Plain(visit.DN)))
	}
	for _, visit := range visits {
		fmt.Fprintf(w, "  %*s  %s\n", width, cli.Plain(visit.DN), cli.Plain(visit.Outcome()))
	}
	if slices.ContainsFunc(visits, func(v resourcetree.Visit) bool { return v.Near != "" && v.Also != "" }) {
		say(w, "%s is in exact_paths, so an entry's policy alone decides only for a path that is spelt as the entry is.", t.resource.Host)
	}
	for _, other := range t.others {
		say(w, "It may also mean %s, which must be permitted too.", other.Canonical)
	}
}

// say prints one line, whatever the directory's text in it holds.
func say(w io.Writer, format string, args ...any) {
	fmt.Fprintln(w, cli.Plain(fmt.Sprintf(format, args...)))
}

type document struct {
	Resource   string   `json:"resource"`
	Entry      string   `json:"entry,omitempty"`
	PolicySets []string `json:"policy_sets"`
	Scope      string   `json:"scope,omitempty"`
	Group      string   `json:"group,omitempty"`
	From       string   `json:"from,omitempty"`
	Also       []string `json:"also,omitempty"`
	// NearMisses are the entries from which the path differs only by folding.
	NearMisses []string `json:"near_misses,omitempty"`
}

func (t *target) document(visits resourcetree.Visits) document {
	source := visits.Governing()
	doc := document{
		Resource: t.resource.Canonical, PolicySets: append([]string{}, source.Policy.Sets...), Scope: source.Policy.Scope, Group: source.Policy.Group,
		From: source.Found, Also: t.also(visits),
	}
	if len(visits) > 0 {
		doc.Entry = visits[0].DN
	}
	for _, visit := range visits {
		if visit.Near != "" && !slices.Contains(doc.NearMisses, visit.Near) {
			doc.NearMisses = append(doc.NearMisses, visit.Near)
		}
	}
	return doc
}
