// Package edit is the commands that change an XML AzMan store. An edit keeps
// every byte that it does not touch, is checked before it is written, and
// replaces the file atomically under a lock, once its journal has the edit.
package edit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// Commands returns the commands that edit, for "azbridge azman". builtins are the handlers
// that the config of --config may name.
func Commands(builtins []sdk.Definition) []*cobra.Command {
	objects := []string{"application", "scope", "operation", "task", "role", "group", "rule"}
	holders := []string{"role", "group", "task"}

	add, e := command("add", objects, "NAME", (*edit).add)
	add.Short = "Add an application, scope, operation, task, role, group or rule"
	add.Long = add.Short + `.

A role is a role assignment. A role definition is a task with --definition. A rule
has no name of its own: NAME is the task, or with --of group the script group.`
	add.Example = `  azbridge azman add store.xml operation submit
  azbridge azman add store.xml task "Run jobs" --operation submit
  azbridge azman add store.xml role Submitter --task "Run jobs" --member S-1-9-1-1001
  azbridge azman add store.xml group Managers --query '(title=Manager)'
  azbridge azman add store.xml rule "Run jobs" --rule small-jobs.vbs`
	flags := add.Flags()
	flags.StringVar(&e.description, "description", "", "the new object's description `text`")
	flags.IntVar(&e.id, "id", 0, "the operation's id (default: one above the highest that the application has had)")
	flags.BoolVar(&e.definition, "definition", false, "mark the task as a role definition")
	flags.StringVar(&e.query, "query", "", "make a query group, with this LDAP `filter`")
	flags.StringVar(&e.rulePath, "rule", "", "the `file` with the script of the task, group or rule")
	flags.StringVar(&e.language, "language", "", "`VBScript` or JScript (default: by the file's extension)")
	flags.BoolVar(&e.replace, "replace", false, "replace the rule that is there")
	e.ofFlag(add)
	e.listFlags(add, builtins)

	remove, e := command("remove", objects, "NAME", (*edit).remove)
	remove.Short = "Remove an application, scope, operation, task, role, group or rule"
	remove.Example = `  azbridge azman remove store.xml role Submitter --dry-run
  azbridge azman remove store.xml operation submit --force
  azbridge azman remove store.xml rule "Run jobs"`
	remove.Flags().BoolVar(&e.force, "force", false, "also remove what it holds, and the links to it")
	e.ofFlag(remove)

	assign, e := command("assign", holders, "NAME", (*edit).assign)
	assign.Short = "Give a role, group or task members, non-members, tasks or operations"
	assign.Example = `  azbridge azman assign store.xml role Submitter --group Physicists --dry-run
  azbridge azman assign store.xml role Submitter --subjects subjects.xml --member '/C=US/O=Grid/CN=Alice'
  azbridge azman assign store.xml role Submitter --config azbridge.yaml --member 'CORP\u001' --reason 'ticket 4711'
  azbridge azman assign store.xml group Physicists --non-member S-1-9-1-1007
  azbridge azman assign store.xml task "Run jobs" --operation cancel`
	e.listFlags(assign, builtins)

	unassign, e := command("unassign", holders, "NAME", (*edit).unassign)
	unassign.Short = "Take members, non-members, tasks or operations from a role, group or task"
	unassign.Example = `  azbridge azman unassign store.xml role Submitter --member S-1-9-1-1001 --dry-run
  azbridge azman unassign store.xml task "Run jobs" --operation cancel`
	e.listFlags(unassign, builtins)
	e.removes = true

	rename, _ := command("rename", objects[:len(objects)-1], "OLD NEW", (*edit).rename)
	rename.Short = "Give an application, scope, operation, task, role or group another name"
	rename.Example = `  azbridge azman rename store.xml role Submitter "Job submitter" --dry-run
  azbridge azman rename store.xml scope gpu accelerators`

	return []*cobra.Command{initCommand(), add, remove, assign, unassign, rename}
}

func initCommand() *cobra.Command {
	e := &edit{}
	cmd := &cobra.Command{
		Use:     "init STORE",
		Short:   "Make a new XML store",
		Example: "  azbridge azman init store.xml --application Jobs",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			e.path, e.given = args[0], cmd.Flags().Changed
			return e.create(cmd)
		},
	}
	cmd.Flags().StringVar(&e.application, "application", "", "also add an application with this `name`")
	cmd.Flags().StringVar(&e.description, "description", "", "the store's description `text`")
	cli.ReasonFlag(cmd)
	return cmd
}

// command returns a command that changes one object, with the flags that all such have.
func command(verb string, kinds []string, names string, change func(*edit) error) (*cobra.Command, *edit) {
	e := &edit{lists: newLists()}
	cmd := &cobra.Command{Use: verb + " STORE " + strings.Join(kinds, "|") + " " + names}
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if len(args) != 2+len(strings.Fields(names)) {
			return fmt.Errorf("want: azbridge azman %s", cmd.Use)
		}
		if !slices.Contains(kinds, strings.ToLower(args[1])) {
			return fmt.Errorf("%s does not apply to a %q%s", verb, args[1], sdk.Suggest(args[1], kinds))
		}
		return nil
	}
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		switch len(args) {
		case 0:
			return nil, cobra.ShellCompDirectiveDefault
		case 1:
			return kinds, cobra.ShellCompDirectiveNoFileComp
		default:
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		e.path, e.kind, e.name, e.given = args[0], azstore.Kind(strings.ToLower(args[1])), args[2], cmd.Flags().Changed
		e.newName = args[len(args)-1]
		return e.run(cmd, func() error { return change(e) })
	}
	flags := cmd.Flags()
	flags.StringVar(&e.application, "application", "", "the application's `name` (default: the only one)")
	flags.StringVar(&e.scope, "scope", "", "the `name` of the scope that holds the object")
	flags.BoolVar(&e.global, "global", false, "the group belongs to the store, for every application")
	flags.StringVar(&e.subjectsPath, "subjects", "", "a subject map `file`, or a postgres:// URL, to name members and to show who is affected")
	flags.BoolVar(&e.dryRun, "dry-run", false, "show who would gain or lose, and change nothing")
	cli.ReasonFlag(cmd)
	return cmd, e
}

func (e *edit) ofFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&e.of, "of", "task", "whether NAME, for a rule, is a `task` or a group")
}

func (e *edit) listFlags(cmd *cobra.Command, builtins []sdk.Definition) {
	e.builtins = builtins
	cmd.Flags().StringVarP(&e.configPath, "config", "c", "", "a config `file` whose enrichers look members up by name, as in Active Directory")
	for _, l := range e.lists {
		cmd.Flags().StringArrayVar(&l.names, l.flag, nil, l.help+"; may be repeated")
	}
}
