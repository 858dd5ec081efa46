// Package initcmd is the command that writes a small site to start from.
package initcmd

import (
	"bytes"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge"
	"github.com/azbridge/azbridge/sdk"
)

//go:embed tokens
var tokenSite embed.FS

// files is a site's content, by path with slashes.
type files map[string][]byte

// site is one case. finish, if set, adds what must differ from one copy to the next.
type site struct {
	source fs.FS
	dir    string
	finish func(files) (private []string, err error)
}

var sites = map[string]site{
	"ldap":   {azbridge.WikiSite, "examples/wiki", newProxySecret},
	"tokens": {tokenSite, "tokens", addSampleTokens},
	"azman":  {azbridge.DemoSite, "examples/campus", nil},
}

const choices = `  ldap     a wiki behind nginx, guarded by LDAP groups
  tokens   an API whose users bring an OIDC token, decided by Cedar
  azman    a Grid whose policy is an AzMan store`

// Command returns "azbridge init".
func Command() *cobra.Command {
	names := slices.Sorted(maps.Keys(sites))
	return &cobra.Command{
		Use:   "init ldap|tokens|azman [DIR]",
		Short: "Write a small site, with its tests, to start from",
		Long: "Write a small site, with its tests, to start from. It runs as it is, and its\ncomments say what to change.\n\n" +
			choices + "\n\nDIR defaults to the current folder. No file is overwritten.",
		Example:   "  azbridge init ldap wiki && cd wiki && azbridge test tests.yaml",
		ValidArgs: names,
		Args:      cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("say which site to write:\n" + choices)
			}
			chosen, known := sites[args[0]]
			if !known {
				return fmt.Errorf("there is no site %q%s", args[0], sdk.Suggest(args[0], names))
			}
			dir := append(args, ".")[1]
			written, err := chosen.write(dir)
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s in %s.\nIts README.md has questions to try. In that folder:\n"+
					"  azbridge test tests.yaml\n  azbridge serve\n", strings.Join(written, ", "), dir)
			}
			return err
		},
	}
}

func (s site) write(dir string) (names []string, _ error) {
	content := files{}
	err := fs.WalkDir(s.source, s.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			content[strings.TrimPrefix(path, s.dir+"/")], err = fs.ReadFile(s.source, path)
		}
		return err
	})
	var private []string
	if err == nil && s.finish != nil {
		private, err = s.finish(content)
	}
	if err != nil {
		return nil, err
	}
	names = slices.Sorted(maps.Keys(content))
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return nil, fmt.Errorf("%s exists, so nothing was written; name a new folder", filepath.Join(dir, name))
		}
	}
	for _, name := range names {
		path, mode := filepath.Join(dir, name), fs.FileMode(0o644)
		if slices.Contains(private, name) {
			mode = 0o600
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return nil, err
		}
		if err := os.WriteFile(path, content[name], mode); err != nil {
			return nil, err
		}
	}
	return names, nil
}

func newProxySecret(content files) (private []string, _ error) {
	private = []string{"secrets/nginx", "nginx.conf"}
	published, fresh := bytes.TrimSpace(content[private[0]]), []byte(rand.Text())
	for _, name := range private {
		content[name] = bytes.ReplaceAll(content[name], published, fresh)
	}
	return private, nil
}
