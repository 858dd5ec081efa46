package command

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/verify"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk/dn"
)

type verification struct {
	*settings
	out, answers, questions, application, report string
	params                                       []string
	plan                                         verify.Options
	json, all, strict                            bool
}

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify STORE (--out FOLDER | --answers FILE)",
		Short: "Compare azbridge's answers with those of real AzMan",
		Long: `Compare azbridge's answers with those of real AzMan, in three steps:

  1. --out writes questions that cover the store, and ` + verify.ScriptFile + `.
  2. On Windows, that script asks AzMan and writes ` + verify.AnswersFile + `, with its
     roles and its listing of the whole store in two files beside that.
  3. --answers asks azbridge the same, compares the store with the listing, and
     lists every disagreement and every gap, which is something left unproved.

The questions are bound to the store and to --replace, so steps 1 and 3 need the same.
The script has been run only against a stand-in for AzMan's COM object.
Step 3 exits 1 if the two disagree, 2 for an error or with --strict a gap, and else 0.`,
		Example: `  azbridge azman verify store.xml --out verify --entry 'CN=Alice,CN=Users,DC=example,DC=test'
  powershell -ExecutionPolicy Bypass -File verify\Ask-AzMan.ps1 -Store C:\Policy\store.xml
  azbridge azman verify store.xml --answers verify/answers.csv --directory ldaps://dc1.example.test --strict --report verify.html`,
		Args: oneStore,
	}
	v := &verification{settings: settingsFlags(cmd)}
	flags := cmd.Flags()
	flags.StringVarP(&v.out, "out", "o", "", "write the questions and the script into this `folder`")
	flags.StringVar(&v.application, "application", "", "with --out: ask only about the application with this `name`")
	flags.StringArrayVar(&v.plan.Entries, "entry", nil, "with --out: a real user's `DN`, to test query groups; may be repeated")
	flags.StringArrayVar(&v.params, "param", nil, "with --out: a value to try on rules, as `NAME=VALUE` or NAME:TYPE=VALUE; may be repeated")
	flags.StringArrayVar(&v.plan.Accounts, "account", nil, "with --out: a real account's `name`, as DOMAIN\\user or user@domain, for AzMan to look up; may be repeated")
	flags.BoolVar(&v.plan.AllMembers, "all-members", false, "with --out: ask about every member, not two of each list")
	flags.StringVar(&v.answers, "answers", "", "compare with the script's answers in this `file`")
	flags.StringVar(&v.questions, "questions", "", "the `file` of questions (default: "+verify.QuestionsFile+" beside the answers)")
	flags.BoolVar(&v.all, "all", false, "with --answers: also list what both refuse, but in different ways")
	flags.BoolVar(&v.json, "json", false, "with --answers: print JSON")
	flags.BoolVar(&v.strict, "strict", false, "with --answers: exit 2 if there is a gap")
	flags.StringVar(&v.report, "report", "", "with --answers: also write a report for an auditor to this HTML `file`")
	cli.OutputFlag(cmd, "report")
	for _, name := range []string{"application", "entry", "account", "param", "all-members"} {
		cmd.MarkFlagsMutuallyExclusive("answers", name)
	}
	for _, name := range []string{"strict", "report"} {
		cmd.MarkFlagsMutuallyExclusive("out", name)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if (v.out == "") == (v.answers == "") {
			return errors.New("give --out FOLDER to write the questions, or --answers FILE to compare AzMan's answers")
		}
		store, err := v.read(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		if v.plan.Replacements, err = replacements(store, v.replace); err != nil {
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
	for _, name := range v.plan.Accounts {
		if name == "" || name != strings.TrimSpace(name) || !utf8.ValidString(name) {
			return fmt.Errorf(`--account %q: want DOMAIN\user or user@domain`, name)
		}
	}
	// The questions are bound to the whole store, whatever they ask about.
	asked := azstore.Store{File: store.File}
	asked.Applications = slices.Clone(store.Applications)
	if err := keepApplication(&asked, v.application); err != nil {
		return err
	}
	v.plan.Applications = asked.Applications
	set, err := verify.Plan(cmd.Context(), store, v.plan)
	if err != nil {
		return err
	}
	questions, script := filepath.Join(v.out, verify.QuestionsFile), filepath.Join(v.out, verify.ScriptFile)
	more := verify.MoreFile(questions)
	if err := cli.CheckOutputs(cmd, questions, more, script); err != nil {
		return err
	}
	if err := os.MkdirAll(v.out, 0o755); err != nil {
		return err
	}
	if err := errors.Join(atomicfile.Write(questions, set.Encode(), 0o644), atomicfile.Write(more, set.EncodeMore(), 0o644),
		atomicfile.Write(script, verify.Script(), 0o644)); err != nil {
		return err
	}
	w := cmd.OutOrStdout()
	fmt.Fprintf(w, "Wrote %s to %s.\n", cli.Count(set.Count, "question"), questions)
	fmt.Fprintf(w, "Wrote %d more, about roles and accounts, to %s.\n", len(set.More), more)
	fmt.Fprintf(w, "They are bound to the store with the hash %s.\n", set.Binding.Store)
	printSection(w, unprovedTitle, set.Gaps)
	printSection(w, "Only AzMan's listing will cover", set.Unasked)
	fmt.Fprintf(w, "\nCopy %s to the Windows machine, and run there:\n  powershell -ExecutionPolicy Bypass -File %s -Store PATH-OR-URL\n", v.out, verify.ScriptFile)
	fmt.Fprintf(w, "Then copy the folder back, and run this command, with the same store and any --replace, with:\n  --answers %s\n", filepath.Join(v.out, verify.AnswersFile))
	return nil
}

const unprovedTitle = "The questions do not prove"
