package plugincmd

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

const (
	sdkFolder = "azbridge-sdk"
	// stampFile names the copy's release, and has a hash by which an edit shows.
	stampFile, stampFormat = "RELEASE", "format 1\n"
)

// tree holds files by their path with slashes.
type tree map[string][]byte

func readTree(from fs.FS) (tree, error) {
	files := tree{}
	return files, fs.WalkDir(from, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = fs.ReadFile(from, path)
		}
		return err
	})
}

// readFolder returns the files under dir, by their path from there.
func readFolder(from fs.FS, dir string) (tree, error) {
	sub, err := fs.Sub(from, dir)
	if err != nil {
		return nil, err
	}
	return readTree(sub)
}

func (t tree) write(dir string) error {
	for name, content := range t {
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

// digest is the line of the stamp that covers all other files.
func (t tree) digest() string {
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(t)) {
		if name != stampFile {
			fmt.Fprintf(hash, "%q %d\n%s", name, len(t[name]), t[name])
		}
	}
	return fmt.Sprintf("sha256 %x\n", hash.Sum(nil))
}

// unedited reports whether a copy is as its stamp says.
func (t tree) unedited() bool {
	return bytes.HasPrefix(t[stampFile], []byte(stampFormat)) && bytes.HasSuffix(t[stampFile], []byte(t.digest()))
}
