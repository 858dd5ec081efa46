package policytest

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/internal/tool/param"
	"github.com/azbridge/azbridge/sdk"
)

func readCSV(path string, data []byte) ([]*test, error) {
	// The margin is for titles and repeated headers. The rows are counted exactly once read.
	if roughRows(data) > maxQuestions+maxQuestions/10 {
		return nil, fmt.Errorf("%s: %w", path, errTooMany)
	}
	columns := []table.Column{
		{Name: "subject", Aliases: []string{"user", "dn"}, Required: true, DN: true},
		{Name: "resource", Aliases: []string{"url"}, Required: true},
		{Name: "action", Aliases: []string{"operation"}, Required: true},
		{Name: "expect", Aliases: []string{"expected", "decision"}, Required: true},
		{Name: "name"}, {Name: "namespace"}, {Name: "caller"}, {Name: "time"}, {Name: "reason"},
		{Name: "note", Aliases: []string{"notes", "comment", "comments", "remark", "remarks", "description"}},
	}
	sheet, err := table.Read(path, data, columns...)
	if err != nil {
		return nil, err
	}
	known := map[string]bool{"": true}
	var names []string
	for _, column := range columns {
		known[column.Name], names = true, append(names, column.Name)
	}
	// A misspelt column would otherwise weaken every test in silence.
	for _, heading := range sheet.Header {
		if _, isParam := paramName(heading); !known[heading] && !isParam {
			return nil, fmt.Errorf(`%s:%d: unknown column %.80q%s; head a parameter's column "param NAME", and remarks "note"`,
				path, sheet.HeaderLine, heading, sdk.Suggest(strings.ToLower(heading), names))
		}
	}
	tests := make([]*test, len(sheet.Rows))
	for i, row := range sheet.Rows {
		if tests[i], err = readRow(sheet.Header, row); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, row.Line, err)
		}
		sheet.Rows[i] = table.Row{} // it can be freed
	}
	return tests, nil
}

// roughRows counts the lines that have a letter and do not end within quotes.
func roughRows(data []byte) (rows int) {
	quoted := false
	for line := range bytes.Lines(data) {
		if quoted = quoted != (bytes.Count(line, []byte(`"`))%2 == 1); !quoted && bytes.ContainsFunc(line, unicode.IsLetter) {
			rows++
		}
	}
	return rows
}

// paramName reads a heading such as "param Amount:int".
func paramName(heading string) (name string, ok bool) {
	const word = "param"
	if len(heading) <= len(word)+1 || !strings.EqualFold(heading[:len(word)], word) || !strings.Contains(" :._-", heading[len(word):len(word)+1]) {
		return "", false
	}
	name = strings.TrimSpace(heading[len(word)+1:])
	if colon := strings.LastIndexByte(name, ':'); colon > 0 {
		switch kind := strings.ToLower(name[colon:]); kind {
		case ":string", ":int", ":float", ":bool", ":time", ":wall":
			name = name[:colon] + kind
		}
	}
	return name, true
}

func readRow(header []string, row table.Row) (t *test, err error) {
	one := func(heading string) []string {
		if value := row.Get(heading); value != "" {
			return []string{value}
		}
		return nil
	}
	t = &test{
		line: row.Line, doubt: row.Doubt, name: row.Get("name"), subjects: one("subject"), resources: one("resource"), actions: one("action"),
		namespace: row.Get("namespace"), caller: row.Get("caller"), reason: row.Get("reason"),
	}
	if t.expect, err = parseDecision(row.Get("expect")); err != nil {
		return t, fmt.Errorf("expect: %w", err)
	}
	if text := row.Get("time"); text != "" {
		if t.time, err = param.ParseTime(text); err != nil {
			return t, fmt.Errorf("time: %w", err)
		}
	}
	given := map[string]bool{}
	for i, heading := range header {
		if name, ok := paramName(heading); ok && row.Cells[i] != "" {
			name, value, err := param.Typed(name, row.Cells[i])
			if err != nil {
				return t, fmt.Errorf("%s: %w", heading, err)
			}
			if given[name] {
				return t, fmt.Errorf("the parameter %q is in two columns", name)
			}
			t.own, given[name] = append(t.own, parameter{name, value}), true
		}
	}
	return t, nil
}
