package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"time"
)

const (
	version = 1
	// maxLine bounds what a reader holds in memory.
	maxLine = 4 << 20
)

// begun is the state of an edit's first line. Its second has the outcome.
const begun State = "begun"

// line is a line of the journal, less the hash that ends it.
type line struct {
	V           int       `json:"v"`
	Seq         int       `json:"seq"`
	Time        time.Time `json:"time"`
	State       State     `json:"state"`
	Interrupted bool      `json:"interrupted,omitempty"`
	Author
	What   []Change `json:"what,omitempty"`
	More   int      `json:"more,omitempty"`
	Before string   `json:"before,omitempty"`
	After  string   `json:"after,omitempty"`
	// Marks, if it is not nil, has all of the marks.
	Marks Marks  `json:"marks,omitzero"`
	Prev  string `json:"prev"`
}

const (
	opening = `{"v":`
	// A line ends with sealStart, the hash of all that is before sealStart, and sealEnd.
	sealStart, sealEnd = `,"hash":"`, `"}`
	sealSize           = len(sealStart) + 64 + len(sealEnd)
)

var (
	sealed    = regexp.MustCompile(`^` + sealStart + `[0-9a-f]{64}` + sealEnd + `$`)
	versioned = regexp.MustCompile(`^\{"v":(\d{1,9})[,}]`)

	errLater = errors.New("use the release of azbridge that wrote it, or a later one")
)

// encode returns the line with its hash and line end.
func (l *line) encode() ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(l); err != nil {
		return nil, err
	}
	body := bytes.TrimSuffix(out.Bytes(), []byte("}\n"))
	if len(body)+sealSize+len("\r\n") > maxLine {
		return nil, fmt.Errorf("its entry would be larger than %d MiB", maxLine>>20)
	}
	return append(body, sealStart+Sum(body)+sealEnd+"\n"...), nil
}

func isSealed(text []byte) bool { return sealed.Match(text[max(0, len(text)-sealSize):]) }

// decode reads a line that has no line end.
func decode(text []byte) (l line, hash string, err error) {
	if v := versioned.FindSubmatch(text); v != nil && string(v[1]) != fmt.Sprint(version) {
		return l, "", fmt.Errorf("the line has version %s of the format, and this program knows %d; %w", v[1], version, errLater)
	} else if v == nil || !isSealed(text) {
		return l, "", errors.New("this is not a line of a journal, in UTF-8 and as azbridge wrote it")
	}
	body := text[:len(text)-sealSize]
	if hash = string(text[len(body)+len(sealStart) : len(text)-len(sealEnd)]); hash != Sum(body) {
		return l, "", errors.New("the line was altered: it does not match its hash")
	}
	return l, hash, json.Unmarshal(text, &l)
}

// isTorn reports whether text, with which a journal ends, may be what a kill left of a line.
// After a power cut, some file systems show zeros for what was not written.
func isTorn(text []byte) bool {
	text = bytes.TrimRight(text, "\x00")
	n := min(len(text), len(opening))
	return string(text[:n]) == opening[:n] && !isSealed(text)
}
