package plugincmd

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/pin"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/policytest"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/pluginfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// upgrade moves handlers to new code. Nothing that the config names is written, and the
// config changes by one rename, so a server can start whenever this is stopped.
type upgrade struct {
	app              *program.App
	config, file     string
	handlers, tables []string
	dir              string
	newMode, newName bool
	out, warnings    io.Writer
	// reached is called at each state of the disk before the last.
	reached func(state string)
}

func upgradeCommand(app *program.App) *cobra.Command {
	u := upgrade{app: app, reached: func(string) {}}
	cmd := &cobra.Command{
		Use:   "upgrade HANDLER... FILE",
		Short: "Give a handler a new plugin file, in one step",
		Long: `Give a handler a new plugin file, in one step. The file is copied beside the old one,
under a name that holds its hash. If the site loads with it and passes the tests, the
path and the pin change together in the config, and a running server then loads it.
The old file stays. A server can start at any moment, even if this is killed.

This runs the new file, and a program runs with all of your rights. It exits 1 if a
test fails and 2 for an error, and has then changed nothing.`,
		Example: "  azbridge plugin upgrade payroll /tmp/payroll.wasm --config azbridge.yaml --test tests.yaml",
		Args:    cobra.MinimumNArgs(2),
	}
	configPath, flags := cli.ConfigFlag(cmd), cmd.Flags()
	flags.StringArrayVar(&u.tables, "test", nil, "a `table` of tests that the site must pass with the new file; may be repeated")
	flags.StringVar(&u.dir, "dir", "", "the `folder` for the copy (default that of the old file)")
	flags.BoolVar(&u.newMode, "new-mode", false, "accept a program in place of a Wasm module, or the reverse")
	flags.BoolVar(&u.newName, "new-name", false, "accept a plugin whose manifest has another name")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		u.config, u.handlers, u.file = *configPath, args[:len(args)-1], args[len(args)-1]
		u.out, u.warnings = cmd.OutOrStdout(), cmd.ErrOrStderr()
		return u.run(ctx)
	}
	return cmd
}

func (u *upgrade) run(ctx context.Context) error {
	if _, err := os.Stat(u.config); err != nil {
		return err
	}
	code, err := sizelimit.ReadFile(u.file, sizelimit.AnyFile)
	if err != nil {
		return err
	}
	if len(code) == 0 {
		return fmt.Errorf("%s is empty", u.file)
	}
	return atomicfile.Hold(ctx, u.config, func(saved []byte) error { return u.locked(ctx, saved, code) })
}

func (u *upgrade) locked(ctx context.Context, saved, code []byte) error {
	plugins, err := pin.Plugins(u.config, saved, u.handlers...)
	if err != nil {
		return err
	}
	cfg, err := u.loadConfig(ctx, saved)
	if err != nil {
		return err
	}
	to := pin.Plugin{Mode: modeOf(code), SHA256: plugin.Pin(code)}
	olds, done := map[string]oldCode{}, u.dir == ""
	for _, name := range u.handlers {
		if err := u.checkEntry(cfg, name, plugins[name], to.Mode); err != nil {
			return err
		}
		olds[name] = u.readOld(ctx, cfg, plugins[name])
		done = done && olds[name].intact && strings.EqualFold(plugins[name].SHA256, to.SHA256)
	}
	if done {
		fmt.Fprintf(u.out, "%s already pins that code for %s.\n", u.config, strings.Join(u.handlers, " and "))
		return nil
	}

	first := plugins[u.handlers[0]]
	folder, err := u.folder(cfg, first.File)
	if err != nil {
		return err
	}
	// Sites may share the folder, and one must not remove a copy that another has just named.
	return atomicfile.Hold(ctx, cfg.Path(folder+"azbridge-upgrade"), func([]byte) (err error) {
		var made bool
		if to.File, made, err = u.copyCode(cfg, folder, first, code); err != nil {
			return err
		}
		next, err := u.edit(ctx, cfg, saved, to)
		if err == nil {
			err = u.prove(ctx, next, olds)
		}
		if err == nil {
			err = u.commit(ctx, saved, next)
		}
		if err == nil {
			u.report(cfg, plugins, olds, to)
		} else if now, _ := os.ReadFile(u.config); made && !bytes.Contains(now, []byte(filepath.Base(to.File))) && !bytes.Equal(now, next) {
			_ = os.Remove(cfg.Path(to.File)) // left behind, it does no harm
		}
		return err
	})
}

func (u *upgrade) loadConfig(ctx context.Context, content []byte) (*config.Config, error) {
	return config.Load(u.config, new(watch.Set).Supposing(watch.Suppose(ctx, u.config, content)))
}

func (u *upgrade) checkEntry(cfg *config.Config, name string, written pin.Plugin, mode string) error {
	h, key := cfg.Handlers[name], []string{"handlers", name, written.Mode}
	const overridden = "the environment overrides this, so a change to the file would have no effect; unset the variable"
	switch {
	case h.Process+h.Wasm != written.File:
		return cfg.Errorf(key, overridden)
	case h.SHA256 != written.SHA256:
		return cfg.Errorf([]string{"handlers", name, "sha256"}, overridden)
	case strings.HasPrefix(written.File, "bundle:"):
		return cfg.Errorf(key, `the file comes from a bundle, which this cannot change; replace your copy, run "azbridge pin" and "azbridge bundle build", publish the archive at a new URL, and give the servers that URL and the pin in one edit`)
	case mode == "process" && written.Mode == "wasm" && !u.newMode:
		return cfg.Errorf(key, "%s is no Wasm module; to run it as a program, outside the sandbox, add --new-mode", u.file)
	case mode != written.Mode && !u.newMode:
		return cfg.Errorf(key, "%s is a Wasm module, not a program; to move the handler into the sandbox, add --new-mode", u.file)
	}
	return nil
}

