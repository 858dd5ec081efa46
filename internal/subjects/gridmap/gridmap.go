// Package gridmap reads the lines of a Globus grid-mapfile, a syntax that VOMS
// map files share: a name, in quotes if it has blanks, and then accounts.
package gridmap

import (
	"bytes"
	"iter"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/text"
)

// Line is a line that is neither blank nor a comment.
type Line struct {
	Number int
	// Name is free of the file's own escapes, and ready for [dn.Subject].
	Name     string
	Accounts []string
	// Fault says why the line is malformed. Name and Accounts are then empty.
	Fault string
}

// Lines returns the lines of a file. Like Globus it takes bytes that are not UTF-8
// as they are, so only damaged UTF-16, or a file that is no text, is an error.
func Lines(file string, data []byte) (iter.Seq[Line], error) {
	content, err := text.Read(file, data)
	if err != nil {
		if bytes.IndexByte(data, 0) >= 0 {
			return nil, err
		}
		content = data
	}
	return func(yield func(Line) bool) {
		for number, trimmed := range text.Lines(content) {
			if trimmed[0] == '#' {
				continue
			}
			line := parse(trimmed)
			line.Number = number
			if !yield(line) {
				return
			}
		}
	}, nil
}

func parse(s string) Line {
	name, rest := s, ""
	if s[0] == '"' {
		end := 1
		for ; end < len(s) && s[end] != '"'; end++ {
			if s[end] == '\\' {
				end++
			}
		}
		if end >= len(s) {
			return Line{Fault: "the quote is not closed"}
		}
		name, rest = s[1:end], s[end+1:]
	} else if end := strings.IndexAny(s, " \t"); end >= 0 {
		name, rest = s[:end], s[end:]
	}
	switch {
	case strings.TrimSpace(name) == "":
		return Line{Fault: "the name is empty"}
	case strings.HasPrefix(s, "“"):
		return Line{Fault: `the name is in curly quotes; use "`}
	case strings.Contains(rest, "="):
		return Line{Fault: `a part of the name stands among the accounts; put the whole name in quotes`}
	case !utf8.ValidString(rest):
		return Line{Fault: "an account is not UTF-8"}
	}
	return Line{Name: unescape(name), Accounts: strings.FieldsFunc(rest, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })}
}

// unescape removes the file's escapes, and leaves those that belong to the DN:
// without them "O=a\/CN=b" would turn from one RDN into two.
func unescape(name string) string {
	if !strings.Contains(name, `\`) {
		return name
	}
	slashed := strings.HasPrefix(name, "/")
	var plain, asDN strings.Builder
	for rest := name; rest != ""; rest = rest[1:] {
		if rest[0] != '\\' || len(rest) == 1 {
			plain.WriteByte(rest[0])
			asDN.WriteByte(rest[0])
			continue
		}
		rest = rest[1:]
		c, kept := rest[0], rest[:1]
		switch b, err := strconv.ParseUint(rest[1:min(3, len(rest))], 16, 8); {
		case c == 'x' && len(rest) >= 3 && err == nil:
			if c, kept = byte(b), `\`+rest[1:3]; slashed {
				kept = `\` + rest[:3]
			}
			rest = rest[2:]
		case slashed && c == '\\':
			kept = `\x5C`
		case slashed && (c == '/' || c == '+'), !slashed && c != '\\' && c != '"':
			kept = `\` + kept
		}
		plain.WriteByte(c)
		asDN.WriteString(kept)
	}
	// The second is a comma form that was pasted in with its own escapes only.
	for _, candidate := range []string{asDN.String(), name} {
		if dn.Subject(candidate, "").IsDN {
			return candidate
		}
	}
	return plain.String()
}
