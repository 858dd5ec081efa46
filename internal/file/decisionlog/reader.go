package decisionlog

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxLine is above the largest record that a request within the limits makes.
const maxLine = 16 << 20

// LineError is a line that is not a record. Reading can go on after it.
type LineError struct {
	Place string
	Cause string
}

func (e *LineError) Error() string { return e.Place + ": " + e.Cause }

// Reader reads a log of any length, one record at a time.
type Reader struct {
	name  string
	line  int
	lines *bufio.Scanner
}

// NewReader reads a log as it was written, gzipped by log rotation, or saved
// again on Windows with a byte-order mark. name is for messages.
func NewReader(name string, source io.Reader) (*Reader, error) {
	buffered := bufio.NewReader(source)
	source = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		source = unzipped
	}
	lines := bufio.NewScanner(transform.NewReader(source, unicode.BOMOverride(transform.Nop)))
	lines.Buffer(make([]byte, 64<<10), maxLine)
	return &Reader{name: name, lines: lines}, nil
}

// Place returns the file and line of the last record read.
func (r *Reader) Place() string { return fmt.Sprintf("%s:%d", r.name, r.line) }

// Next returns the next record, a [*LineError], or [io.EOF]. Any other error
// ends the reading.
func (r *Reader) Next() (*Record, error) {
	for r.lines.Scan() {
		r.line++
		// Truncating a log under its writer can leave a hole of zeros.
		line := bytes.Trim(r.lines.Bytes(), " \t\r\x00")
		if len(line) == 0 {
			continue
		}
		record, err := parse(line)
		if err != nil {
			return nil, &LineError{r.Place(), err.Error()}
		}
		return record, nil
	}
	r.line++
	switch err := r.lines.Err(); {
	case err == nil:
		return nil, io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("%s: the line is longer than %d MiB", r.Place(), maxLine>>20)
	default:
		return nil, fmt.Errorf("%s: %w", r.Place(), err)
	}
}

func parse(line []byte) (*Record, error) {
	var record Record
	err := json.Unmarshal(line, &record)
	switch {
	case record.Version > Version:
		return nil, fmt.Errorf("the record has version %d, and this release reads version %d", record.Version, Version)
	case err != nil:
		return nil, fmt.Errorf("not a decision record: %w", err)
	case record.Version < 1 || record.Kind == "":
		return nil, errors.New(`not a decision record: "v" or "kind" is missing`)
	case record.Replayable() && (record.Time.IsZero() || len(record.Answers) == 0):
		return nil, errors.New(`the record lacks its "time" or its "answers"`)
	}
	return &record, nil
}
