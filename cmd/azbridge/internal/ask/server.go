package ask

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk/callout"
)

// serverFlags are those that go with --server.
func serverFlags(config *callout.Config) *pflag.FlagSet {
	flags := pflag.NewFlagSet("server", pflag.ContinueOnError)
	flags.StringArrayVar(&config.Servers, "server", nil, "ask the server at this `URL`, in place of a config; repeat it for failover")
	flags.StringVar((*string)(&config.Protocol), "protocol", "", "with --server: saml2 (the default), saml1, ogsa or authzen")
	flags.DurationVar(&config.Timeout, "timeout", 0, "with --server: the time for each action (default 5s)")
	flags.StringVar(&config.CA, "ca", "", "with --server: a `file` or folder with the authorities of its TLS certificate")
	flags.StringVar(&config.Cert, "cert", "", "with --server: a PEM `file` with the caller's certificate")
	flags.StringVar(&config.Key, "key", "", "with --server: a PEM `file` with that certificate's key")
	flags.StringVar(&config.TokenFile, "token-file", "", "with --server: a `file` with the caller's bearer token")
	flags.BoolVar(&config.Sign, "sign", false, "with --server: sign the query with --cert")
	flags.StringVar(&config.ReplySigners, "reply-signers", "", "with --server: a PEM `file` of certificates, one of which must sign the reply")
	flags.BoolVar(&config.InsecurePlainHTTP, "insecure-plain-http", false, "with --server: allow http beyond loopback")
	return flags
}

// checkMode refuses a flag that would have no effect, since the answer would then
// be to another question than was meant.
func checkMode(cmd *cobra.Command, remote *pflag.FlagSet) (err error) {
	if !cmd.Flags().Changed("server") {
		remote.VisitAll(func(flag *pflag.Flag) {
			if flag.Changed {
				err = fmt.Errorf("--%s goes with --server", flag.Name)
			}
		})
		return err
	}
	for _, name := range []string{"config", "time", "caller", "chain", "explain", "query", "claims"} {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s does not go with --server", name)
		}
	}
	return nil
}

func (o *options) askServer(cmd *cobra.Command) error {
	token, err := o.token(cmd)
	if err != nil {
		return err
	}
	if token != "" {
		o.server.Protocol = cmp.Or(o.server.Protocol, callout.AuthZEN)
	}
	client, err := callout.New(o.server)
	if err != nil {
		return err
	}
	defer client.Close()
	var answer host.Answer
	for _, action := range o.question.Actions {
		got := client.Ask(cmd.Context(), callout.Question{
			Subject: o.question.Subject, Token: token, Resource: o.question.Resource, Params: o.question.Params, Action: action.Name, Namespace: action.Namespace,
		})
		ruling := host.Ruling{Reason: cmp.Or(got.Reason, "the server gave no reason")}
		switch got.Decision {
		case callout.Permit:
			ruling.Decision = host.Permit
		case callout.Deny:
			ruling.Decision = host.Deny
		}
		answer.Rulings = append(answer.Rulings, ruling)
	}
	return o.report(cmd.OutOrStdout(), &answer)
}
