package table

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/dn"
)

// judge finds the rows whose cells do not line up with the header.
type judge struct {
	table *Table
	body  []byte // what the reader reads
	// headed is the number of columns up to the last that has a heading.
	headed int
	// names are the columns in which a separator can have split a DN.
	names []int
	// long holds the positions of the rows with more cells than the header.
	long []int
	// line of the body starts at offset.
	line, offset int
}

func newJudge(t *Table, body []byte, separator rune, columns []Column) *judge {
	j := &judge{table: t, body: body, line: 1}
	for i, heading := range t.Header {
		if heading != "" {
			j.headed = i + 1
		}
		if separator == ',' && slices.ContainsFunc(columns, func(c Column) bool { return c.DN && c.Name == heading }) {
			j.names = append(j.names, i)
		}
	}
	return j
}

// last judges the table's last row, which the reader has just read as so many cells.
func (j *judge) last(reader *csv.Reader, cells int) {
	row := &j.table.Rows[len(j.table.Rows)-1]
	if name, rest := j.splitName(reader, row); name != "" {
		row.Doubt, row.Garbled = fmt.Sprintf("%.80q and %.80q look like parts of one name; a name with a comma must be in quotes, and so must one that is right as it is", name, rest), true
		return
	}
	switch {
	case cells > len(row.Cells):
		j.long = append(j.long, len(j.table.Rows)-1)
	case cells >= j.headed:
	case int(reader.InputOffset()) == len(j.body) && !bytes.HasSuffix(j.body, []byte("\n")):
		row.Doubt, row.Garbled = fmt.Sprintf("the file ends in the middle of this row, after %d of %d cells, so its last cell may be cut too", cells, j.headed), true
	default:
		next := slices.IndexFunc(row.header[cells:], func(heading string) bool { return heading != "" })
		row.Doubt = fmt.Sprintf("the row has %d of %d cells, and ends before %.40q; a missing cell is not an empty one", cells, j.headed, row.header[cells+next])
	}
}

// finish doubts the rows that have empty cells to spare, which is all that a stray
// separator leaves if the last column is empty. Some programs end every row with one.
func (j *judge) finish() {
	if len(j.long) > 1 && len(j.long) == len(j.table.Rows) {
		return
	}
	for _, i := range j.long {
		j.table.Rows[i].Doubt = "the row has more cells than the header; a value that holds the separator must be in quotes"
	}
}

// splitName returns the start of a DN that has no quotes, and a later cell that reads
// as more of it.
func (j *judge) splitName(reader *csv.Reader, row *Row) (name, rest string) {
	for _, column := range j.names {
		if column >= row.Given {
			break
		}
		name = row.Cells[column]
		slashed := strings.HasPrefix(name, "/")
		if !startsWithType(strings.TrimPrefix(name, "/")) || j.quoted(reader, column) {
			continue
		}
		for i := column + 1; i < row.Given; i++ {
			rest = row.Cells[i]
			if rest != "" && j.quoted(reader, i) {
				break
			}
			if slashed && goesOnAfterSlash(rest) || !slashed && (startsWithType(rest) || rest != "" && strings.HasSuffix(name, `\`)) {
				return name, rest
			}
		}
	}
	return "", ""
}

// quoted reports whether a cell of the row just read was in quotes.
func (j *judge) quoted(reader *csv.Reader, cell int) bool {
	line, column := reader.FieldPos(cell)
	for ; j.line < line; j.line++ {
		j.offset += bytes.IndexByte(j.body[j.offset:], '\n') + 1
	}
	for ; j.line > line; j.line-- {
		j.offset = bytes.LastIndexByte(j.body[:j.offset-1], '\n') + 1
	}
	return bytes.HasPrefix(j.body[j.offset+column-1:], []byte(`"`))
}

// startsWithType reports whether text starts as a part of a DN does, such as "O=".
func startsWithType(text string) bool {
	kind, _, ok := strings.Cut(text, "=")
	return ok && !strings.Contains(kind, "/") && dn.Subject(kind+"=x", "").IsDN
}

// goesOnAfterSlash finds the likes of "Inc./CN=Bob", and passes over a whole DN or URL.
func goesOnAfterSlash(text string) bool {
	if !strings.Contains(text, "=") || strings.HasPrefix(text, "/") || strings.Contains(text, "://") {
		return false
	}
	return slices.ContainsFunc(strings.Split(text, "/")[1:], startsWithType)
}
