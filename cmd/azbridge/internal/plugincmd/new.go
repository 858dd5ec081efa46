package plugincmd

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/sdk"
)

//go:embed template
var templates embed.FS

var validName = regexp.MustCompile(`^[a-z]([a-z0-9_-]{0,62}[a-z0-9])?$`)

// project is what the templates see.
type project struct {
	Name, Kind string
	Release    string
}

func newCommand(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "new NAME",
		Short: "Write a Go module for a new plugin, with tests",
		Long: `Write a Go module for a new plugin, with tests. It builds as a process and as Wasm,
and holds its own copy of the SDK.`,
		Example: "  azbridge plugin new payroll --kind decide",
		Args:    cobra.ExactArgs(1),
	}
	kind := cmd.Flags().String("kind", string(sdk.Decide), "its place in the chain: enrich, guard or decide")
	dir := cmd.Flags().String("dir", "", "the folder to write, which must be new or empty (default NAME)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p := project{Name: args[0], Kind: *kind, Release: app.Version}
		if !validName.MatchString(p.Name) {
			return fmt.Errorf("%q cannot name a plugin: use lower-case letters, digits, - and _, starting with a letter (--dir names the folder)", p.Name)
		}
		if kinds := texts([]sdk.Kind{sdk.Enrich, sdk.Guard, sdk.Decide}); !slices.Contains(kinds, p.Kind) {
			return fmt.Errorf("there is no kind %q%s", p.Kind, sdk.Suggest(p.Kind, kinds))
		}
		folder := cmp.Or(*dir, p.Name)
		if err := p.write(folder); err != nil {
			return err
		}
		fmt.Fprintf(cmd.OutOrStdout(), "Wrote %[1]s. Your logic goes in %[2]s. Next:\n  cd %[1]s\n  make test build\n", folder, filepath.Join(folder, "handler.go"))
		return nil
	}
	return cmd
}

func (p project) write(dir string) error {
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	kit, err := sdkFiles(p.Release)
	if err != nil {
		return err
	}
	own, err := p.files(kit)
	if err != nil {
		return err
	}
	return errors.Join(kit.write(filepath.Join(dir, sdkFolder)), own.write(dir))
}

// files returns those that belong to the author.
func (p project) files(kit tree) (files tree, err error) {
	// With the SDK's own requirements and sums, the first build needs no "go mod tidy". A bare
	// module name could be that of a standard package, such as "time".
	mod := fmt.Sprintf("module example.org/%s\n\n%s\n\nrequire %s v0.0.0\n\nreplace %[3]s => ./%s\n\nrequire (\n\t%s // indirect\n)\n",
		p.Name, goLine.Find(kit["go.mod"]), sdkModule, sdkFolder, strings.Join(requirements(kit["go.mod"]), " // indirect\n\t"))
	files = tree{".gitignore": []byte("/bin/\n"), "go.mod": []byte(mod), "go.sum": kit["go.sum"]}
	if p.Kind != string(sdk.Decide) { // a chain needs a decider
		for _, name := range []string{"subjects.xml", "store.xml"} {
			if files["site/"+name], err = azbridge.DemoSite.ReadFile("examples/campus/" + name); err != nil {
				return nil, err
			}
		}
	}
	parsed, err := template.ParseFS(templates, "template/*.tmpl")
	if err != nil {
		return nil, err
	}
	for _, t := range parsed.Templates() {
		var out bytes.Buffer
		if err := t.Execute(&out, p); err != nil {
			return nil, err
		}
		files[strings.TrimSuffix(t.Name(), ".tmpl")] = out.Bytes()
	}
	return files, nil
}
