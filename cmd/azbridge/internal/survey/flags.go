package survey

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// Flags are those that who-can, what-can and diff share.
type Flags struct {
	JSON, CSV bool

	params              []string
	time, caller, chain string
}

// AddFlags adds the shared flags to a command.
func AddFlags(cmd *cobra.Command) *Flags {
	f, flags := &Flags{}, cmd.Flags()
	flags.StringArrayVarP(&f.params, "param", "p", nil, cli.ParamHelp)
	flags.StringVar(&f.time, "time", "", "decide as at this `time`, such as 2027-01-31T09:30:00Z")
	flags.StringVar(&f.caller, "caller", "", "ask as this `name`d caller, for routes")
	flags.StringVar(&f.chain, "chain", "", "ask this `chain`, whatever the routes say")
	flags.BoolVar(&f.JSON, "json", false, "print JSON")
	flags.BoolVar(&f.CSV, "csv", false, "print CSV")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	return f
}

// Base returns what the flags say of every question.
func (f *Flags) Base() (q host.Question, err error) {
	q = host.Question{Caller: sdk.Caller{Name: f.caller, Local: true}, Chain: f.chain, Time: time.Now()}
	if f.time != "" {
		if q.Time, err = cli.ParseTime(f.time); err != nil {
			return q, fmt.Errorf("--time: %w", err)
		}
	}
	q.Params, err = cli.ParseParams(f.params)
	return q, err
}

// CheckChain refuses a --chain that the config lacks.
func CheckChain(g *host.Generation, chain string) error {
	if chain == "" || slices.Contains(g.Chains(), chain) {
		return nil
	}
	return fmt.Errorf("--chain: %s has no chain %q%s", g.Config().File(), chain, sdk.Suggest(chain, g.Chains()))
}

// CheckCaller refuses a caller that the config lacks, which would otherwise be
// answered as an unnamed one.
func CheckCaller(g *host.Generation, caller string) error {
	callers := g.Config().Callers
	if _, known := callers[caller]; known || caller == "" {
		return nil
	}
	return fmt.Errorf("%s has no caller %q%s", g.Config().File(), caller, sdk.Suggest(caller, slices.Sorted(maps.Keys(callers))))
}
