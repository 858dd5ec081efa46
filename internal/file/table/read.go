// Package table reads CSV files as people and spreadsheets save them, and writes
// ones that are safe to open in a spreadsheet.
package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/sdk/text"
)

// maxTitleRows is how many lines may stand above the header.
const maxTitleRows = 50

// Column is a column that the reader knows. Headings match it whatever their
// case, spaces, hyphens and underscores.
type Column struct {
	Name     string
	Aliases  []string
	Required bool
	// DN marks a column that may hold distinguished names, whose commas need quotes.
	DN bool
}

// Table is the content of a file.
type Table struct {
	// Header holds each known column's Name, and any other heading as it was
	// written. A column with no heading is "", and has no values.
	Header     []string
	HeaderLine int
	Rows       []Row
}

// Row is a row that is not empty.
type Row struct {
	Line int
	// Cells has one value for each heading, with no space around it. The row has only
	// the first Given of them. The rest are "", which there means unknown, not empty.
	Cells []string
	Given int
	// Doubt says why the row may not be what its author meant, or is "". Every reader
	// must show it, or refuse the row.
	Doubt string
	// Garbled is set if the doubt is about the cells that the row does have.
	Garbled bool

	header []string
}

// Lacks reports whether the table has a column that this row ends before.
func (r Row) Lacks(heading string) bool { return slices.Contains(r.header[r.Given:], heading) }

// Get returns the value under a heading, or "" if the table has no such column.
func (r Row) Get(heading string) string {
	if i := slices.Index(r.header, heading); i >= 0 {
		return r.Cells[i]
	}
	return ""
}

// Read reads a file separated by commas, semicolons, tabs or bars. Its header is
// the first row that has every required column; rows above it are titles. Empty
// rows and repeats of the header are passed over. Errors start with "name:line:".
func Read(name string, data []byte, columns ...Column) (*Table, error) {
	data, err := text.Read(name, data)
	if err != nil {
		return nil, err
	}
	if bytes.Contains(data, []byte("\r")) {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	head, err := findHeader(data, columns)
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", name, max(head.line, 1), err)
	}
	t := &Table{Header: head.names, HeaderLine: head.line}
	body := tightenQuotes(data[head.end:], byte(head.separator))
	reader, judge := newReader(body, head.separator), newJudge(t, body, head.separator, columns)
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			judge.finish()
			return t, nil
		}
		if fault, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, fmt.Errorf(`%s:%d: %w; put the whole value in quotes, and write a quote inside it as ""`, name, head.line+fault.StartLine, fault.Err)
		}
		line, _ := reader.FieldPos(0)
		if added, err := t.add(head.line+line, cells, columns); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, head.line+line, err)
		} else if added {
			judge.last(reader, len(cells))
		}
	}
}

func (t *Table) add(line int, cells []string, columns []Column) (added bool, err error) {
	row := Row{Line: line, Cells: make([]string, len(t.Header)), Given: min(len(cells), len(t.Header)), header: t.Header}
	empty, repeat := true, true
	for i, cell := range cells {
		if cell = unguard(trim(cell)); cell == "" {
			repeat = repeat && (i >= len(t.Header) || t.Header[i] == "")
			continue
		}
		if i >= len(t.Header) || t.Header[i] == "" {
			return false, fmt.Errorf("%.40q is in column %d, which has no heading; a value that holds the separator must be in quotes", cell, i+1)
		}
		row.Cells[i], empty = cell, false
		repeat = repeat && heading(cell, columns) == t.Header[i]
	}
	if added = !empty && (!repeat || len(cells) < len(t.Header)); added {
		t.Rows = append(t.Rows, row)
	}
	return added, nil
}

type header struct {
	names     []string
	known     int // how many of names are known columns
	separator rune
	line, end int
}

func findHeader(data []byte, columns []Column) (header, error) {
	var nearest header
	line, end := 0, 0
	for content := range bytes.Lines(data) {
		if line, end = line+1, end+len(content); line > maxTitleRows+1 {
			break
		}
		best := header{line: line, end: end}
		for _, separator := range ",;\t|" {
			cells, _ := newReader(tightenQuotes(content, byte(separator)), separator).Read()
			if names, known := headings(cells, columns); known > best.known {
				best.names, best.known, best.separator = names, known, separator
			}
		}
		if best.known > 0 && len(missing(best.names, columns)) == 0 {
			seen := map[string]bool{}
			for _, name := range best.names {
				if name != "" && seen[name] {
					return best, fmt.Errorf("there are two columns for %.40q", name)
				}
				seen[name] = true
			}
			return best, nil
		}
		if best.known > nearest.known {
			nearest = best
		}
	}
	if nearest.known > 0 {
		return nearest, fmt.Errorf("the header has no column %s", strings.Join(missing(nearest.names, columns), " and no column "))
	}
	var names []string
	for _, column := range columns {
		names = append(names, column.Name)
	}
	return nearest, fmt.Errorf("found no header row; want one such as %q, with at most %d rows above it", strings.Join(names, ","), maxTitleRows)
}

func headings(cells []string, columns []Column) (names []string, known int) {
	for _, cell := range cells {
		name := heading(trim(cell), columns)
		if slices.ContainsFunc(columns, func(c Column) bool { return c.Name == name }) {
			known++
		}
		names = append(names, name)
	}
	return names, known
}

func heading(cell string, columns []Column) string {
	key := squeeze(cell)
	for _, column := range columns {
		if key == squeeze(column.Name) || slices.ContainsFunc(column.Aliases, func(alias string) bool { return key == squeeze(alias) }) {
			return column.Name
		}
	}
	return cell
}

func missing(names []string, columns []Column) (absent []string) {
	for _, column := range columns {
		if column.Required && !slices.Contains(names, column.Name) {
			absent = append(absent, fmt.Sprintf("%q", column.Name))
		}
	}
	return absent
}

func newReader(data []byte, separator rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(data))
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = separator, -1, true
	return reader
}

// tightenQuotes drops the spaces around quoted values, which people type and
// encoding/csv refuses. Its LazyQuotes would accept them, but lets a quote that is
// never closed swallow the rows below.
func tightenQuotes(data []byte, separator byte) []byte {
	if !bytes.Contains(data, []byte(`"`)) {
		return data
	}
	out := make([]byte, 0, len(data))
	quoted := false
	for i := 0; i < len(data); i++ {
		if data[i] == ' ' && !quoted {
			end := len(data) - len(bytes.TrimLeft(data[i:], " "))
			opens := end < len(data) && data[end] == '"' && (i == 0 || data[i-1] == separator || data[i-1] == '\n')
			closes := i > 0 && data[i-1] == '"' && (end == len(data) || data[end] == separator || data[end] == '\n')
			if !opens && !closes {
				out = append(out, data[i:end]...)
			}
			i = end - 1
			continue
		}
		quoted = quoted != (data[i] == '"')
		out = append(out, data[i])
	}
	return out
}

// trim also removes the invisible characters that come with pasted text.
func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200B' || r == '\uFEFF' })
}

func squeeze(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '-' || r == '_' {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}
