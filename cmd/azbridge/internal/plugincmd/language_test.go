package plugincmd

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestUpdateRestoresTheKitOfEachLanguage(t *testing.T) {
	for _, lang := range languages {
		dir := t.TempDir()
		if err := (project{Name: "p", Kind: "guard", Release: "1", lang: lang}).write(dir); err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{lang.logic, "Makefile", "azbridge.yaml", "tests.yaml", ".gitignore"} {
			if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
				t.Errorf("%s: %v", lang.name, err)
			}
		}
		if err := os.RemoveAll(filepath.Join(dir, sdkFolder)); err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		if err := update(&out, dir, "2"); err != nil {
			t.Fatal(err)
		}
		got, _ := readTree(os.DirFS(filepath.Join(dir, sdkFolder)))
		if want, _ := lang.stampedKit("2"); len(got) < 2 || got.digest() != want.digest() || !got.unedited() {
			t.Errorf("%s: after %q the folder does not hold that language's kit", lang.name, &out)
		}
	}
}
