package process

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// image is a private copy of the pinned bytes. Running the operator's path instead
// would run whatever was put there since, at the next restart if not at once.
type image struct {
	name string
	// Either sealed is set, or dir holds the copy.
	sealed *os.File
	dir    string
}

func newImage(path string, code []byte) (*image, error) {
	name := strings.TrimSuffix(filepath.Base("/"+path), ".exe")
	if name == string(filepath.Separator) {
		name = "plugin"
	}
	if sealed, err := seal(name, code); err == nil {
		return &image{name: name, sealed: sealed}, nil
	}
	dir, err := os.MkdirTemp("", "azbridge-plugin-")
	if err != nil {
		return nil, err
	}
	img := &image{name: name, dir: dir}
	if err := os.WriteFile(img.path(), code, 0o700); err != nil {
		img.remove()
		return nil, err
	}
	return img, nil
}

func (i *image) path() string {
	if runtime.GOOS == "windows" {
		return filepath.Join(i.dir, i.name+".exe")
	}
	return filepath.Join(i.dir, i.name)
}

func (i *image) command() *exec.Cmd {
	if i.sealed != nil {
		// The descriptor stays open in the child, so a script's interpreter can read it.
		return &exec.Cmd{Path: "/proc/self/fd/3", Args: []string{i.name}, ExtraFiles: []*os.File{i.sealed}}
	}
	return &exec.Cmd{Path: i.path(), Args: []string{i.name}}
}

func (i *image) remove() {
	if i.sealed != nil {
		_ = i.sealed.Close()
		return
	}
	_ = os.RemoveAll(i.dir)
}
