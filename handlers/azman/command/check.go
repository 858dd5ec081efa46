package command

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// inquiry holds the flags that check and roles share.
type inquiry struct {
	*settings
	sids, params, attributes        []string
	application, scope, entry, time string
	json                            bool
}

func inquiryFlags(cmd *cobra.Command, applicationDefault string) *inquiry {
	q := &inquiry{settings: settingsFlags(cmd)}
	flags := cmd.Flags()
	flags.StringSliceVar(&q.sids, "sid", nil, "the subject's `SID`, then its groups'; may be repeated")
	flags.StringVar(&q.application, "application", "", "the application's `name` (default: "+applicationDefault+")")
	flags.StringVar(&q.scope, "scope", "", "the scope's `name`")
	flags.StringVar(&q.entry, "entry", "", "the `DN` of the subject's directory entry, for query groups")
	flags.StringArrayVar(&q.params, "param", nil, cli.ParamHelp)
	flags.StringArrayVar(&q.attributes, "attribute", nil, "an attribute that rules read with attr:, as `NAME=VALUE`; may be repeated")
	flags.StringVar(&q.time, "time", "", "the `time` that rules see (default: now)")
	flags.BoolVar(&q.json, "json", false, "print JSON")
	return q
}

func (q *inquiry) request() (req *sdk.Request, err error) {
	req = &sdk.Request{Time: time.Now(), Attributes: sdk.Attributes{}}
	for _, flag := range q.attributes {
		name, value, ok := strings.Cut(flag, "=")
		if !ok || name == "" || name == sdk.AttrSIDs || name == sdk.AttrEntry {
			return nil, fmt.Errorf("--attribute %q: want NAME=VALUE, for anything but what --sid and --entry give", flag)
		}
		req.Attributes[name] = append(req.Attributes[name], value)
	}
	if len(q.sids) == 0 {
		return nil, errors.New("give the subject's SID with --sid")
	}
	for _, text := range q.sids {
		canonical, err := sid.Parse(text)
		if err != nil {
			return nil, fmt.Errorf("--sid: %w", err)
		}
		req.Attributes[sdk.AttrSIDs] = append(req.Attributes[sdk.AttrSIDs], canonical)
	}
	if q.entry != "" {
		req.Attributes[sdk.AttrEntry] = []string{q.entry}
	}
	if q.time != "" {
		if req.Time, err = cli.ParseTime(q.time); err != nil {
			return nil, fmt.Errorf("--time: %w", err)
		}
	}
	req.Params, err = cli.ParseParams(q.params)
	return req, err
}

// run loads the store and calls use with a check of the subject.
func (q *inquiry) run(cmd *cobra.Command, name string, use func(*engine, *azeval.Check) error) error {
	req, err := q.request()
	if err != nil {
		return err
	}
	store, err := q.read(cmd.Context(), name)
	if err != nil {
		return err
	}
	e, err := q.engine(cmd, store, q.entry)
	if err != nil {
		return err
	}
	defer e.close()
	var result error
	if err := e.ask(cmd.Context(), req, func(check *azeval.Check) { result = use(e, check) }); err != nil {
		return err
	}
	return result
}

type ruling struct {
	Action   string     `json:"action"`
	Decision string     `json:"decision"`
	Reason   string     `json:"reason"`
	RestsOn  []string   `json:"rests_on,omitempty"`
	Trace    []cli.Step `json:"trace,omitempty"`
}

func newRuling(action string, v sdk.Verdict) ruling {
	return ruling{Action: action, Decision: decision(v.Effect), Reason: v.Reason, RestsOn: cli.Bases(v.RestsOn), Trace: cli.JSONSteps(v.Trace)}
}

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check STORE --sid SID --action ACTION",
		Short: "Make one access check by SIDs",
		Long: `Make one access check by SIDs. An action is an operation, a task or an operation id.

It exits 0 if every action is permitted, 1 if one is denied, and 2 for anything else.`,
		Example: `  azbridge azman check store.xml --sid S-1-5-21-1-2-3-1101 --action Submit --param Amount=499
  azbridge azman check store.xml --sid S-1-9-1-1001 --sid S-1-9-1-500 --scope Physics --action 2 --explain`,
		Args: oneStore,
	}
	q := inquiryFlags(cmd, "the only one")
	actions := cmd.Flags().StringArray("action", nil, "an operation's or task's `name`, or an operation id; may be repeated")
	explain := cmd.Flags().Bool("explain", false, "show the way to each answer")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(*actions) == 0 {
			return errors.New("give an operation, a task or an operation id with --action")
		}
		return q.run(cmd, args[0], func(e *engine, check *azeval.Check) error { return q.check(cmd, e, check, *actions, *explain) })
	}
	return cmd
}

func (q *inquiry) check(cmd *cobra.Command, e *engine, check *azeval.Check, actions []string, explain bool) error {
	if all := e.policy.Applications(); q.application == "" && len(all) != 1 {
		return fmt.Errorf("the store has %s; give --application with one of %q", cli.Count(len(all), "application"), all)
	} else if q.application == "" {
		q.application = all[0]
	}
	detail := azeval.WithReason
	if explain {
		detail = azeval.WithTrace
	}
	out, code := cmd.OutOrStdout(), 0
	var rulings []ruling
	for _, action := range actions {
		verdict := e.decide(check, q.application, q.scope, action, detail)
		code = max(code, map[sdk.Effect]int{sdk.Deny: 1, sdk.Failed: 2}[verdict.Effect])
		rulings = append(rulings, newRuling(action, verdict))
		if q.json {
			continue
		}
		label := decision(verdict.Effect)
		if len(actions) > 1 {
			label += " " + action
		}
		fmt.Fprintln(out, cli.Plain(label+"  "+verdict.Reason))
		cli.Steps(out, "  ", verdict.Trace)
	}
	if q.json {
		if err := cli.WriteJSON(out, struct {
			Version int      `json:"version"`
			Rulings []ruling `json:"rulings"`
		}{1, rulings}); err != nil {
			return err
		}
	}
	if code != 0 {
		return cli.Exit(code)
	}
	return nil
}
