package decisionlog

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"
)

// segment is the log's own file, or one that rotation has made of it.
type segment struct {
	path string
	// id comes from the first line, so it holds when the file is renamed, copied or compressed.
	// It is empty for an empty file.
	id     string
	begins time.Time
	size   int64
	zipped bool
}

// rotatedNames matches what logrotate and its like make of "d.log": d.log.1, d.log-20270301,
// d.1.log and d-2027-03-01.log, compressed or not. d-2.log is more likely another server's log.
func rotatedNames(name string) *regexp.Regexp {
	ext := filepath.Ext(name)
	stem, ext := regexp.QuoteMeta(name[:len(name)-len(ext)]), regexp.QuoteMeta(ext)
	return regexp.MustCompile(`^` + stem + `(` + ext + `([._-]\d[\d._T-]*|\.old)?|(\.\d+|[._-]\d{4}-?\d\d-?\d\d[\d._T-]*)` + ext + `)(\.gz|(\.(?:xz|bz2|zst|lz4|zip|Z)))?$`)
}

// segments returns the files of a log, the newest first, and a line for each that cannot be read.
func segments(path string) (all []segment, gaps []string) {
	dir, name := filepath.Dir(path), filepath.Base(path)
	paths, rotated := []string{path}, rotatedNames(name)
	entries, err := os.ReadDir(dir)
	if err != nil {
		gaps = append(gaps, fmt.Sprintf("rotated files could not be looked for: %v", err))
	}
	for _, entry := range entries {
		switch match := rotated.FindStringSubmatch(entry.Name()); {
		case match == nil || entry.Name() == name:
		case match[len(match)-1] != "":
			gaps = append(gaps, entry.Name()+" is compressed, and not by gzip")
		default:
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	seen := map[string]bool{"": true}
	for _, path := range paths {
		file, s, err := openSegment(path)
		if err != nil {
			if !errors.Is(err, fs.ErrNotExist) { // the next write makes the log anew
				gaps = append(gaps, fmt.Sprintf("%s could not be read: %v", filepath.Base(path), err))
			}
			continue
		}
		// While a file is being compressed there are two of it. The plain one's name sorts first.
		if file.Close(); !seen[s.id] {
			all, seen[s.id] = append(all, s), true
		}
	}
	older := all
	if len(all) > 0 && all[0].path == path {
		older = all[1:]
	}
	slices.SortStableFunc(older, func(a, b segment) int { return b.begins.Compare(a.begins) })
	return all, gaps
}

func openSegment(path string) (*os.File, segment, error) {
	s := segment{path: path}
	info, err := os.Stat(path)
	if err != nil {
		return nil, s, err
	} else if !info.Mode().IsRegular() { // to open a pipe would wait, and to read it would take records from their reader
		return nil, s, errors.New("it is not a regular file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, s, err
	}
	s.size = info.Size()
	head := make([]byte, 4<<10)
	n, err := file.ReadAt(head, 0)
	if s.zipped = bytes.HasPrefix(head[:n], []byte("\x1f\x8b")); s.zipped {
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(io.NewSectionReader(file, 0, info.Size())); err == nil {
			if n, err = io.ReadFull(unzipped, head); n > 0 {
				err = nil // a fault further on shows when that part is read
			}
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		file.Close()
		return nil, s, err
	}
	first, _, _ := bytes.Cut(head[:n], []byte{'\n'})
	if s.begins = timeOf(first); s.begins.IsZero() { // it is no record, so another file may start alike
		first = []byte(path)
	}
	if s.begins = cmp.Or(s.begins, timeOf(head[:n]), info.ModTime()); n > 0 {
		s.id = fmt.Sprintf("%.8x", sha256.Sum256(first))
	}
	return file, s, nil
}

// Member returns the first text member of a line that has a name, without parsing the line. It
// gives up on one with an escape. The record's own members come before those of its parameters.
func Member(line []byte, name string) (text []byte, ok bool) {
	_, rest, found := bytes.Cut(line, []byte(`"`+name+`":"`))
	text, _, closed := bytes.Cut(rest, []byte{'"'})
	return text, found && closed && bytes.IndexByte(text, '\\') < 0
}

// timeOf returns the time of the first record in some text, or zero.
func timeOf(text []byte) (t time.Time) {
	if written, ok := Member(text, "time"); ok && t.UnmarshalText(written) == nil {
		return t
	}
	return time.Time{}
}
