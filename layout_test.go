package azbridge

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/azbridge/azbridge"

// mayImport gives, for each folder and all below it, the folders that it may import
// besides its own. The longest match counts, and "sdk$" is that one package.
var mayImport = map[string][]string{
	".":             {},
	"sdk":           {},
	"sdk/serve":     {"sdk$", "internal"},
	"sdk/sdktest":   {"sdk$", "internal"},
	"sdk/callout":   {"sdk$", "internal"},
	"sdk/canonical": {"sdk$", "internal"},
	"sdk/postgres":  {"sdk$", "internal"},
	"config":        {"sdk$", "internal"},
	"host":          {"sdk$", "config", "internal"},
	"handlers/*":    {"sdk$", "internal"},
	"plugins/*":     {"sdk", "handlers"},
	"internal":      {"sdk$"},
	"cmd":           {".$", "sdk", "config", "host", "handlers", "internal"},
	"examples":      {"sdk"},
	"e2e":           {"sdk", "config", "host", "handlers", "internal"},
}

func within(dir, folder string) bool {
	if exact, ok := strings.CutSuffix(folder, "$"); ok {
		return dir == exact
	}
	return dir == folder || strings.HasPrefix(dir, folder+"/")
}

func mayUse(dir, imported string) bool {
	for folder := dir; ; folder = path.Dir(folder) {
		allowed, found := mayImport[folder]
		if !found {
			allowed, found = mayImport[path.Dir(folder)+"/*"]
		}
		if found {
			own := folder != "sdk" && folder != "." && within(imported, folder)
			return own || slices.ContainsFunc(allowed, func(a string) bool { return within(imported, a) })
		}
	}
}

func TestTheImportRulesRefuse(t *testing.T) {
	for _, c := range [][2]string{
		{"sdk", "sdk/dn"}, {"host/server", "handlers/azman"}, {"handlers/azman", "host"}, {"handlers/azman", "handlers/remote"},
		{"sdk/dn", "config"}, {"plugins/azman", "sdk/dn"}, {".", "sdk"}, {"new", "sdk"},
	} {
		if mayUse(c[0], c[1]) {
			t.Errorf("%s may import %s", c[0], c[1])
		}
	}
}

func TestImportsFollowTheLayout(t *testing.T) {
	files := 0
	err := filepath.WalkDir(".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{"testdata", "bench", "bin", "dist", ".git"}, entry.Name()) {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		files++
		dir := filepath.ToSlash(filepath.Dir(name))
		for _, spec := range file.Imports {
			imported := strings.Trim(spec.Path.Value, `"`)
			local, ours := strings.CutPrefix(imported, module)
			standard := !strings.Contains(strings.Split(imported, "/")[0], ".")
			if ours && !mayUse(dir, path.Clean("./"+local)) || !standard && (dir == "sdk" || dir == ".") {
				t.Errorf("%s may not import %s", name, imported)
			}
		}
		return nil
	})
	if err != nil || files < 100 {
		t.Fatalf("read %d files: %v", files, err)
	}
}