// oldCode is what can still be told of the code that a handler is pinned to.
type oldCode struct {
	intact bool
	// manifest is zero if the file is not intact, or does not start.
	manifest sdk.Manifest
}

// readOld never runs a file that is not the pinned one.
func (u *upgrade) readOld(ctx context.Context, cfg *config.Config, p pin.Plugin) oldCode {
	code, err := sizelimit.ReadFile(cfg.Path(p.File), sizelimit.AnyFile)
	if err != nil || !strings.EqualFold(plugin.Pin(code), p.SHA256) || modeOf(code) != p.Mode {
		return oldCode{}
	}
	old, err := pluginfile.Load(ctx, code, plugin.Options{Name: p.File, Log: cli.Warnings(io.Discard)})
	if err != nil {
		return oldCode{intact: true}
	}
	defer old.Release()
	return oldCode{true, old.Manifest}
}

// edit returns the new config, having checked that it differs only as it should.
func (u *upgrade) edit(ctx context.Context, cfg *config.Config, saved []byte, to pin.Plugin) ([]byte, error) {
	next, err := pin.Repoint(u.config, saved, u.handlers, to)
	if err != nil {
		return nil, err
	}
	want := *cfg
	want.Handlers = maps.Clone(cfg.Handlers)
	for _, name := range u.handlers {
		h := want.Handlers[name]
		if h.Process, h.Wasm, h.SHA256 = to.File, "", to.SHA256; to.Mode == "wasm" {
			h.Process, h.Wasm = "", to.File
		}
		want.Handlers[name] = h
	}
	if got, err := u.loadConfig(ctx, next); err == nil {
		wantJSON, wantErr := json.Marshal(want)
		gotJSON, gotErr := json.Marshal(got)
		if err := errors.Join(wantErr, gotErr); err != nil || bytes.Equal(wantJSON, gotJSON) {
			return next, err
		}
	}
	return nil, cfg.Errorf([]string{"handlers", u.handlers[0]}, "cannot change this entry and nothing else; "+
		"name all the handlers that share it through an anchor, or give it a plain path and sha256 of its own that no AZBRIDGE_ variable overrides")
}

// prove loads the site as it will be, and runs its tests.
func (u *upgrade) prove(ctx context.Context, next []byte, olds map[string]oldCode) error {
	ctx = watch.Suppose(ctx, u.config, next)
	warnings := cli.NewOnce(u.warnings)
	status, err := server.Check(ctx, server.Options{ConfigPath: u.config, Builtins: u.app.Builtins, Log: cli.Warnings(warnings)})
	if err != nil {
		return fmt.Errorf("%w\nThe site does not load with %s, so nothing was changed.", err, u.file) //nolint:staticcheck // a sentence for the terminal
	}
	for _, h := range status.Handlers {
		old, named := olds[h.Name]
		switch was := old.manifest.Name; {
		case !named || u.newName:
		case was == "":
			cli.Warnings(warnings).Warn(fmt.Sprintf("the old file of %s is gone, changed or does not start, so nothing shows that %q is the same plugin", h.Name, h.Handler))
		case was != h.Handler:
			return fmt.Errorf("%s is the plugin %q, but %s runs %q; if you mean to replace it, add --new-name", u.file, h.Handler, h.Name, was)
		}
	}
	if len(u.tables) == 0 {
		return nil
	}
	err = policytest.Run(ctx, u.app, u.config, u.tables, u.out, warnings)
	if _, failed := errors.AsType[cli.Exit](err); failed {
		fmt.Fprintf(u.out, "The site fails its tests with %s, so nothing was changed.\n", u.file)
	}
	return err
}

func (u *upgrade) commit(ctx context.Context, saved, next []byte) error {
	u.reached("proved")
	// A text editor does not take the lock.
	now, err := sizelimit.ReadFile(u.config, sizelimit.AnyFile)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	if !bytes.Equal(now, saved) {
		return fmt.Errorf("%s was edited meanwhile, and is left as it is; run this again", u.config)
	}
	if bytes.Equal(next, saved) {
		return nil
	}
	return atomicfile.ReplaceWhole(u.config, next, 0o644)
}

func (u *upgrade) report(cfg *config.Config, plugins map[string]pin.Plugin, olds map[string]oldCode, to pin.Plugin) {
	say := func(format string, args ...any) { fmt.Fprintln(u.out, cli.Plain(fmt.Sprintf(format, args...))) }
	moved := map[pin.Plugin][]string{}
	for _, name := range slices.Sorted(maps.Keys(olds)) {
		say("%s: %s is now %s, and is pinned. A running server loads it by itself.", name, plugins[name].File, to.File)
		moved[plugins[name]] = append(moved[plugins[name]], name)
	}
	for _, name := range slices.Sorted(maps.Keys(plugins)) {
		old := plugins[name]
		switch names := moved[old]; {
		case len(names) == 0:
		case !slices.Contains(names, name):
			say("%s was not named, and still runs %s.", name, old.File)
		case name != names[0]:
		case !olds[name].intact:
			say("%s was not the pinned file any more. To go back you need a copy with the hash %s.", old.File, old.SHA256)
		default:
			words := slices.Concat(names, []string{cfg.Path(old.File), "--config", u.config})
			if old.Mode != to.Mode {
				words = append(words, "--new-mode")
			}
			if u.newName {
				words = append(words, "--new-name")
			}
			say("To go back:")
			say("  azbridge plugin upgrade %s", shellWords(words))
		}
	}
}

var plainWord = regexp.MustCompile(`^[\w./:@+,=-]+$`)

func shellWords(words []string) string {
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
