package denylist

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/text"
)

const (
	maxLine     = 8 << 10
	maxFaults   = 10
	maxWarnings = 100
)

// parser reads a file into a list.
type parser struct {
	*list
	site canonical.Site
	// number and written are the line that is being read.
	number  uint32
	written string
}

// parse refuses a file with a bad line. Skipping the line would leave in whoever it is for.
func parse(file sdk.File, site canonical.Site) (*list, error) {
	if len(file.Data) > maxBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", file.Name, maxBytes>>20)
	}
	content, err := text.Read(file.Name, file.Data)
	if err != nil {
		return nil, err
	}
	// A file of blank lines must not reserve room for as many bans.
	p := parser{list: newList(file.Name, min(bytes.Count(content, []byte("\n")), len(content)/16)), site: site}
	p.text.Grow(2 * len(content))
	var faults []error
	for number, line := range text.Lines(content) {
		p.number, p.written = uint32(number), line
		if err := p.read(line); err != nil {
			if faults = append(faults, fmt.Errorf("%s: %w", p.place(p.number), err)); len(faults) == maxFaults {
				break
			}
		}
	}
	return p.list, errors.Join(faults...)
}

func (p *parser) ban(k kind, form string) { p.add(k, form, p.written, p.number) }

func (p *parser) warnf(format string, args ...any) {
	if len(p.warnings) < maxWarnings {
		p.warnings = append(p.warnings, p.place(p.number)+": "+fmt.Sprintf(format, args...))
	}
}

func (p *parser) read(line string) error {
	if line[0] == '#' {
		return p.comment(line)
	}
	if len(line) > maxLine {
		return fmt.Errorf("the line is longer than %d bytes", maxLine)
	}
	keyword, rest := line, ""
	if end := strings.IndexFunc(line, unicode.IsSpace); end >= 0 {
		keyword, rest = line[:end], strings.TrimSpace(line[end:])
	}
	if err := errors.Join(checkVisible(keyword), checkVisible(rest)); err != nil {
		return err
	}
	k, err := kindOf(keyword)
	if err != nil {
		return err
	}
	n, err := unquote(rest)
	switch {
	case err != nil:
		return err
	case n.text == "":
		return fmt.Errorf("%q is followed by no name", keyword)
	case k == subjectBan:
		return p.subjectLine(n)
	case k == groupBan:
		return p.groupLine(n)
	case k == fqanBan:
		return p.fqanLine(n)
	default:
		return p.resourceLine(n)
	}
}

// comment looks for a ban that has become part of one.
func (p *parser) comment(line string) error {
	if at := strings.IndexAny(line, "\x00\v\f\u0085\u2028\u2029"); at >= 0 {
		return checkVisible(line[at:])
	}
	if keyword := joined(strings.TrimLeft(line, "#")); keyword != "" {
		p.warnf("%q runs on from a comment, and bans nobody; was it appended to a file with no final newline?", keyword)
	}
	return nil
}

func kindOf(keyword string) (kind, error) {
	var known [len(kinds)]string
	for k := range kinds {
		if known[k] = kinds[k].keyword; strings.EqualFold(keyword, known[k]) {
			return kind(k), nil
		}
	}
	return 0, fmt.Errorf(`want "subject NAME", "group NAME", "fqan PATTERN" or "resource URL", got %.60q%s`, keyword, sdk.Suggest(keyword, known[:]))
}

func checkVisible(s string) error {
	for _, r := range s {
		if r < ' ' || r > '~' && (!unicode.IsPrint(r) || unicode.In(r, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)) {
			return fmt.Errorf("the line holds the invisible character %U", r)
		}
	}
	return nil
}

// name is what follows a line's keyword.
type name struct {
	text string
	// quoted says that what looks like a slip is meant.
	quoted bool
}

const ifMeant = "if the name really is so, put it in double quotes"

func unquote(s string) (name, error) {
	const marks = "'`“”„‘’«»<"
	if inner, quoted := strings.CutPrefix(s, `"`); quoted {
		inner, closed := strings.CutSuffix(inner, `"`)
		// Only a DN has quotes of its own.
		if !closed || strings.Contains(inner, `"`) && (!strings.Contains(inner, "=") || strings.Contains(inner, `" "`)) {
			return name{}, errors.New("a name in quotes must be all that follows the keyword, and end with its quote")
		}
		if inner != strings.TrimSpace(inner) {
			return name{}, errors.New("the name starts or ends with a space")
		}
		return name{inner, true}, nil
	}
	switch {
	case strings.TrimLeft(s, marks) != s, strings.Count(s, `"`)%2 == 1:
		return name{}, errors.New("only a pair of straight double quotes may stand around a name")
	case strings.HasPrefix(s, "#"), strings.Contains(s, " #"), strings.Contains(s, " //"):
		return name{}, errors.New("a comment needs a line of its own; " + ifMeant)
	case joined(s) != "":
		return name{}, fmt.Errorf("%q seems to start another line, as when it is appended to a file with no final newline; %s", joined(s), ifMeant)
	}
	return name{text: s}, nil
}

// joined returns a keyword that follows other text with no space, and has more after it.
func joined(s string) string {
	for k := range kinds {
		keyword := kinds[k].keyword
		for rest := s; ; {
			at := strings.Index(rest, keyword)
			if at < 0 {
				break
			}
			before := s[:len(s)-len(rest)+at]
			rest = rest[at+len(keyword):]
			if before != "" && !strings.ContainsAny(before[len(before)-1:], " \t=\"'`(") && strings.TrimLeft(rest, " \t") != rest {
				return keyword
			}
		}
	}
	return ""
}
