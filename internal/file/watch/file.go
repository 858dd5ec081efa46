package watch

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
)

// file is one reading of a file.
type file struct {
	// state describes what is on disk, even if data is an earlier content.
	state
	data []byte
	// folder is true if data is a list of names.
	folder bool
	err    error
	// withheld is why the content on disk must not be used. Either it is also err, or
	// data is the content that serves.
	withheld error
	writers  writers
}

// state is what is known of a file, or of a folder's list of names.
type state struct {
	stamp  stamp
	digest [sha256.Size]byte // zero if unreadable
	blank  bool
	limit  int64 // the size above which it is not read
}

// writers is what the kernel says of the processes that have a file open for writing.
type writers int

const (
	unknownWriters writers = iota
	noWriters
	someWriter
)

// withhold makes reading the file fail.
func (f file) withhold(cause error) file {
	f.data, f.err, f.withheld = nil, cause, cause
	return f
}

func read(path string, limit int64) file {
	f := file{state: state{stamp: stampOf(path), limit: limit}}
	f.data, f.err = f.content(path)
	if pathErr, ok := errors.AsType[*fs.PathError](f.err); ok {
		f.err = fmt.Errorf("cannot read %s: %w", path, pathErr.Err)
	}
	switch {
	case f.err == nil:
		f.digest = sha256.Sum256(f.data)
		f.blank = len(bytes.Trim(f.data, " \t\r\n\x00\uFEFF\uFFFD")) == 0
	case errors.Is(f.err, ErrUnsettled):
		f.withheld = f.err
	}
	return f
}

// content sets the stamp to that of the file that it reads, which may have been
// renamed into place a moment ago.
func (f *file) content(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		entries, err := os.ReadDir(path)
		f.folder = true
		var names []string
		for _, entry := range entries {
			names = append(names, entry.Name())
		}
		return joinNames(names), err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	in, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if info, err = in.Stat(); err != nil {
		return nil, err
	}
	f.stamp = newStamp(info)
	data, err := sizelimit.Read(in, f.limit)
	if err != nil {
		return nil, err
	}
	// Asking before the last look leaves no gap: a writer that has left by now shows in the stamp.
	f.writers = writersOf(in)
	// Only a write to this very file spoils the read. One renamed over it leaves it whole.
	after, err := in.Stat()
	if err == nil && (after.Size() != info.Size() || !after.ModTime().Equal(info.ModTime())) {
		return nil, fmt.Errorf("%s %w", path, ErrUnsettled)
	}
	return data, err
}

// stamp is the metadata that changes when a file's content may have.
type stamp struct {
	exists, dir       bool
	size              int64
	modified, touched int64 // Unix nanoseconds; touched is the inode's change time
	inode             uint64
}

func stampOf(path string) stamp {
	info, err := os.Stat(path)
	if err != nil {
		return stamp{}
	}
	return newStamp(info)
}

func newStamp(info fs.FileInfo) stamp {
	s := stamp{exists: true, dir: info.IsDir(), size: info.Size(), modified: info.ModTime().UnixNano()}
	s.inode, s.touched = identity(info)
	return s
}

func (s stamp) age(now time.Time) time.Duration {
	return now.Sub(time.Unix(0, max(s.modified, s.touched)))
}

// young reports whether the file changed less than [Settle] ago. A time in the future
// is another clock's, and says nothing.
func (s stamp) young() bool { return s.age(time.Now()).Abs() < Settle }
