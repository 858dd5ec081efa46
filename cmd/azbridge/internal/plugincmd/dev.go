package plugincmd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/pin"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/policytest"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// stopLimit is how long a build, and then the server, gets to end.
const stopLimit = 2 * time.Second

// dev is "plugin dev" in the current folder. One goroutine builds, loads and tests in
// turn, and shows an outcome only if nothing was saved meanwhile.
type dev struct {
	app    *program.App
	config string
	tables []string
	out    io.Writer
	log    *devLog
	files  *sources
	// server is nil until the site has loaded once.
	server *server.Server
	// built says that the last build succeeded.
	built bool
}

func devCommand(app *program.App) *cobra.Command {
	d := dev{app: app}
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Build, pin, serve and test the plugin in this folder, at each save",
		Long: `Build, pin, serve and test the plugin in this folder, and do so again at each save,
until Ctrl-C. It runs "make build", pins the handlers whose files are in bin, and runs
the site's tests. If a build fails or does not load, the last good one keeps serving.

It does not watch bin, target, hidden files, editors' spare files or what .gitignore lists.`,
		Example: "  cd payroll && azbridge plugin dev",
		Args:    cobra.NoArgs,
	}
	configPath := cli.ConfigFlag(cmd)
	cmd.Flags().StringArrayVar(&d.tables, "test", nil, "a `table` of tests; may be repeated (default tests.yaml, tests.csv and those in the folder tests)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
		defer stop()
		d.config, d.out = *configPath, &lockedWriter{w: cmd.OutOrStdout()}
		return d.run(ctx)
	}
	return cmd
}

func (d *dev) run(ctx context.Context) error {
	for _, needed := range []string{"Makefile", d.config} {
		if _, err := os.Stat(needed); err != nil {
			return fmt.Errorf(`%w; run this in a folder that "azbridge plugin new" wrote`, err)
		}
	}
	if _, err := exec.LookPath("make"); err != nil {
		return err
	}
	d.log, d.files = newDevLog(d.out), &sources{config: filepath.Clean(d.config), also: d.tables}
	d.noteOutputs()
	defer d.stop(ctx)
	if _, err := d.files.changes(); err != nil {
		return err
	}
	d.say("Building. Ctrl-C stops.")
	for rebuild := true; ; {
		saved, err := d.round(ctx, rebuild)
		if err == nil && len(saved) == 0 {
			saved, err = d.wait(ctx)
		}
		switch rebuild = len(saved) > 0; {
		case ctx.Err() != nil:
			return nil
		case err != nil:
			return err
		case rebuild:
			d.say("\n%s  %s changed. Building.", time.Now().Format(time.TimeOnly), some(saved))
		default:
			d.say("\n%s  A file of the site changed.", time.Now().Format(time.TimeOnly))
		}
	}
}

func (d *dev) say(format string, args ...any) { fmt.Fprintf(d.out, format+"\n", args...) }

func some(names []string) string {
	if len(names) > 3 {
		return cli.Plain(fmt.Sprintf("%s and %d more", strings.Join(names[:2], ", "), len(names)-2))
	}
	return cli.Plain(strings.Join(names, ", "))
}

// wait returns the files that were saved, once they stand still. It returns none if the
// server has seen one of the site's change, which may lie outside the folder.
func (d *dev) wait(ctx context.Context) (saved []string, err error) {
	var failed <-chan error
	if d.server != nil {
		failed = d.server.Failed()
	}
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case err := <-failed:
			return nil, err
		case <-time.After(lookEvery):
		}
		more, err := d.files.changes()
		if err != nil {
			return nil, err
		}
		if saved = append(saved, more...); len(more) == 0 && (len(saved) > 0 || d.built && d.log.siteChanged()) {
			slices.Sort(saved)
			return slices.Compact(saved), nil
		}
	}
}

// round builds if asked to, loads and tests. It returns the files that were saved meanwhile.
func (d *dev) round(ctx context.Context, rebuild bool) (saved []string, err error) {
	var outcome bytes.Buffer
	d.log.once.Forget()
	var restless []string
	if rebuild {
		d.built = d.build(ctx, &outcome)
		if saved, restless, err = d.files.changesWhile(building); err != nil || len(saved) > 0 {
			return saved, err
		}
		d.built = d.built && len(restless) == 0
	}
	if d.built && ctx.Err() == nil {
		d.noteOutputs()
		if d.server != nil {
			// A reload may be waiting behind one of the server's own, which only this ends.
			defer context.AfterFunc(ctx, func() { d.stop(ctx) })()
		}
		d.files.untilEdited(ctx, func(ctx context.Context) {
			if d.load(ctx, &outcome) {
				d.test(ctx, &outcome)
			}
		})
		if saved, restless, err = d.files.changesWhile(trying); err != nil || len(saved) > 0 {
			return saved, err
		}
	}
	if len(restless) > 0 {
		outcome.Reset()
		fmt.Fprintf(&outcome, "FAILED  %s changes each time, so no result is sure to be fresh. If the build or the plugin writes it, list it in .gitignore; if not, save it again.\n", some(restless))
	}
	if ctx.Err() == nil {
		_, err = outcome.WriteTo(d.out)
	}
	return nil, err
}

