// Package serve holds the commands that run the server and check its config.
package serve

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// shutdownLimit is how long requests in flight get to finish.
const shutdownLimit = 25 * time.Second

// Command returns "azbridge serve".
func Command(app *program.App) *cobra.Command {
	var level, format string
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Answer SAML and AuthZEN questions",
		Long: `Answer SAML and AuthZEN questions.

A change to the config or to a file that it names is picked up by itself, and on
SIGHUP. SIGTERM or Ctrl-C finishes the requests in flight and stops. After SIGTERM it
first keeps answering for listen.drain, while /readyz fails. A second signal ends it at once.`,
		Example: `  azbridge serve --config examples/campus/azbridge.yaml
  AZBRIDGE_LISTEN_ADDRESS=127.0.0.1:9000 azbridge serve --log-format json`,
		Args: cobra.NoArgs,
	}
	configPath := cli.ConfigFlag(cmd)
	cmd.Flags().StringVar(&level, "log-level", "info", "the least `level` to log: debug, info, warn or error")
	cmd.Flags().StringVar(&format, "log-format", "text", "the log's `format`: text or json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		handler, err := logFormat(level, format)
		if err != nil {
			return err
		}
		log, flush := cli.ServerLog(cmd.ErrOrStderr(), handler)
		defer flush()
		opts := server.Options{ConfigPath: *configPath, Builtins: app.Builtins, Log: log, Version: app.Version}
		return Run(cmd.Context(), opts, func(_ context.Context, s *server.Server) (bool, error) {
			attrs := []any{"version", app.Version, "address", s.Addr().String()}
			if admin := s.AdminAddr(); admin != nil {
				attrs = append(attrs, "admin", admin.String())
			}
			if desk := s.DeskAddr(); desk != nil {
				attrs = append(attrs, "desk", desk.String())
			}
			log.Info("serving", attrs...)
			return true, nil
		})
	}
	return cmd
}

// Run starts a server and calls ready. Unless that says to stop, it then serves
// until a signal tells it to.
func Run(ctx context.Context, opts server.Options, ready func(context.Context, *server.Server) (goOn bool, err error)) (err error) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	ctx, stop := cli.UntilSignal(ctx)
	defer stop()

	s, err := server.Start(ctx, opts)
	if err != nil {
		return err
	}
	defer func() {
		stop() // a second signal ends the process at once
		opts.Log.Info("shutting down")
		limit, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownLimit)
		defer cancel()
		err = errors.Join(err, s.Shutdown(limit))
	}()
	if goOn, err := ready(ctx, s); !goOn || err != nil {
		return err
	}
	serving, end := cli.AfterDrain(ctx, s.Drain)
	defer end()
	for {
		select {
		case <-hangups:
			_ = s.Reload(serving) // the host logs the outcome
		case err := <-s.Failed():
			return err
		case <-serving.Done():
			return nil
		}
	}
}

func logFormat(levelName, format string) (func(io.Writer) slog.Handler, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil, fmt.Errorf("--log-level %q: want debug, info, warn or error", levelName)
	}
	switch opts := (&slog.HandlerOptions{Level: level}); format {
	case "text":
		return func(w io.Writer) slog.Handler { return slog.NewTextHandler(w, opts) }, nil
	case "json":
		return func(w io.Writer) slog.Handler { return slog.NewJSONHandler(w, opts) }, nil
	default:
		return nil, fmt.Errorf("--log-format %q: want text or json", format)
	}
}
