package ldif

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"

	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/text"
)

// Parse reads the entries of a file in any encoding that [text.Decode] knows. It
// takes "changetype: add" records as entries, and refuses other changes and values
// given by URL. Errors start with "name:line:".
func Parse(name string, data []byte) (File, error) {
	content, err := text.Read(name, data)
	if err != nil {
		return File{}, err
	}
	p := parser{name: name, content: string(content)}
	for p.at < len(p.content) {
		line, span, err := p.unfold()
		if err == nil {
			err = p.take(line, span)
		}
		if err != nil {
			return File{}, err
		}
	}
	return p.File, nil
}

type parser struct {
	File
	name, content string
	at, line      int
	open          bool // the last record can take more attributes
}

func (p *parser) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", p.name, line, fmt.Sprintf(format, args...))
}

func (p *parser) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, Warning{p.line, fmt.Sprintf(format, args...)})
}

// peek returns the next physical line, and the offset of the one after it.
func (p *parser) peek() (line string, next int) {
	rest := p.content[p.at:]
	end := strings.IndexAny(rest, "\r\n")
	switch {
	case end < 0:
		return rest, len(p.content)
	case strings.HasPrefix(rest[end:], "\r\n"):
		return rest[:end], p.at + end + 2
	default:
		return rest[:end], p.at + end + 1
	}
}

// unfold returns the next line, joined with its continuations.
func (p *parser) unfold() (string, Span, error) {
	// Tools fold near column 76. After a much shorter line, what looks like an
	// attribute was indented by mistake, and joining it would lose it in silence.
	const shortLine, foldsFrom, foldsTo = 60, 75, 80
	p.line++
	span := Span{Line: p.line, Start: p.at}
	var first string
	first, p.at = p.peek()
	var joined strings.Builder
	for previous := first; !isBlank(first); {
		line, next := p.peek()
		if !strings.HasPrefix(line, " ") || isBlank(line) && !strings.HasPrefix(p.content[next:], " ") {
			break
		}
		p.line, p.at = p.line+1, next
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		spaced := strings.HasPrefix(strings.TrimPrefix(value, ":"), " ")
		switch folded := len(previous) >= foldsFrom && len(previous) <= foldsTo; {
		case !isName(name) || value == "" || strings.HasPrefix(value, "//"):
		case first[0] == '#' && (spaced || !folded || strings.Contains(value, ":")):
			p.warn("the space before %q makes this line part of the comment above", name)
		case strings.HasPrefix(value, " ") && len(previous) < shortLine:
			return "", span, p.errorf(p.line, "the space before %q joins it to the line above; remove the space", name)
		case spaced && !folded:
			p.warn("the space before %q joins it to the line above", name)
		}
		joined.WriteString(line[1:])
		previous = line
	}
	span.End = p.at
	return first + joined.String(), span, nil
}

func (p *parser) take(line string, span Span) error {
	if isBlank(line) {
		p.open = false
		return nil
	}
	if line = strings.TrimLeft(line, " \t"); line[0] == '#' {
		if address, ok := strings.CutPrefix(line, "# ref"); ok && strings.HasPrefix(address, "ldap") {
			p.refer(address, span.Line) // as "ldapsearch -L" writes it
		}
		return nil
	}
	name, value, err := p.split(line, span.Line)
	switch {
	case err != nil:
		return err
	case strings.EqualFold(name, "dn"):
		p.Records, p.open = append(p.Records, Record{DN: value, Span: span}), true
		return nil
	case !p.open:
		return p.outsideEntry(name, value, span.Line)
	}
	record := &p.Records[len(p.Records)-1]
	record.End = span.End
	if !strings.EqualFold(name, "changetype") {
		record.Attributes = append(record.Attributes, Attribute{Name: name, Value: value, Span: span})
	} else if !strings.EqualFold(value, "add") {
		return p.errorf(span.Line, "changetype %.20q describes a change; the file must hold whole entries", value)
	}
	return nil
}

// refer notes a reference, if its URL holds a DN.
func (p *parser) refer(address string, line int) bool {
	_, rest, _ := strings.Cut(address, "://")
	rest, _, _ = strings.Cut(rest, "?")
	_, escaped, _ := strings.Cut(rest, "/")
	name, err := url.PathUnescape(escaped)
	if _, bad := dn.ParseEntry(name); err != nil || bad != nil || name == "" {
		return false
	}
	p.References = append(p.References, Reference{DN: name, Line: line})
	return true
}

// outsideEntry accepts the version line, and the references and trailer that
// ldapsearch prints.
func (p *parser) outsideEntry(name, value string, line int) error {
	switch strings.ToLower(name) {
	case "version":
		if value != "1" {
			return p.errorf(line, "LDIF version %.20q is not known; want 1", value)
		}
	case "result":
		if code, _, _ := strings.Cut(value, " "); code != "0" {
			return p.errorf(line, "the search that wrote this file ended with %.60q, so entries are missing", value)
		}
	case "ref":
		if !p.refer(value, line) {
			return p.errorf(line, "the search that wrote this file left some entries to %.100q, and does not say which", value)
		}
	case "search", "control", "pagedresults":
	default:
		return p.errorf(line, `%.60q is outside any entry; an entry starts with "dn:" and has no empty line inside`, name)
	}
	return nil
}

func (p *parser) split(line string, number int) (name, value string, err error) {
	name, value, found := strings.Cut(line, ":")
	if name = strings.TrimRight(name, " \t"); !found || !isName(name) {
		if strings.Contains(strings.ToLower(name), ";range=") {
			return "", "", p.errorf(number, "%.60q holds only part of an attribute's values", name)
		}
		return "", "", p.errorf(number, `want "name: value", got %.60q`, line)
	}
	switch {
	case strings.HasPrefix(value, ":"):
		decoded, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(value[1:]), ""))
		if err != nil {
			return "", "", p.errorf(number, `the value of %s is not base64, which "::" announces`, name)
		}
		return name, string(decoded), nil
	case strings.HasPrefix(value, "<"):
		return "", "", p.errorf(number, "the value of %s is given by URL, which is not supported; put it in the file", name)
	}
	trimmed := strings.Trim(value, " \t")
	if backslashes := len(trimmed) - len(strings.TrimRight(trimmed, `\`)); backslashes%2 == 1 && strings.HasSuffix(value, " ") {
		trimmed += " " // a DN may end in an escaped space
	}
	return name, trimmed, nil
}

func isBlank(line string) bool { return strings.TrimLeft(line, " \t") == "" }

func isName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return (r|0x20 < 'a' || r|0x20 > 'z') && (r < '0' || r > '9') && r != '-' && r != ';' && r != '.' && r != '_'
	})
}
