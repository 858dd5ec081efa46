package azbridge

import (
	"go/parser"
	"go/token"
	"io/fs"
	"strings"
	"testing"
)

func TestTheEmbeddedSDKHoldsAllThatItImports(t *testing.T) {
	err := fs.WalkDir(SDKSource, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, _ := SDKSource.ReadFile(path)
		file, err := parser.ParseFile(token.NewFileSet(), path, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			dir, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "github.com/azbridge/azbridge/")
			if files, _ := fs.Glob(SDKSource, dir+"/*.go"); ours && len(files) == 0 {
				t.Errorf("%s imports %s: add it to sdksource.go", path, dir)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
