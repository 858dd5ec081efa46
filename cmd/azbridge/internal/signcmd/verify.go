package signcmd

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/policysig"
)

// VerifyCommand returns "azbridge verify".
func VerifyCommand() *cobra.Command {
	var signerPaths []string
	var name, at string
	cmd := &cobra.Command{
		Use:   "verify --signer CERT FILE",
		Short: "Check a file's signature",
		Long: `Check the signature in FILE.sig, or the one inside a bundle.

It exits 0 if the signature is good, 1 if it is missing or refused, and 2 for
anything else. "azbridge check" also compares the version with those served.`,
		Example: `  azbridge verify --signer author.pub store.xml
  azbridge verify --signer author.pub --at 14d store.xml    # still good in two weeks?`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringArrayVar(&signerPaths, "signer", nil, "a trusted signer's certificate or public key `file`; may be repeated")
	cmd.Flags().StringVar(&name, "name", "", "the `name` that the signature must give the policy (default: the file's or the bundle's name)")
	cmd.Flags().StringVar(&at, "at", "", "check as of a later `time`: 14d, 12h, or a date or time")
	_ = cmd.MarkFlagRequired("signer") // the flag exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		signers, err := readSigners(signerPaths)
		if err != nil {
			return err
		}
		now := time.Now()
		if at != "" {
			if now, err = parseLater("--at", at, now); err != nil {
				return err
			}
		}
		file, err := pki.ReadFile(args[0])
		if err != nil {
			return err
		}
		var policy policysig.Verified
		archive, _ := asBundle(file.Name, false) // untold, it never fails
		switch signature, unread := pki.ReadFile(file.Name + policysig.Suffix); {
		case archive != nil:
			policy, err = archive.Verify(file.Name, cmp.Or(name, bundleName(archive, file.Name)), signers, now)
		case errors.Is(unread, fs.ErrNotExist) && bytes.HasPrefix(file.Data, []byte("\x1f\x8b")):
			_, err = bundle.ReadFile(file.Name)
			err = cmp.Or(err, fmt.Errorf("%s is not signed: there is no signature inside it, and no %[1]s%s", file.Name, policysig.Suffix))
		case errors.Is(unread, fs.ErrNotExist):
			err = fmt.Errorf("%s is not signed: there is no %[1]s%s", file.Name, policysig.Suffix)
		case unread != nil:
			return unread
		default:
			policy, err = policysig.Verify(file, signature, cmp.Or(name, filepath.Base(file.Name)), signers, now)
		}
		if err != nil {
			fmt.Fprintln(cmd.ErrOrStderr(), cli.Plain(err.Error()))
			return cli.Exit(1)
		}
		fmt.Fprintln(cmd.OutOrStdout(), cli.Plain(fmt.Sprintf("%s: signed by %s as %s", file.Name, policy.Signer.File, describe(policy.Statement, policy.Until()))))
		return nil
	}
	return cmd
}

func readSigners(paths []string) ([]keysig.Signer, error) {
	signers := make([]keysig.Signer, len(paths))
	for i, path := range paths {
		file, err := pki.ReadFile(path)
		if err == nil {
			signers[i], err = keysig.ParseSigner(file)
		}
		if err != nil {
			return nil, err
		}
	}
	return signers, nil
}
