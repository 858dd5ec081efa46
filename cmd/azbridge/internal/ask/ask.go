// Package ask is the command that puts one question to a config's chain.
package ask

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
	"github.com/azbridge/azbridge/sdk/text"
)

type options struct {
	question               host.Question
	actions, params        []string
	namespace, time, query string
	tokenFile, claims      string
	json                   bool
	server                 callout.Config
}

// Command returns "azbridge ask".
func Command(app *program.App) *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "ask --subject S --resource R --action A",
		Short: "Ask whether a subject may do an action on a resource",
		Long: `Ask whether a subject may do an action on a resource. No server is needed;
with --server, a running one is asked over SAML or AuthZEN.

It exits 0 for Permit, 1 for Deny and 2 for anything else. With several actions,
Permit means all of them. A query prints its list, and exits 0 only if that is whole.`,
		Example: `  azbridge ask --config examples/campus/azbridge.yaml \
    --subject '/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer' \
    --resource https://cluster.physics.campus.test/wsrf/services/JobFactory \
    --action createManagedJob --explain
  azbridge ask -s alice -r expenses -a Submit --param Amount:int=499 --json
  azbridge ask -s alice -r azman:Expenses/Europe --query roles
  azbridge ask --subject-token alice.jwt -r https://api.example.org/orders -a GET
  azbridge ask --server http://127.0.0.1:8080 -s alice -r expenses -a Submit`,
		Args: cobra.NoArgs,
	}
	configPath := cli.ConfigFlag(cmd)
	flags := cmd.Flags()
	flags.StringVarP(&o.question.Subject, "subject", "s", "", "the subject's `name`, such as a DN in any spelling")
	flags.BoolVar(&o.question.Anonymous, "anonymous", false, "ask about an unauthenticated subject")
	flags.StringVar(&o.tokenFile, "subject-token", "", "a `file` with the subject's token, to verify; - is standard input")
	flags.StringVar(&o.claims, "claims", "", "ask about the bearer of a token with these claims, as `JSON`")
	flags.StringVarP(&o.question.Resource, "resource", "r", "", "the resource's `URL` or name")
	flags.StringArrayVarP(&o.actions, "action", "a", nil, "the action's `name`; may be repeated")
	flags.StringVar(&o.query, "query", "", "in place of actions, ask for the list of this `name`, such as roles")
	flags.StringVar(&o.namespace, "namespace", "", "the actions' namespace `URI`")
	flags.StringArrayVarP(&o.params, "param", "p", nil, cli.ParamHelp)
	flags.StringVar(&o.time, "time", "", "decide as at this `time`, such as 2027-01-31T09:30:00Z")
	flags.StringVar(&o.question.Caller.Name, "caller", "", "ask as this `name`d caller, for routes")
	flags.StringVar(&o.question.Chain, "chain", "", "ask this `chain`, whatever the routes say")
	flags.BoolVar(&o.question.Explain, "explain", false, "show the way through each handler")
	flags.BoolVar(&o.json, "json", false, "print JSON")
	remote := serverFlags(&o.server)
	flags.AddFlagSet(remote)
	cmd.MarkFlagsMutuallyExclusive("subject", "anonymous", "subject-token", "claims")
	cmd.MarkFlagsMutuallyExclusive("query", "action")
	cmd.MarkFlagsMutuallyExclusive("query", "namespace")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := o.complete(cmd); err != nil {
			return err
		}
		if err := checkMode(cmd, remote); err != nil {
			return err
		}
		if len(o.server.Servers) > 0 {
			return o.askServer(cmd)
		}
		g, done, err := app.Open(cmd, *configPath)
		if err != nil {
			return err
		}
		defer done()
		if err := survey.CheckCaller(g, o.question.Caller.Name); err != nil {
			return err
		}
		answer, err := o.decide(cmd, g)
		if err != nil {
			return err
		}
		return o.report(cmd.OutOrStdout(), &answer)
	}
	return cmd
}

