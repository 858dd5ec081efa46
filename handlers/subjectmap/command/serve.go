package command

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectserver"
	"github.com/azbridge/azbridge/internal/subjects/subjectstore"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func serveCommand(at *location) *cobra.Command {
	var opts subjectserver.Options
	var address string
	var drain time.Duration
	cmd := &cobra.Command{
		Use:   "serve --cert FILE --key FILE --client-ca PATH",
		Short: "Answer look-ups over mutual TLS, with signed answers",
		Long: `Answer the look-ups of subjectmap handlers over mutual TLS, with signed answers.

Changes to the map, certificates and revocation lists are picked up by themselves,
or at once on SIGHUP.`,
		Example: `  azbridge subjects serve --map subjects.xml --listen :8444 --cert host.pem --key host.key \
      --client-ca /etc/grid-security/certificates --allow "/O=Grid/CN=pdp1.example.org"`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:8444", "the `address` to listen on")
	cmd.Flags().StringVar(&opts.Cert, "cert", "", "the server's certificate `file`")
	cmd.Flags().StringVar(&opts.Key, "key", "", "its key's `file`")
	cmd.Flags().StringVar(&opts.SignKey, "sign-key", "", "the `file` of the key that signs answers (default: --key)")
	cmd.Flags().StringArrayVar(&opts.ClientCAs, "client-ca", nil, "the `path` of a file or CA folder with the clients' authorities and revocation lists; may be repeated")
	cmd.Flags().StringArrayVar(&opts.Allow, "allow", nil, "the `DN` of a client that may ask; may be repeated (default: any from --client-ca)")
	cmd.Flags().StringArrayVar(&opts.AllowMetrics, "allow-metrics", nil, "the `DN` of a client that may read only /metrics; may be repeated")
	cmd.Flags().DurationVar(&drain, "drain", 0, "how long to keep answering after SIGTERM, while /readyz fails")
	for _, name := range []string{"cert", "key", "client-ca"} {
		_ = cmd.MarkFlagRequired(name) // the flag exists
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if drain < 0 {
			return fmt.Errorf("--drain %s: want a duration such as 10s", drain)
		}
		ctx, stop := cli.UntilSignal(cmd.Context())
		defer stop()
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		opts.Reload = hangups
		log, flush := cli.ServerLog(cmd.ErrOrStderr(), func(w io.Writer) slog.Handler { return slog.NewTextHandler(w, nil) })
		defer flush()
		opts.Map, opts.Log = at.file, log
		return at.with(cmd, func(store subjectstore.Store) error {
			if database, ok := store.(*subjectstore.Postgres); ok {
				if err := probe(ctx, database, opts.Log); err != nil {
					return err
				}
				opts.Database = database
			}
			return serve(ctx, opts, address, drain)
		})
	}
	return cmd
}

// probe lets the service start while its database is down.
func probe(ctx context.Context, database *subjectstore.Postgres, log *slog.Logger) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	_, err := database.Find(ctx, "")
	if subjectstore.Misconfigured(err) {
		return err
	}
	if err != nil {
		log.Error("look-ups will fail until the database answers", "cause", err)
	}
	return nil
}

func serve(ctx context.Context, opts subjectserver.Options, address string, drain time.Duration) error {
	server, err := subjectserver.New(ctx, opts)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	if len(opts.Allow) == 0 {
		opts.Log.Warn("with no --allow, any certificate from --client-ca can read the whole map")
	}
	opts.Log.Info("serving subjects", "address", listener.Addr().String())
	serving, end := cli.AfterDrain(ctx, func(context.Context) {
		server.Drain()
		time.Sleep(drain)
	})
	defer end()
	return server.Serve(serving, listener)
}
