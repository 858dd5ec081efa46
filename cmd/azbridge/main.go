// Command azbridge is an authorization server that answers SAML and AuthZEN
// questions from AzMan stores, LDAP directories and plugins, and the tools that
// go with it.
package main

import (
	"errors"
	"fmt"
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
	err := out.Outcome(root.Execute())
	if _, silent := errors.AsType[cli.Exit](err); err != nil && !silent {
		for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
			fmt.Fprintln(os.Stderr, cli.Plain(strings.ReplaceAll(line, "\t", "  ")))
		}
	}
	os.Exit(cli.Code(err))
}
