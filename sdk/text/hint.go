package text

import (
	"bytes"
	"fmt"
	"strings"
)

// pasted lists what comes along when a file is copied from a page or a word processor.
var pasted = [...]struct{ mark, name string }{
	{"```", "a Markdown fence; delete that line"},
	{"\u00a0", "a no-break space; type a plain one"},
	{"“", "curly quotes; type straight ones"},
}

// SyntaxHint returns a remark to add to a syntax error, if the content has something
// that a parser's own message hides or blames on another line. Otherwise it is empty.
func SyntaxHint(content []byte) string {
	for _, p := range pasted {
		if at := bytes.Index(content, []byte(p.mark)); at >= 0 {
			return fmt.Sprintf(" (line %d has %s)", Line(content, at), p.name)
		}
	}
	return ""
}

// YAMLHint is [SyntaxHint] for an error of the YAML parser.
func YAMLHint(content []byte, cause string) string {
	hint := SyntaxHint(content)
	if hint == "" && strings.Contains(cause, "cannot start any token") {
		return ` (indent with spaces, not tabs, and put quotes round a value that starts with "@" or "%")`
	}
	return hint
}
