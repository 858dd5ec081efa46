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

//go:embed all:template
var templates embed.FS

var validName = regexp.MustCompile(`^[a-z]([a-z0-9_-]{0,62}[a-z0-9])?$`)

// project is what the templates see.
type project struct {
	Name, Kind string
	Release    string
	// lang is nil for the default.
	lang *language
}

func (p project) language() *language { return cmp.Or(p.lang, languages[0]) }

// Mode is the config's key for [project.File].
func (p project) Mode() string { return p.language().mode }

// File is what "make build" writes and pins.
func (p project) File() string { return "bin/" + p.Name + p.language().suffix }

func newCommand(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "new NAME",
		Short: "Write the folder of a new plugin, with tests",
		Long: `Write the folder of a new plugin, with tests, a site to try it in, and its own copy
of the SDK. In every language it has "make test" and "make build".`,
		Example: "  azbridge plugin new payroll --kind decide",
		Args:    cobra.ExactArgs(1),
	}
	kind := cmd.Flags().String("kind", string(sdk.Decide), "its place in the chain: enrich, guard or decide")
	lang := cmd.Flags().String("lang", languages[0].name, "its `language`: "+strings.Join(languageNames(), ", "))
	dir := cmd.Flags().String("dir", "", "the folder to write, which must be new or empty (default NAME)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		p := project{Name: args[0], Kind: *kind, Release: app.Version}
		if !validName.MatchString(p.Name) {
			return fmt.Errorf("%q cannot name a plugin: use lower-case letters, digits, - and _, starting with a letter (--dir names the folder)", p.Name)
		}
		if kinds := texts([]sdk.Kind{sdk.Enrich, sdk.Guard, sdk.Decide}); !slices.Contains(kinds, p.Kind) {
			return fmt.Errorf("there is no kind %q%s", p.Kind, sdk.Suggest(p.Kind, kinds))
		}
		if p.lang, err = languageNamed(*lang); err != nil {
			return err
		}
		folder := cmp.Or(*dir, p.Name)
		if err := p.write(folder); err != nil {
			return err
		}
		fmt.Fprintf(cmd.OutOrStdout(), "Wrote %[1]s. Your logic goes in %[2]s. Next:\n  cd %[1]s\n  make test build\n  azbridge plugin dev\n", folder, filepath.Join(folder, filepath.FromSlash(p.lang.logic)))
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
	kit, err := p.language().stampedKit(p.Release)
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
	files = tree{}
	if derive := p.language().derive; derive != nil {
		files = derive(p, kit)
	}
	if p.Kind != string(sdk.Decide) { // a chain needs a decider
		for _, name := range []string{"subjects.xml", "store.xml"} {
			if files["site/"+name], err = azbridge.DemoSite.ReadFile("examples/campus/" + name); err != nil {
				return nil, err
			}
		}
	}
	for _, folder := range []string{"template/shared", "template/" + p.language().name} {
		sources, err := readFolder(templates, folder)
		if err != nil {
			return nil, err
		}
		for name, source := range sources {
			if files[strings.TrimSuffix(name, ".tmpl")], err = p.render(name, source); err != nil {
				return nil, err
			}
		}
	}
	return files, nil
}

// render fills in a template, which may use {{template "pin" .}}.
func (p project) render(name string, source []byte) ([]byte, error) {
	t, err := template.ParseFS(templates, "template/pin.tmpl")
	if err == nil {
		t, err = t.New(name).Parse(string(source))
	}
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = t.Execute(&out, p)
	return out.Bytes(), err
}
