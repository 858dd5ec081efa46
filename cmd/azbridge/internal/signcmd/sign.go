// Package signcmd holds "azbridge sign" and "azbridge verify".
package signcmd

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/policysig"
)

// Command returns "azbridge sign".
func Command() *cobra.Command {
	var keyPath, name, expires string
	var version uint64
	cmd := &cobra.Command{
		Use:   "sign --key KEY FILE",
		Short: "Sign a store, map or other file that a handler loads",
		Long: `Sign a file that a handler loads, and write the signature to FILE.sig.

A server whose config lists signers for the file refuses it if it is unsigned,
altered, expired, or older than a version that it has served.`,
		Example: `  openssl genpkey -algorithm ed25519 -out author.key
  openssl pkey -in author.key -pubout -out author.pub
  azbridge sign --key author.key --expires 90d store.xml`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVar(&keyPath, "key", "", "the private key's `file`: Ed25519, ECDSA or RSA")
	cmd.Flags().StringVar(&expires, "expires", "365d", "`when` the signature ends: 90d, 12h, or a date or time")
	cmd.Flags().Uint64Var(&version, "version", 0, "the policy's version, a `number` that must rise (default: the time in seconds)")
	cmd.Flags().StringVar(&name, "name", "", "the policy's `name` on the server (default: the file's name)")
	_ = cmd.MarkFlagRequired("key") // the flag exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		now, path := time.Now(), args[0]
		s := policysig.Statement{Name: cmp.Or(name, filepath.Base(path)), Version: version}
		var err error
		if s.Expires, err = parseLater("--expires", expires, now); err != nil {
			return err
		}
		if err := cli.CheckOutputs(cmd, path+policysig.Suffix); err != nil {
			return err
		}
		old := claimed(path + policysig.Suffix)
		if !cmd.Flags().Changed("version") {
			s.Version = max(uint64(now.Unix()), old.Version+1)
		}
		if err := sign(path, keyPath, s); err != nil {
			return err
		}
		if s.Version < old.Version || s.Version == old.Version && claimed(path+policysig.Suffix).SHA256 != old.SHA256 {
			fmt.Fprintf(cmd.ErrOrStderr(), "warning: the old signature had version %d; a server that has served it will refuse this one\n", old.Version)
		}
		fmt.Fprintln(cmd.OutOrStdout(), cli.Plain(fmt.Sprintf("wrote %s%s: %s", path, policysig.Suffix, describe(s, s.Expires))))
		return nil
	}
	return cmd
}

func sign(path, keyPath string, s policysig.Statement) error {
	file, err := pki.ReadFile(path)
	if err != nil {
		return err
	}
	keyFile, err := pki.ReadFile(keyPath)
	if err != nil {
		return err
	}
	key, err := pki.ParseKey(keyFile)
	if err != nil {
		return err
	}
	signature, err := policysig.Sign(key, file.Data, s)
	if err != nil {
		return err
	}
	return atomicfile.Write(path+policysig.Suffix, signature, 0o644)
}

// claimed returns what a signature says, or nothing if it cannot be read.
func claimed(path string) policysig.Statement {
	if file, err := pki.ReadFile(path); err == nil {
		if s, err := policysig.Claimed(file); err == nil {
			return s
		}
	}
	return policysig.Statement{}
}

func parseLater(flag, text string, now time.Time) (time.Time, error) {
	var end time.Time
	if days, err := strconv.ParseUint(strings.TrimSuffix(text, "d"), 10, 16); err == nil && strings.HasSuffix(text, "d") {
		end = now.AddDate(0, 0, int(days))
	} else if span, err := time.ParseDuration(text); err == nil {
		end = now.Add(span)
	} else if end, err = cli.ParseTime(text); err != nil {
		return end, fmt.Errorf("%s %q: want 90d, 12h, 2027-01-31 or 2027-01-31T09:30:00Z", flag, text)
	}
	if end = end.Truncate(time.Second); !end.After(now) {
		return end, fmt.Errorf("%s %q is not in the future", flag, text)
	}
	return end, nil
}

func describe(s policysig.Statement, until time.Time) string {
	return fmt.Sprintf("%q, version %d, good until %s", s.Name, s.Version, until.UTC().Format(time.RFC3339))
}
