package plugincmd

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestUpdateChangesOnlyTheSDKAndLosesNoEdit(t *testing.T) {
	dir := t.TempDir()
	read := func() tree {
		files, err := readTree(os.DirFS(dir))
		if err != nil {
			t.Fatal(err)
		}
		return files
	}
	change := func(files tree) {
		if err := files.write(dir); err != nil {
			t.Fatal(err)
		}
	}
	// updates checks what is said, and that the folder then holds just these files.
	updates := func(release, want string, files tree) {
		t.Helper()
		var out strings.Builder
		if err := update(&out, dir, release); err != nil {
			out.WriteString(err.Error())
		}
		if !strings.Contains(out.String(), want) || strings.Contains(out.String(), "tidy") != (want == "tidy") {
			t.Errorf("got %q, want %q", &out, want)
		}
		if !maps.EqualFunc(read(), files, bytes.Equal) {
			t.Errorf("after %q the files are not as they should be", &out)
		}
	}
	updates("2", "has no go.mod", tree{})

	if err := (project{Name: "p", Kind: "guard", Release: "2"}).write(dir); err != nil {
		t.Fatal(err)
	}
	change(tree{"handler.go": []byte("mine"), "Makefile": []byte("mine")})
	current := read()
	updates("2", "is already", current)

	older, _ := readTree(os.DirFS(filepath.Join(dir, sdkFolder)))
	older["internal/gone/gone.go"], older["sdk/host.go"] = []byte("old"), []byte("old")
	older[stampFile] = []byte("format 2\n" + older.digest())
	if older.unedited() {
		t.Error("a stamp of an unknown format vouches for its copy")
	}
	older[stampFile] = []byte(stampFormat + older.digest())
	if err := older.write(filepath.Join(dir, sdkFolder)); err != nil {
		t.Fatal(err)
	}
	updates("2", "is now", current)

	change(tree{sdkFolder + "/sdk/host.go": []byte("edited")})
	kept := maps.Clone(current)
	for name, content := range read() {
		if rest, ok := strings.CutPrefix(name, sdkFolder+"/"); ok {
			kept[sdkFolder+".old/"+rest] = content
		}
	}
	updates("2", "is kept as", kept)
	change(tree{sdkFolder + "/notes.txt": nil})
	updates("2", "is in the way", read())

	if err := os.RemoveAll(filepath.Join(dir, sdkFolder)); err != nil {
		t.Fatal(err)
	}
	kept["go.mod"] = bytes.Replace(kept["go.mod"], []byte("go-plugin v1."), []byte("go-plugin v0."), 1)
	change(tree{"go.mod": kept["go.mod"]})
	updates("2", "tidy", kept)
}
