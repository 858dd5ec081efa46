package text

import (
	"bytes"
	"iter"
	"strings"
)

// Lines yields each line of content that is not blank, with its number as [Line] counts.
// It trims the space around a line, and the byte-order mark that joining files leaves.
func Lines(content []byte) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number, rest := 1, content; len(rest) > 0; number++ {
			end := bytes.IndexAny(rest, "\r\n")
			if end < 0 {
				end = len(rest)
			}
			line := strings.TrimSpace(strings.TrimPrefix(string(rest[:end]), "\uFEFF"))
			if line != "" && !yield(number, line) {
				return
			}
			rest = bytes.TrimPrefix(bytes.TrimPrefix(rest[end:], []byte("\r")), []byte("\n"))
		}
	}
}
