package demo

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"

	"github.com/azbridge/azbridge"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

// site is a copy of the example on disk.
type site struct {
	dir string
	// plugins is the folder of plugin files, or empty if all handlers are built in.
	plugins string
}

// The handlers that run as plugins, if their files can be found.
var pluginFiles = []struct{ builtin, mode, file string }{
	{"ldapresolver", "process", "ldapresolver" + map[string]string{"windows": ".exe"}[runtime.GOOS]},
	{"azman", "wasm", "azman.wasm"},
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

// writeSite copies the example into dir, set to listen on free ports.
func writeSite(dir string) (*site, error) {
	files, err := fs.Sub(azbridge.DemoSite, "examples/campus")
	if err != nil {
		return nil, err
	}
	// CopyFS would find a clash only after it had written the files before it.
	names, _ := fs.Glob(files, "*")
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return nil, fmt.Errorf("cannot write the site: %s has a %s already; give another folder", dir, name)
		}
	}
	if err := os.CopyFS(dir, files); err != nil {
		return nil, fmt.Errorf("cannot write the site: %w", err)
	}
	s := &site{dir: dir, plugins: findPlugins()}
	changes := [][2]string{{"127.0.0.1:8080", "127.0.0.1:0"}, {"127.0.0.1:8081", "127.0.0.1:0"}}
	for _, plugin := range pluginFiles {
		if s.plugins == "" {
			break
		}
		path := filepath.Join(s.plugins, plugin.file)
		code, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		changes = append(changes, [2]string{
			"builtin: " + plugin.builtin,
			fmt.Sprintf("%s: %s\n    sha256: \"%x\"", plugin.mode, strconv.Quote(path), sha256.Sum256(code)),
		})
	}
	return s, s.edit("azbridge.yaml", changes...)
}

// findPlugins looks beside the binary, and where the Debian package puts them.
func findPlugins() string {
	self, err := os.Executable()
	if err == nil {
		self, err = filepath.EvalSymlinks(self)
	}
	if err != nil {
		return ""
	}
	for _, relative := range []string{"plugins", "../lib/azbridge/plugins"} {
		dir, found := filepath.Join(filepath.Dir(self), relative), 0
		for _, plugin := range pluginFiles {
			if _, err := os.Stat(filepath.Join(dir, plugin.file)); err == nil {
				found++
			}
		}
		if found == len(pluginFiles) {
			return dir
		}
	}
	return ""
}

// edit replaces text in one of the site's files, by renaming a new file over it.
func (s *site) edit(name string, changes ...[2]string) error {
	data, err := os.ReadFile(s.path(name))
	if err != nil {
		return err
	}
	for _, change := range changes {
		if !bytes.Contains(data, []byte(change[0])) {
			return fmt.Errorf("%s does not hold %q", name, change[0])
		}
		data = bytes.Replace(data, []byte(change[0]), []byte(change[1]), 1)
	}
	return atomicfile.Write(s.path(name), data, 0o644)
}
