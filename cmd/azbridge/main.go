// Command azbridge is an authorization server that answers SAML and AuthZEN
// questions from AzMan stores, LDAP directories and plugins, and the tools that
// go with it.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/cli"
)

// version is set by the Makefile.
var version = "devel"

func main() {
	err := rootCommand(&cli.App{Builtins: builtins(), Version: version}).Execute()
	if _, silent := errors.AsType[cli.Exit](err); err != nil && !silent {
		for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
			fmt.Fprintln(os.Stderr, cli.Plain(strings.ReplaceAll(line, "\t", "  ")))
		}
	}
	os.Exit(cli.Code(err))
}
