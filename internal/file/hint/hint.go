// Package hint explains a syntax error by what people paste into files.
package hint

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk/text"
)

// pasted lists what comes along when a file is copied from a page or a word processor.
var pasted = [...]struct{ mark, name string }{
	{"```", "a Markdown fence; delete that line"},
	{"\u00a0", "a no-break space; type a plain one"},
	{"“", "curly quotes; type straight ones"},
}

// Syntax returns a remark to add to a syntax error, if the content has something
// that a parser's own message hides or blames on another line. Otherwise it is empty.
func Syntax(content []byte) string {
	for _, p := range pasted {
		if at := bytes.Index(content, []byte(p.mark)); at >= 0 {
			return fmt.Sprintf(" (line %d has %s)", text.Line(content, at), p.name)
		}
	}
	return ""
}

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// YAML splits an error of the YAML parser into its line, which is 1 if it names none,
// and its cause, with a remark such as that of [Syntax].
func YAML(content []byte, err error) (line int, cause string) {
	cause = err.Error()
	if place := yamlPlace.FindStringSubmatch(cause); place != nil {
		line, _ = strconv.Atoi(place[1]) // 0 if there is none
		cause = cause[len(place[0]):]
	}
	hint := Syntax(content)
	if hint == "" && strings.Contains(cause, "cannot start any token") {
		hint = ` (indent with spaces, not tabs, and put quotes round a value that starts with "@" or "%")`
	}
	return max(line, 1), cause + hint
}
