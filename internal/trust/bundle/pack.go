package bundle

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// mark begins the gzip comment of an archive from [Pack]. The bundle's name follows.
const mark = "azbridge bundle "

// Pack makes an archive that depends on nothing but name, and the files' names and content.
func Pack(name string, files map[string][]byte) (*Archive, error) {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	zipped.Comment = mark + url.QueryEscape(name)
	entries := tar.NewWriter(zipped)
	for _, file := range slices.Sorted(maps.Keys(files)) {
		if err := entries.WriteHeader(&tar.Header{Name: file, Size: int64(len(files[file])), Mode: 0o644, ModTime: time.Unix(0, 0)}); err != nil {
			return nil, err
		}
		if _, err := entries.Write(files[file]); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(entries.Close(), zipped.Close()); err != nil {
		return nil, err
	}
	return Open(out.Bytes())
}

// PackedAs returns the name that [Pack] was given, or "" if another program made the archive.
// No signature covers it.
func (a *Archive) PackedAs() string {
	escaped, ours := strings.CutPrefix(a.comment, mark)
	if name, err := url.QueryUnescape(escaped); ours && err == nil {
		return name
	}
	return ""
}

// Folder returns where an author keeps a bundle's files: the folder of its name beside the
// config, or else the config's own.
func Folder(configPath, name string) string {
	own := filepath.Join(filepath.Dir(configPath), name)
	if info, err := os.Stat(own); err == nil && info.IsDir() {
		return own
	}
	return filepath.Dir(configPath)
}

// Edited returns the paths of those of the named files that are in a folder too, with other content.
func (a *Archive) Edited(folder string, names []string) (paths []string) {
	for _, name := range names {
		path := filepath.Join(folder, filepath.FromSlash(name))
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && digestOf(path) != fmt.Sprintf("%x", a.entries[name].digest) {
			paths = append(paths, path)
		}
	}
	return paths
}