// token returns the content of --subject-token, or "" without the flag.
func (o *options) token(cmd *cobra.Command) (string, error) {
	const limit = 1 << 20
	var data []byte
	var err error
	switch o.tokenFile {
	case "":
		return "", nil
	case "-":
		data, err = io.ReadAll(io.LimitReader(cmd.InOrStdin(), limit))
	default:
		data, err = sizelimit.ReadFile(o.tokenFile, limit)
	}
	if err == nil {
		data, err = text.Read(o.tokenFile, data)
	}
	if err == nil && len(bytes.TrimSpace(data)) == 0 {
		err = errors.New("it is empty")
	}
	if err != nil {
		return "", secret.RedactError(fmt.Errorf("--subject-token names a file with the token: %w", err))
	}
	return string(bytes.TrimSpace(data)), nil
}

func (o *options) decide(cmd *cobra.Command, g *host.Generation) (host.Answer, error) {
	q := &o.question
	token, err := o.token(cmd)
	if cmd.Flags().Changed("claims") {
		if q.Identity, err = g.ReadClaims(o.claims); err != nil {
			err = fmt.Errorf("--claims: %w", err)
		}
	}
	if err != nil {
		return host.Answer{}, err
	}
	if token != "" {
		if q.Identity, err = g.VerifyToken(cmd.Context(), token); err != nil {
			ruling := host.Ruling{Reason: err.Error()}
			if errors.Is(err, host.ErrBadToken) {
				ruling.Decision = host.Deny
			}
			return host.Answer{Rulings: slices.Repeat([]host.Ruling{ruling}, len(q.Actions))}, nil
		}
	}
	return g.Decide(cmd.Context(), q), nil
}

// complete turns the flags into the question.
func (o *options) complete(cmd *cobra.Command) (err error) {
	q := &o.question
	named := cmd.Flags().Changed("subject") || cmd.Flags().Changed("claims") || o.tokenFile != ""
	if o.query != "" {
		o.actions, o.namespace, q.Anonymous = []string{o.query}, sdk.QueryNamespace, !named
	}
	if !q.Anonymous && !named || !cmd.Flags().Changed("resource") || len(o.actions) == 0 {
		return errors.New("give --subject (or --anonymous), --resource and --action")
	}
	if secret.Redact(q.Subject) != q.Subject {
		return errors.New("--subject has a token in it; give a file with the token as --subject-token")
	}
	q.Caller.Local = true
	for _, name := range o.actions {
		q.Actions = append(q.Actions, sdk.Action{Name: name, Namespace: o.namespace})
	}
	if o.time != "" {
		if q.Time, err = cli.ParseTime(o.time); err != nil {
			return fmt.Errorf("--time: %w", err)
		}
	}
	q.Params, err = cli.ParseParams(o.params)
	return err
}

// report prints the answer, and returns its exit code as an error.
func (o *options) report(w io.Writer, answer *host.Answer) error {
	if o.json {
		if err := cli.WriteJSON(w, newDocument(&o.question, answer)); err != nil {
			return err
		}
	} else if answer.Items != nil && !o.question.Explain {
		printItems(w, answer.Items)
	} else {
		for i, ruling := range answer.Rulings {
			action := ""
			if len(answer.Rulings) > 1 {
				action = cli.Plain(o.actions[i]) + ": "
			}
			fmt.Fprintf(w, "%-6s  %s%s\n", ruling.Decision, action, cli.Plain(ruling.Reason))
			if ruling.Message != "" {
				fmt.Fprintf(w, "        message: %s\n", cli.Plain(ruling.Message))
			}
		}
		if o.question.Explain {
			fmt.Fprintln(w)
			program.Explain(w, answer)
		}
	}
	switch answer.Decision() {
	case host.Permit:
		return nil
	case host.Deny:
		return cli.Exit(1)
	default:
		return cli.Exit(2)
	}
}

func printItems(w io.Writer, items []sdk.Item) {
	for _, item := range items {
		fmt.Fprintf(w, "%s %q", cli.Plain(item.Kind), item.Name)
		for _, name := range slices.Sorted(maps.Keys(item.Facts)) {
			fmt.Fprintf(w, "  %s: %s", cli.Plain(name), cli.Plain(strings.Join(item.Facts[name], ", ")))
		}
		fmt.Fprintln(w)
	}
}
