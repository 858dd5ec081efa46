// Package demo is the command that serves the example site and shows it at work.
package demo

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/serve"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// Command returns "azbridge demo".
func Command(app *program.App) *cobra.Command {
	var once bool
	var dir string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Serve a small example site, and ask it some questions",
		Long: `Serve a small university grid on free loopback ports, send it SOAP queries and
revoke a grant while it runs. It then gives the grant back and keeps serving, for
you to try.`,
		Example: `  azbridge demo
  azbridge demo --once --dir mysite    # keep the files, as a start for your own`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().BoolVar(&once, "once", false, "exit after the questions")
	cmd.Flags().StringVar(&dir, "dir", "", "write the site to this `folder` and keep it")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if dir == "" {
			if dir, err = os.MkdirTemp("", "azbridge-demo-"); err != nil {
				return err
			}
			defer os.RemoveAll(dir)
		}
		site, err := writeSite(dir)
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		site.introduce(out)
		opts := server.Options{ConfigPath: site.path("azbridge.yaml"), Builtins: app.Builtins, Log: cli.Warnings(cmd.ErrOrStderr()), Version: app.Version}
		return serve.Run(cmd.Context(), opts, func(ctx context.Context, s *server.Server) (bool, error) {
			t := tour{out: out, site: site, url: "http://" + s.Addr().String()}
			if err := t.run(ctx); err != nil || once {
				return false, err
			}
			return true, t.invite("http://" + s.AdminAddr().String())
		})
	}
	return cmd
}

func (s *site) introduce(out io.Writer) {
	fmt.Fprintln(out, "Campus Grid: a subject map, a tree of resources and an AzMan store.")
	if s.plugins == "" {
		fmt.Fprintln(out, "No plugin files were found beside this binary, so all three handlers run built in.")
		return
	}
	fmt.Fprintln(out, "subjectmap runs built in, ldapresolver as a process, and azman as Wasm (compiled on first use).")
}
