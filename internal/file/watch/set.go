// Package watch reads a set of files once and then notices when their content
// changes. It polls, because editors and Kubernetes replace files in ways that
// end a file-system watch. It keeps back a file that is half written, without
// keeping back the others.
package watch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
)

// ErrUnsettled means that a file is still being written.
var ErrUnsettled = errors.New("is still being written")

// Set reads each file once, and remembers what it saw, even if the file was
// missing. The zero value takes files as they are. It is safe for concurrent use.
type Set struct {
	// source, if set, reads a file and may refuse it. It is called under mu.
	source func(path string, limit int64) file
	// early holds the changed files that were read before the load began.
	early map[string]file
	// refusal, if set, is why one of those makes every read fail.
	refusal error

	mu     sync.Mutex
	limits map[string]int64
	files  map[string]*file
}

// Limit lowers the size above which a file is refused unread.
func (s *Set) Limit(path string, size int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.limits == nil {
		s.limits = map[string]int64{}
	}
	s.limits[path] = min(size, cmp.Or(s.limits[path], sizelimit.AnyFile))
}

// ReadFile returns a file's content, the same each time. Do not change it.
func (s *Set) ReadFile(path string) ([]byte, error) {
	f := s.get(path)
	if f.err == nil && f.folder {
		return nil, fmt.Errorf("%s is a folder, not a file", path)
	}
	return f.data, f.err
}

// ReadDir returns the sorted names in a folder, the same each time.
func (s *Set) ReadDir(path string) ([]string, error) {
	f := s.get(path)
	if f.err == nil && !f.folder {
		return nil, fmt.Errorf("%s is a file, not a folder", path)
	}
	return splitNames(f.data), f.err
}

func joinNames(names []string) (listing []byte) {
	for _, name := range names {
		listing = append(append(listing, name...), 0)
	}
	return listing
}

func splitNames(listing []byte) []string {
	return strings.FieldsFunc(string(listing), func(r rune) bool { return r == 0 })
}

// Paths returns the sorted paths that have been asked for.
func (s *Set) Paths() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.files))
}

// release frees the content that was read, and returns the files as they were.
// Reading one again is an error.
func (s *Set) release() (asked, early map[string]file) {
	s.mu.Lock()
	defer s.mu.Unlock()
	asked = make(map[string]file, len(s.files))
	for path, f := range s.files {
		if asked[path] = *f; f.err == nil {
			f.data, f.err = nil, fmt.Errorf("%s was read after loading had finished", path)
		}
	}
	early, s.early, s.source = s.early, nil, nil
	return asked, early
}

func (s *Set) get(path string) file {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f, ok := s.files[path]; ok {
		return *f
	}
	source := s.source
	if source == nil {
		source = read
	}
	f := source(path, cmp.Or(s.limits[path], sizelimit.AnyFile))
	if s.files == nil {
		s.files = map[string]*file{}
	}
	s.files[path] = &f
	return f
}

// stillAsRead fails if a file has been replaced since it was read. Files that are
// changed together during a slow load would else be loaded half old and half new.
func (s *Set) stillAsRead() error {
	for path, f := range s.files {
		if f.err == nil && !f.stamp.dir && stampOf(path) != f.stamp {
			return fmt.Errorf("%s %w: it changed during the reload", path, ErrUnsettled)
		}
	}
	return nil
}

// Withheld returns why the present content of some files was not handed out, or
// nil. After a load that succeeded, those files serve as they did before.
func (s *Set) Withheld() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refusal != nil {
		return s.refusal
	}
	var faults []error
	for _, path := range slices.Sorted(maps.Keys(s.files)) {
		faults = append(faults, s.files[path].withheld)
	}
	return errors.Join(faults...)
}

// Unsettled reports whether a read failed with [ErrUnsettled].
func (s *Set) Unsettled() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		if errors.Is(f.err, ErrUnsettled) {
			return true
		}
	}
	return false
}
