package table

import (
	"encoding/csv"
	"io"
	"strings"
)

// Writer writes CSV in which no cell can act as a formula: one that starts like a
// formula gets an apostrophe in front, which [Read] takes off again.
type Writer struct{ csv *csv.Writer }

// NewWriter returns a writer that must be flushed.
func NewWriter(w io.Writer) *Writer { return &Writer{csv.NewWriter(w)} }

// Write adds a row. [Writer.Flush] reports any error.
func (w *Writer) Write(cells ...string) {
	guarded := make([]string, len(cells))
	for i, cell := range cells {
		if guarded[i] = cell; needsGuard(cell) {
			guarded[i] = "'" + cell
		}
	}
	_ = w.csv.Write(guarded) // the writer keeps its first error
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

// needsGuard looks past apostrophes, so that a cell's own survive [unguard].
func needsGuard(cell string) bool {
	cell = strings.TrimLeft(cell, "' \t\r\n")
	return cell != "" && strings.IndexByte("=+-@", cell[0]) >= 0
}

func unguard(cell string) string {
	if rest, ok := strings.CutPrefix(cell, "'"); ok && needsGuard(rest) {
		return rest
	}
	return cell
}
