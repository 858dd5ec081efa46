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

const (
	sdkModule = "github.com/azbridge/azbridge"
	sdkFolder = "azbridge-sdk"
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
	files, err := p.files()
	if err != nil {
		return err
	}
	for name, content := range files {
		path := filepath.Join(dir, filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o644); err != nil {
			return err
		}
	}
	return nil
}

func (p project) files() (map[string][]byte, error) {
	files := map[string][]byte{".gitignore": []byte("/bin/\n")}
	err := fs.WalkDir(azbridge.SDKSource, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !strings.HasSuffix(path, "_test.go") {
			files[sdkFolder+"/"+path], err = azbridge.SDKSource.ReadFile(path)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	// With the SDK's own requirements and sums, the first build needs no "go mod tidy".
	sdkMod := toolLine.ReplaceAll(files[sdkFolder+"/go.mod"], nil)
	files[sdkFolder+"/go.mod"] = sdkMod
	files["go.sum"] = files[sdkFolder+"/go.sum"]
	files["go.mod"] = p.goMod(sdkMod)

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

var (
	toolLine    = regexp.MustCompile(`(?m)^tool (\([^)]*\)|.*)\n`)
	goLine      = regexp.MustCompile(`(?m)^go \S+`)
	requirement = regexp.MustCompile(`(?m)^(?:\t|require )(\S+ v\S+)`)
)

func (p project) goMod(sdkMod []byte) []byte {
	// A bare name could be that of a standard package, such as "time".
	out := fmt.Appendf(nil, "module example.org/%s\n\n%s\n\nrequire %s v0.0.0\n\nreplace %[3]s => ./%s\n\nrequire (\n",
		p.Name, goLine.Find(sdkMod), sdkModule, sdkFolder)
	var lines []string
	for _, match := range requirement.FindAllSubmatch(sdkMod, -1) {
		lines = append(lines, fmt.Sprintf("\t%s // indirect\n", match[1]))
	}
	slices.Sort(lines)
	return fmt.Appendf(out, "%s)\n", strings.Join(lines, ""))
}
