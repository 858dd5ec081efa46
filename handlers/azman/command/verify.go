package command

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/verify"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk/dn"
)

type verification struct {
	*settings
	out, answers, questions, application string
	params                               []string
	plan                                 verify.Options
	json, all                            bool
}

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify STORE (--out FOLDER | --answers FILE)",
		Short: "Compare azbridge's answers with those of real AzMan",
		Long: `Compare azbridge's answers with those of real AzMan, in three steps:

  1. --out writes questions that cover the store, and ` + verify.ScriptFile + `.
  2. On Windows, that script asks AzMan and writes ` + verify.AnswersFile + `.
  3. --answers asks azbridge the same, and lists every disagreement.

The script has been run only against a stand-in for AzMan's COM object.
Step 3 exits 0 if the two grant the same, 1 if they do not, and 2 for an error.`,
		Example: `  azbridge azman verify store.xml --out verify --entry 'CN=Alice,CN=Users,DC=example,DC=test'
  powershell -ExecutionPolicy Bypass -File verify\Ask-AzMan.ps1 -Store C:\Policy\store.xml
  azbridge azman verify store.xml --answers verify/answers.csv --directory ldaps://dc1.example.test`,
		Args: oneStore,
	}
	v := &verification{settings: settingsFlags(cmd)}
	flags := cmd.Flags()
	flags.StringVarP(&v.out, "out", "o", "", "write the questions and the script into this `folder`")
	flags.StringVar(&v.application, "application", "", "with --out: ask only about the application with this `name`")
	flags.StringArrayVar(&v.plan.Entries, "entry", nil, "with --out: a real user's `DN`, to test query groups; may be repeated")
	flags.StringArrayVar(&v.params, "param", nil, "with --out: a value to try on rules, as `NAME=VALUE` or NAME:TYPE=VALUE; may be repeated")
	flags.BoolVar(&v.plan.AllMembers, "all-members", false, "with --out: ask about every member, not two of each list")
	flags.StringVar(&v.answers, "answers", "", "compare with the script's answers in this `file`")
	flags.StringVar(&v.questions, "questions", "", "the `file` of questions (default: "+verify.QuestionsFile+" beside the answers)")
	flags.BoolVar(&v.all, "all", false, "with --answers: also list what both refuse, but in different ways")
	flags.BoolVar(&v.json, "json", false, "with --answers: print JSON")
	for _, name := range []string{"application", "entry", "param", "all-members"} {
		cmd.MarkFlagsMutuallyExclusive("answers", name)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if (v.out == "") == (v.answers == "") {
			return errors.New("give --out FOLDER to write the questions, or --answers FILE to compare AzMan's answers")
		}
		store, err := v.read(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		if v.out != "" {
			return v.write(cmd, store)
		}
		return v.compare(cmd, store)
	}
	return cmd
}

func (v *verification) write(cmd *cobra.Command, store *azstore.Store) (err error) {
	if v.plan.Params, err = cli.ParseParams(v.params); err != nil {
		return err
	}
	for _, entry := range v.plan.Entries {
		if _, err := dn.CanonicalEntry(entry); err != nil || entry == "" {
			return fmt.Errorf("--entry %q: %w", entry, cmp.Or(err, errors.New("it is empty")))
		}
	}
	if v.plan.Replacements, err = replacements(store, v.replace); err != nil {
		return err
	}
	if err := keepApplication(store, v.application); err != nil {
		return err
	}
	set, err := verify.Plan(cmd.Context(), store, v.plan)
	if err != nil {
		return err
	}
	questions, script := filepath.Join(v.out, verify.QuestionsFile), filepath.Join(v.out, verify.ScriptFile)
	if err := cli.CheckOutputs(cmd, questions, script); err != nil {
		return err
	}
	if err := os.MkdirAll(v.out, 0o755); err != nil {
		return err
	}
	if err := errors.Join(atomicfile.Write(questions, set.Encode(), 0o644), atomicfile.Write(script, verify.Script(), 0o644)); err != nil {
		return err
	}
	w := cmd.OutOrStdout()
	fmt.Fprintf(w, "Wrote %s to %s.\n", cli.Count(set.Count, "question"), questions)
	printGaps(w, set.Gaps)
	fmt.Fprintf(w, "\nCopy %s to the Windows machine, and run there:\n  powershell -ExecutionPolicy Bypass -File %s -Store PATH-OR-URL\n", v.out, verify.ScriptFile)
	fmt.Fprintf(w, "Then copy %s back, and run this command with:\n  --answers %s\n", verify.AnswersFile, filepath.Join(v.out, verify.AnswersFile))
	return nil
}

func printGaps(w io.Writer, gaps []string) {
	if len(gaps) > 0 {
		fmt.Fprintln(w, "\nThe questions do not prove:")
	}
	for _, gap := range gaps {
		fmt.Fprintln(w, "  "+cli.Plain(gap))
	}
}