// fail ends a round that did not get as far as the tests.
func (d *dev) fail(outcome io.Writer, what string, cause error) {
	if cause != nil {
		printLines(outcome, cause.Error())
	}
	serving := "The last good build is still serving"
	if d.server == nil {
		serving = "Nothing is serving yet"
	}
	fmt.Fprintf(outcome, "FAILED  %s. %s, and no test was run.\n", what, serving)
}

func printLines(w io.Writer, text string) {
	for line := range strings.Lines(text) {
		fmt.Fprintln(w, cli.Plain(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    ")))
	}
}

func (d *dev) build(ctx context.Context, outcome io.Writer) bool {
	// By times alone, make would miss a removed file, and one saved during the last build.
	cmd := exec.CommandContext(ctx, "make", "-s", "-B", "build")
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, stopLimit
	err := runWithChildren(cmd)
	printLines(outcome, output.String())
	if err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		d.fail(outcome, fmt.Sprintf("The build failed (%v)", err), nil)
		return false
	}
	if err := d.pinBuilt(); err != nil {
		d.fail(outcome, "The build cannot be pinned", err)
		return false
	}
	return true
}

// pinBuilt pins only what the build made. Any other plugin's pin is still its user's word.
func (d *dev) pinBuilt() error {
	saved, err := sizelimit.ReadFile(d.config, sizelimit.AnyFile)
	if err != nil {
		return err
	}
	plugins, err := pin.Plugins(d.config, saved)
	if err != nil {
		return err
	}
	bin, err := filepath.Abs("bin")
	if err != nil {
		return err
	}
	maps.DeleteFunc(plugins, func(_ string, p pin.Plugin) bool {
		path := p.File
		if !filepath.IsAbs(path) {
			path, _ = filepath.Abs(filepath.Join(filepath.Dir(d.config), path))
		}
		below, err := filepath.Rel(bin, path)
		_, upgraded, _ := splitName(path)
		return err != nil || !filepath.IsLocal(below) || upgraded != ""
	})
	if len(plugins) == 0 {
		return fmt.Errorf(`%s: no handler names a file that "make build" writes to bin`, d.config)
	}
	_, err = pin.Write(d.config, slices.Collect(maps.Keys(plugins)))
	return err
}

// noteOutputs keeps what this process writes from counting as a save.
func (d *dev) noteOutputs() {
	if cfg, err := config.Load(d.config, nil); err == nil {
		d.files.outputs = []string{cfg.VersionsPath()}
		if cfg.DecisionLog.Path != "" {
			d.files.outputs = append(d.files.outputs, cfg.Path(cfg.DecisionLog.Path))
		}
		for _, b := range cfg.Bundles {
			d.files.outputs = append(d.files.outputs, cfg.Path(b.Keep))
		}
	}
}

func (d *dev) load(ctx context.Context, outcome io.Writer) bool {
	var err error
	if d.server != nil {
		err = d.server.Reload(ctx)
	} else if d.server, err = server.Start(ctx, server.Options{ConfigPath: d.config, Builtins: d.app.Builtins, Log: slog.New(d.log), Version: d.app.Version}); err == nil {
		d.say("Serving on %s.", d.server.Addr())
	}
	d.log.siteChanged() // whatever it has seen so far, the tests will see too
	if err != nil {
		d.fail(outcome, "The site does not load", err)
	}
	return err == nil
}

// afterTotals matches the report on coverage, which is too long to repeat at each save.
var afterTotals = regexp.MustCompile(`(?ms)^(\d+ passed, [^\n]*\n).*`)

func (d *dev) test(ctx context.Context, outcome io.Writer) {
	tables := d.tables
	if len(tables) == 0 {
		tables = slices.DeleteFunc(policytest.Find("."), isSpare)
	}
	if len(tables) == 0 {
		fmt.Fprintln(outcome, `LOADED  There is no tests.yaml, so no test was run. "azbridge test --help" shows one.`)
		return
	}
	var results bytes.Buffer
	err := policytest.Run(ctx, d.app, d.config, tables, &results, d.log.once)
	fmt.Fprint(outcome, afterTotals.ReplaceAllString(results.String(), "$1"))
	if _, failed := errors.AsType[cli.Exit](err); failed {
		fmt.Fprintln(outcome, "FAILED  This build is serving, and fails its tests.")
	} else if err != nil {
		printLines(outcome, err.Error())
		fmt.Fprintln(outcome, "FAILED  This build is serving, but its tests cannot be run.")
	} else {
		fmt.Fprintln(outcome, "OK      This build is serving, and passes its tests.")
	}
}

func (d *dev) stop(ctx context.Context) {
	if d.server != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopLimit)
		defer cancel()
		_ = d.server.Shutdown(ctx) // a request that is cut off matters to nobody here
	}
}
