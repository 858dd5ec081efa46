package plugincmd

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/pin"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/plugin"
)

// nameParts splits a file's name into its stem, the hash that an upgrade added, and its
// extension. The end of "payroll-1.2" is no extension.
var nameParts = regexp.MustCompile(`(?s)^(.*?)(-[0-9a-f]{12}|-[0-9a-f]{64})?(\.[A-Za-z]+)?$`)

func splitName(path string) (stem, hash, ext string) {
	parts := nameParts.FindStringSubmatch(filepath.Base(path))
	return parts[1], parts[2], parts[3]
}

// folder returns where the copy goes, as the start of a path in the config.
func (u *upgrade) folder(cfg *config.Config, oldFile string) (string, error) {
	folder, _ := filepath.Split(oldFile)
	if u.dir != "" {
		dir, dirErr := filepath.Abs(u.dir)
		site, siteErr := filepath.Abs(cfg.Path("."))
		if err := errors.Join(dirErr, siteErr); err != nil {
			return "", err
		}
		if below, err := filepath.Rel(site, dir); err == nil && filepath.IsLocal(below) {
			dir = below
		}
		folder = filepath.ToSlash(dir) + "/"
	}
	_, err := os.Stat(cfg.Path(folder))
	if err == nil {
		err = atomicfile.MayWrite(cfg.Path(folder))
	}
	if err != nil {
		return "", fmt.Errorf("%w; --dir names another folder for the new file", err)
	}
	return folder, nil
}

// copyCode puts code in folder with the access of the old file, and returns its path for the config.
func (u *upgrade) copyCode(cfg *config.Config, folder string, old pin.Plugin, code []byte) (file string, made bool, err error) {
	stem, _, ext := splitName(old.File)
	if mode := modeOf(code); mode == "wasm" && old.Mode != mode {
		ext = ".wasm"
	} else if old.Mode != mode {
		_, _, ext = splitName(u.file)
	}
	// A file that has the name and other content may be in use, whoever overwrote it.
	for _, digits := range []int{12, 64} {
		file = folder + stem + "-" + plugin.Pin(code)[:digits] + ext
		path := cfg.Path(file)
		there, err := sizelimit.ReadFile(path, sizelimit.AnyFile)
		switch {
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return "", false, err
		case bytes.Equal(there, code):
			return file, false, nil
		case len(there) > 0: // an empty one is from an upgrade that was killed
			continue
		}
		if err := atomicfile.MakeLike(path, cfg.Path(old.File), 0o755); err != nil {
			return "", false, err
		}
		u.reached("named")
		if err := atomicfile.Write(path, code, 0o755); err != nil {
			return "", false, errors.Join(err, os.Remove(path))
		}
		u.reached("copied")
		return file, true, nil
	}
	return "", false, fmt.Errorf("%s is in the way, and does not have the hash in its name", cfg.Path(file))
}
