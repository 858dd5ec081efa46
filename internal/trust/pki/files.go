package pki

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/sdk"
)

// ReadFile reads a file for the functions of this package.
func ReadFile(path string) (sdk.File, error) {
	data, err := sizelimit.ReadFile(path, sizelimit.AnyFile)
	return sdk.File{Name: path, Data: data}, err
}

// Files reads files and lists folders. ReadDir fails for a file.
type Files interface {
	ReadFile(path string) ([]byte, error)
	ReadDir(path string) ([]string, error)
}

// Loader loads stores again and again, and remembers which authorities each file spoke
// of, so that it knows whom to refuse when one is damaged. The zero value is ready. It
// is not safe for concurrent use.
type Loader struct {
	held map[string]contents // by path
	// loaded has the files of the latest load from each file or folder.
	loaded map[string]map[string]contents
}

// Load is [NewStore] for the given files, and for those that [SelectFiles] picks from
// the given folders. A file that is in a folder or has loaded before may be unreadable
// or damaged. That closes the authorities that may depend on it, and is among
// [Store.Warnings]; failing would hold back the revocations of all the others.
func (l *Loader) Load(from Files, paths ...string) (*Store, error) {
	if l.held == nil {
		l.held, l.loaded = map[string]contents{}, map[string]map[string]contents{}
	}
	s := newStore()
	for _, path := range paths {
		names := []string{""}
		if inside, err := from.ReadDir(path); err == nil {
			names = SelectFiles(inside)
		}
		for _, name := range names {
			file := sdk.File{Name: filepath.Join(path, name)}
			var err error
			if file.Data, err = from.ReadFile(file.Name); err == nil {
				err = s.add(file)
			}
			before, known := l.held[file.Name]
			switch {
			case err == nil:
				l.held[file.Name] = s.files[file.Name]
			case errors.Is(err, watch.ErrUnsettled) && l.waitsFor(path, file.Name), name == "" && !known:
				return nil, err
			default:
				s.lost = append(s.lost, lostFile{path: file.Name, err: err, contents: before})
			}
		}
	}
	s.guessLost()
	if err := s.finish(); err != nil {
		for _, file := range s.lost {
			err = fmt.Errorf("%w; %w", err, file.err)
		}
		return nil, err
	}
	for _, path := range paths {
		l.loaded[path] = s.files
	}
	return s, nil
}

// waitsFor reports whether a load should be tried again once a file has been written.
// The watcher limits that wait for a file in use, and has nothing to offer for another.
func (l *Loader) waitsFor(folder, file string) bool {
	_, inUse := l.loaded[folder][file]
	return inUse || l.loaded[folder] == nil
}
