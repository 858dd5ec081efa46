package policytest

import (
	"bytes"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strings"
)

// A parsed YAML document takes 30 times the size of its text. So a long list of tests
// is cut into pieces of about pieceSize bytes, which are parsed one after another.
const pieceSize = 256 << 10

// split is a table whose list of tests has been cut into pieces.
type split struct {
	data []byte
	// The list is data[start:end]. Each piece is a list when put between open and shut.
	start, end int
	pieces     [][2]int
	open, shut string
}

var (
	testsKey = regexp.MustCompile(`(?im)^["']?tests["']?:[ \t]*(?:[ \t]#.*)?\r?$`)
	flowKey  = regexp.MustCompile(`(?im)^["']?tests["']?:[ \t]+\[[ \t]*\r?\n`)
	// What follows the list is parsed before it, which would change the meaning of these.
	orderMatters = regexp.MustCompile(`(?m)(?:^|[\s\[{,])[&*]\S|^(?:---|\.\.\.)`)
	// These faults may come from the cutting, and not from the table. In brackets any may.
	causedByCut = regexp.MustCompile(`document indicator|end of stream|unknown anchor|tag handle`)
)

// splitTests returns nil if the list is short, or is laid out in a way that it does not know.
func splitTests(data []byte, size int) *split {
	s := &split{data: data}
	switch {
	case len(data) <= size:
	case json.Valid(data):
		s.findArray(size)
	case flowKey.Match(data):
		s.findFlow(size)
	default:
		s.findBlock(size)
	}
	if len(s.pieces) < 2 || orderMatters.Match(data[s.end:]) {
		return nil
	}
	return s
}

// add puts the item at data[from:to] into the last piece, or starts another.
func (s *split) add(from, to, size int) {
	if last := len(s.pieces) - 1; last >= 0 && from-s.pieces[last][0] < size {
		s.pieces[last][1] = to
	} else {
		s.pieces = append(s.pieces, [2]int{from, to})
	}
}

// findBlock finds the items that start with a dash.
func (s *split) findBlock(size int) {
	key := testsKey.FindIndex(s.data)
	if key == nil {
		return
	}
	s.start = key[0] + bytes.IndexByte(s.data[key[0]:], ':') + 1
	s.end = min(key[1]+1, len(s.data))
	dashAt := -1
	for line := range bytes.Lines(s.data[s.end:]) {
		rest := bytes.TrimLeft(line, " ")
		indent, content := len(line)-len(rest), bytes.TrimSpace(rest)
		isItem := len(content) > 0 && rest[0] == '-' && (len(content) == 1 || rest[1] == ' ')
		switch {
		case isItem && (dashAt < 0 || indent == dashAt):
			dashAt = indent
			s.add(s.end, s.end+len(line), size)
		case len(content) > 0 && content[0] != '#' && (dashAt < 0 || indent <= dashAt):
			return
		case dashAt >= 0:
			s.pieces[len(s.pieces)-1][1] += len(line)
		}
		s.end += len(line)
	}
}

// findFlow finds the items of a list in brackets that start a line with a brace.
func (s *split) findFlow(size int) {
	key := flowKey.FindIndex(s.data)
	s.start, s.end = key[0]+bytes.IndexByte(s.data[key[0]:], '['), key[1]
	s.open, s.shut = "[", "]\n"
	var before []byte
	for line := range bytes.Lines(s.data[s.end:]) {
		switch content := bytes.TrimSpace(line); {
		case string(content) == "]" && line[0] == ']':
			s.end++
			return
		case len(s.pieces) == 0 || bytes.HasPrefix(content, []byte("{")) && bytes.HasSuffix(before, []byte("},")) && !bytes.Contains(before, []byte(" #")):
			s.add(s.end, s.end+len(line), size)
			before = content
		default:
			s.pieces[len(s.pieces)-1][1], before = s.end+len(line), content
		}
		s.end += len(line)
	}
	s.pieces = nil
}

// findArray finds the items of a table that is valid JSON.
func (s *split) findArray(size int) {
	s.open, s.shut = "[", "]\n"
	decoder := json.NewDecoder(bytes.NewReader(s.data))
	if top, _ := decoder.Token(); top != json.Delim('{') {
		return
	}
	var value json.RawMessage
	for decoder.More() {
		if key, _ := decoder.Token(); key != "tests" {
			_ = decoder.Decode(&value) // the text is valid
			continue
		}
		if list, _ := decoder.Token(); list != json.Delim('[') {
			return
		}
		s.start = int(decoder.InputOffset()) - 1
		for decoder.More() && decoder.Decode(&value) == nil {
			s.add(int(decoder.InputOffset())-len(value), int(decoder.InputOffset()), size)
		}
		_, _ = decoder.Token()
		s.end = int(decoder.InputOffset())
		return
	}
}

// shift says that from a line of the stream onwards, the table's lines are so many more.
type shift struct{ from, by int }

// stream returns YAML documents: the table with an empty list on the line listLine, and
// then each piece. One decoder must read them all, for it carries anchors from each
// document to the next.
func (s *split) stream() (docs io.Reader, listLine int, shifts []shift) {
	lines := func(from, to int) int { return bytes.Count(s.data[from:to], []byte("\n")) }
	parts := []io.Reader{
		bytes.NewReader(s.data[:s.start]), strings.NewReader(" []" + strings.Repeat("\n", lines(s.start, s.end))),
		bytes.NewReader(s.data[s.end:]), strings.NewReader("\n"),
	}
	// The next line of the stream, and the line of the table at its byte counted.
	next, line, counted := lines(0, len(s.data))+2, 1, 0
	for _, piece := range s.pieces {
		line, counted = line+lines(counted, piece[0]), piece[0]
		shifts = append(shifts, shift{next + 1, line - (next + 1)})
		parts = append(parts, strings.NewReader("---\n"+s.open), bytes.NewReader(s.data[piece[0]:piece[1]]), strings.NewReader(s.shut))
		next += 1 + lines(piece[0], piece[1]) + strings.Count(s.shut, "\n")
	}
	return io.MultiReader(parts...), 1 + lines(0, s.start), shifts
}

// tableLine turns a line of the stream into a line of the table.
func tableLine(line int, shifts []shift) int {
	after, _ := slices.BinarySearchFunc(shifts, line+1, func(s shift, line int) int { return s.from - line })
	if after == 0 {
		return line
	}
	return line + shifts[after-1].by
}
