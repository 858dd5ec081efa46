// Command azbridge is an authorization server that answers SAML and AuthZEN
// questions from AzMan stores, LDAP directories and plugins, and the tools that
// go with it.
package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// version is set by the Makefile.
var version = "devel"

func main() {
	// A reader that has gone is a failed write, and must not end a server. Ignoring the
	// signal would do too, but plugins would inherit that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	slog.SetLogLoggerLevel(slog.LevelWarn)
	slog.SetDefault(cli.Warnings(os.Stderr))

	root, out := rootCommand(&program.App{Builtins: builtins(), Version: version}), cli.CheckWrites(os.Stdout)
	root.SetOut(out)
	err := explainBundled(out.Outcome(root.Execute()), os.Args[1:])
	if _, silent := errors.AsType[cli.Exit](err); err != nil && !silent {
		for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
			fmt.Fprintln(os.Stderr, cli.Plain(strings.ReplaceAll(line, "\t", "  ")))
		}
	}
	os.Exit(cli.Code(err))
}

// explainBundled is for a command that takes a file's path, and was given its name in a config.
func explainBundled(err error, args []string) error {
	for _, arg := range args {
		if at := strings.Index(arg, "bundle:"); at >= 0 && namesMissing(err, arg[at:]) {
			return fmt.Errorf("%w\na bundle's files are read-only, and only a config can name them; use the file that the bundle is built from", err)
		}
	}
	return err
}

func namesMissing(err error, path string) bool {
	folder, _, _ := strings.Cut(path, "/")
	_, absent := os.Stat(folder)
	return err != nil && absent != nil && strings.Contains(err.Error(), folder) &&
		(errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), "does not exist"))
}
