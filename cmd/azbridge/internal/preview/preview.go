// Package preview lends "azbridge diff" to a handler's own commands, for an edit that has
// not been made.
package preview

import (
	"context"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/diff"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// Diff returns what "azbridge diff" prints of two generations, and whether it could
// compare everything. all is that command's --all.
func Diff(ctx context.Context, before, after *host.Generation, all bool, progress io.Writer) (report string, complete bool, err error) {
	var out strings.Builder
	cmd := diff.Command(&program.App{Opened: map[string]*host.Generation{"before": before, "after": after}})
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetOut(&out)
	cmd.SetErr(progress)
	cmd.SetArgs([]string{"before", "after", "--allow-incomplete", "--all=" + strconv.FormatBool(all)})
	if err := cmd.ExecuteContext(ctx); err != nil && !errors.Is(err, cli.Exit(1)) {
		return "", false, err
	}
	// There is no --json here to point to.
	report = strings.Replace(out.String(), "--all, --json and --csv give them", "--all gives them", 1)
	return report, !strings.Contains(report, "\nINCOMPLETE: "), nil
}
