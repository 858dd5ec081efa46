package command

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/export"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// cedarExport holds the flags of "export --to cedar", which mirror the azman handler's settings.
type cedarExport struct {
	*source
	export.Options
	replace                []string
	fromResource, tolerate bool
}

func cedarFlags(cmd *cobra.Command, from *source) *cedarExport {
	c, flags := &cedarExport{source: from}, cmd.Flags()
	flags.StringVar(&c.Application, "application", "", "with --to cedar: the `name` of the application for every request")
	flags.StringVar(&c.Scope, "scope", "", "with --to cedar: the `name` of the scope for every request")
	flags.BoolVar(&c.fromResource, "policy-from-resource", false,
		"with --to cedar: take both only from a resource azman:APPLICATION/SCOPE, or with =false only from a resolver (default: from either)")
	flags.BoolVar(&c.CustomSIDsHoldEveryone, "custom-sids-hold-everyone", false, "with --to cedar: let S-1-9-... subjects hold Everyone and Authenticated Users")
	flags.BoolVar(&c.tolerate, "tolerate-damage", false, "with --to cedar: export a damaged store")
	flags.BoolVar(&c.RulesOff, "no-rules", false, "with --to cedar: leave every rule out, as where rules are turned off")
	replaceFlag(cmd, &c.replace)
	return c
}

// given returns one of these flags that is on the command line, if any.
func (*cedarExport) given(cmd *cobra.Command) string {
	for _, name := range []string{"application", "scope", "policy-from-resource", "custom-sids-hold-everyone", "tolerate-damage", "no-rules", "replace"} {
		if cmd.Flags().Changed(name) {
			return name
		}
	}
	return ""
}

func (c *cedarExport) run(cmd *cobra.Command, name, folder string, force bool) error {
	switch {
	case folder == "":
		return errors.New("give the folder to write with --out")
	case c.fromResource && c.Application+c.Scope != "":
		return errors.New("with --policy-from-resource the resource names the application and the scope, so leave out --application and --scope")
	case c.fromResource:
		c.From = export.Resource
	case cmd.Flags().Changed("policy-from-resource"):
		c.From = export.Attributes
	}
	policies, entities, schema := filepath.Join(folder, export.PoliciesFile), filepath.Join(folder, export.EntitiesFile), filepath.Join(folder, export.SchemaFile)
	if err := cli.CheckOutputs(cmd, policies, entities, schema); err != nil {
		return err
	}
	for _, path := range []string{policies, entities, schema} {
		if _, err := os.Lstat(path); err == nil && !force {
			return fmt.Errorf("%s exists; give --force to replace it", path)
		}
	}
	store, err := c.read(cmd.Context(), name)
	if err != nil {
		return err
	}
	if err := store.Damage(); err != nil && !c.tolerate {
		return fmt.Errorf("%w\nrepair the store, or give --tolerate-damage if the handler has that setting", err)
	}
	if c.Replacements, err = replacements(store, c.replace); err != nil {
		return err
	}
	made, err := export.Cedar(cmd.Context(), store, c.Options)
	if err != nil {
		return err
	}
	if err := writeExport(made, policies, entities, schema); err != nil {
		return err
	}
	if reportExport(cmd.OutOrStdout(), made, folder); len(made.Losses) > 0 {
		return cli.Exit(1)
	}
	return nil
}

// writeExport never leaves one export's policies beside another's entities or schema, since
// together they could permit what neither does.
func writeExport(made *export.Export, policies, entities, schema string) error {
	if err := os.MkdirAll(filepath.Dir(policies), 0o755); err != nil {
		return err
	}
	holds := func(path string, data []byte) bool {
		old, _ := sizelimit.ReadFile(path, int64(len(data)))
		return bytes.Equal(old, data)
	}
	if _, err := os.Stat(policies); err == nil && (!holds(entities, made.Entities) || !holds(schema, made.Schema)) {
		if err := atomicfile.Write(policies, []byte("// An export began to replace this file, and has not finished.\n"), 0o644); err != nil {
			return err
		}
	}
	if err := errors.Join(atomicfile.Write(entities, made.Entities, 0o644), atomicfile.Write(schema, made.Schema, 0o644)); err != nil {
		return err
	}
	return atomicfile.Write(policies, made.Policies, 0o644)
}

func reportExport(w io.Writer, made *export.Export, folder string) {
	fmt.Fprintf(w, "Wrote %s, %s and %s to %s: a policy for each of %s, and %d more.\n",
		export.PoliciesFile, export.EntitiesFile, export.SchemaFile, cli.Plain(folder), cli.Count(made.Roles, "role assignment"), made.Others)
	fmt.Fprintf(w, "Checked against the store: %s agreed, %d of them on Permit.\n", cli.Count(made.Agreed, "question"), made.Permitted)
	if made.Refused > 0 {
		fmt.Fprintf(w, "The export refuses %d more that the store may permit, for the reasons below.\n", made.Refused)
	}
	printSection(w, "Not checked at its boundaries, as no question was found that it decides", made.Untried)
	printSection(w, "Unlike the azman handler", made.Notes)
	printSection(w, "Left out, with every grant that depends on it", made.Losses)
}

func printSection[T string | export.Loss](w io.Writer, title string, lines []T) {
	if len(lines) > 0 {
		fmt.Fprintf(w, "\n%s:\n", title)
	}
	for _, line := range lines {
		fmt.Fprintln(w, "  "+cli.Plain(fmt.Sprint(line)))
	}
}
