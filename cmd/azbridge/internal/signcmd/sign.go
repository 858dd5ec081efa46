// Package signcmd holds "azbridge sign" and "azbridge verify".
package signcmd

import (
	"bytes"
	"cmp"
	"crypto"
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

// Flags are those that make a signature.
type Flags struct {
	// Key is the private key's path.
	Key string

	cmd     *cobra.Command
	expires string
	version uint64
}

// AddFlags adds --key, --expires and --version.
func AddFlags(cmd *cobra.Command) *Flags {
	f := &Flags{cmd: cmd}
	cmd.Flags().StringVar(&f.Key, "key", "", "the private key's `file`: Ed25519, ECDSA or RSA")
	cmd.Flags().StringVar(&f.expires, "expires", "365d", "`when` the signature ends: 90d, 12h, or a date or time")
	cmd.Flags().Uint64Var(&f.version, "version", 0, "the policy's version, a `number` that must rise (default: the time in seconds)")
	return f
}

// prepare returns the key, and what it is to sign in place of old.
func (f *Flags) prepare(name string, old policysig.Statement) (_ crypto.Signer, s policysig.Statement, err error) {
	now := time.Now()
	s = policysig.Statement{Name: name, Version: f.version}
	if s.Expires, err = parseLater("--expires", f.expires, now); err != nil {
		return nil, s, err
	}
	if !f.cmd.Flags().Changed("version") {
		s.Version = max(uint64(now.Unix()), old.Version+1)
	}
	file, err := pki.ReadFile(f.Key)
	if err != nil {
		return nil, s, err
	}
	key, err := pki.ParseKey(file)
	return key, s, err
}

func (f *Flags) warnIfStale(old, next policysig.Statement) {
	if next.Version < old.Version || next.Version == old.Version && next.SHA256 != old.SHA256 {
		fmt.Fprintf(f.cmd.ErrOrStderr(), "warning: the old signature had version %d; a server that has served it will refuse this one\n", old.Version)
	}
}

// Command returns "azbridge sign".
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sign --key KEY FILE",
		Short: "Sign a bundle, or a store, map or other file that a handler loads",
		Long: `Sign a file that a handler loads, and write the signature to FILE.sig. An archive from
"azbridge bundle build" gets its signature inside.

A server whose config lists signers for the file refuses it if it is unsigned,
altered, expired, or older than a version that it has served.`,
		Example: `  openssl genpkey -algorithm ed25519 -out author.key
  openssl pkey -in author.key -pubout -out author.pub
  azbridge sign --key author.key --expires 90d store.xml`,
		Args: cobra.ExactArgs(1),
	}
	flags := AddFlags(cmd)
	name := cmd.Flags().String("name", "", "the policy's `name` on the server (default: the file's or the bundle's name)")
	isBundle := cmd.Flags().Bool("bundle", false, "the file is a bundle, though another program packed it")
	_ = cmd.MarkFlagRequired("key") // the flag exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path := args[0]
		archive, err := asBundle(path, *isBundle)
		if err != nil {
			return err
		} else if archive == nil {
			return flags.signFile(path, cmp.Or(*name, filepath.Base(path)))
		}
		signed, description, err := flags.SignBundle(archive, cmp.Or(*name, bundleName(archive, path)), path)
		if err == nil {
			err = atomicfile.Write(path, signed.Data, 0o644)
		}
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), cli.Plain(fmt.Sprintf("wrote %s: %s", path, description)))
		}
		return err
	}
	return cmd
}

func (f *Flags) signFile(path, name string) error {
	old := claimed(path + policysig.Suffix)
	key, s, err := f.prepare(name, old)
	if err = cmp.Or(cli.CheckOutputs(f.cmd, path+policysig.Suffix), err); err != nil {
		return err
	}
	file, err := pki.ReadFile(path)
	if err != nil {
		return err
	}
	signature, err := policysig.Sign(key, file.Data, s)
	if err == nil {
		err = atomicfile.Write(path+policysig.Suffix, signature, 0o644)
	}
	if err != nil {
		return err
	}
	f.warnIfStale(old, claimed(path+policysig.Suffix))
	if bytes.HasPrefix(file.Data, []byte("\x1f\x8b")) {
		fmt.Fprintln(f.cmd.ErrOrStderr(), "warning: the signature lies beside the archive; if that is a bundle, sign it with --bundle")
	}
	fmt.Fprintln(f.cmd.OutOrStdout(), cli.Plain(fmt.Sprintf("wrote %s%s: %s", path, policysig.Suffix, describe(s, s.Expires))))
	return nil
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
