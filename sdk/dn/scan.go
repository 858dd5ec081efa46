package dn

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// member is an attribute in a flat list, leaf first. A list can live on the
// stack, where a [DN] cannot.
type member struct {
	Attribute
	joined bool // in the same RDN as the member before it
}

func scanSubject(name string, members []member) ([]member, error) {
	var err error
	if rest := skipSpaces(name); strings.HasPrefix(rest, "/") {
		members, err = scanSlashes(rest, members)
	} else {
		members, err = scanCommas(rest, false, members)
	}
	if err != nil {
		return nil, fmt.Errorf("%.200q is not a distinguished name: %w", name, err)
	}
	return members, nil
}

func scanEntry(name string, members []member) ([]member, error) {
	if skipSpaces(name) == "" {
		return nil, nil
	}
	members, err := scanCommas(name, true, members)
	if err != nil {
		return nil, fmt.Errorf("%.200q is not a distinguished name: %w", name, err)
	}
	return members, nil
}

// reverse turns a list that starts at the root into one that starts at the leaf.
func reverse(members []member) {
	slices.Reverse(members)
	for i := len(members) - 1; i > 0; i-- {
		members[i].joined = members[i-1].joined
	}
	members[0].joined = false
}

// scanSlashes reads "/C=US/O=Grid/CN=host/node1". Older tools escape nothing, so
// a "/" or "+" separates only where a known type and "=" follow.
func scanSlashes(s string, members []member) ([]member, error) {
	attributeType, rest := slashType(s[1:])
	if attributeType == "" {
		return nil, errors.New(`it does not start with a known type, such as "/C=" or "/DC="`)
	}
	for joined := false; attributeType != ""; {
		m := member{Attribute{Type: attributeType}, joined}
		value, escaped := rest, false
		attributeType = ""
		for i := 0; i < len(value); i++ {
			switch c := value[i]; c {
			case '\\':
				escaped = true
				if i+1 < len(value) && (value[i+1] == '/' || value[i+1] == '+') {
					i++
				}
			case '/', '+':
				if attributeType, rest = slashType(value[i+1:]); attributeType != "" {
					value, joined = value[:i], c == '+'
				}
			}
		}
		if m.Value = value; escaped {
			m.Value = unescapeSlashed(value)
		}
		members = append(members, m)
	}
	reverse(members)
	return members, nil
}

// slashType reads "TYPE=" from the start of s. It returns "" if that is not there.
func slashType(s string) (attributeType, rest string) {
	word, rest := cutWord(s)
	if !strings.HasPrefix(rest, "=") {
		return "", ""
	}
	if len(word) == 2 && strings.EqualFold(word, "SN") {
		return "serialNumber", rest[1:] // as Globus Toolkit 4 prints it
	}
	return subjectType(word), rest[1:]
}

// unescapeSlashed keeps any backslash that OpenSSL would not have added.
func unescapeSlashed(s string) string {
	out := make([]byte, 0, len(s))
	for ; s != ""; s = s[1:] {
		c := s[0]
		if strings.HasPrefix(s, `\/`) || strings.HasPrefix(s, `\+`) {
			c, s = s[1], s[1:]
		} else if strings.HasPrefix(s, `\x`) {
			if b, ok := hexByte(s[2:]); ok {
				c, s = b, s[3:]
			}
		}
		out = append(out, c)
	}
	return string(out)
}

// scanCommas reads RFC 4514, and the spaces, quotes and semicolons of RFC 1779.
func scanCommas(s string, entry bool, members []member) ([]member, error) {
	spaced := 0 // attributes written "TYPE = value"
	for joined := false; ; {
		word, afterWord := cutWord(skipSpaces(s))
		rest, ok := strings.CutPrefix(skipSpaces(afterWord), "=")
		if !ok || word == "" {
			return nil, fmt.Errorf("want TYPE=value at %.30q", s)
		}
		if strings.HasPrefix(afterWord, " ") && (rest == "" || rest[0] == ' ') {
			spaced++
		}
		m := member{joined: joined}
		if entry {
			m.Type = entryType(word)
		} else {
			m.Type = subjectType(word)
		}
		if m.Type == "" {
			return nil, fmt.Errorf("unknown attribute type %.40q", word)
		}
		rest, err := m.readValue(skipSpaces(rest))
		if err != nil {
			return nil, err
		}
		members = append(members, m)
		if rest = skipSpaces(rest); rest == "" {
			break
		}
		if !isSeparator(rest[0]) {
			return nil, fmt.Errorf("want a comma before %.30q", rest)
		}
		joined, s = rest[0] == '+', rest[1:]
	}
	switch {
	case entry || spaced == 0:
	case spaced == len(members):
		reverse(members)
	default:
		return nil, errors.New(`it mixes "TYPE = value", which starts at the root, with "TYPE=value", which starts at the leaf`)
	}
	return members, nil
}

// readValue sets the value from the start of s, and returns what follows it.
func (a *Attribute) readValue(s string) (rest string, err error) {
	if strings.HasPrefix(s, `"`) {
		a.Value, rest, err = unescape(s[1:], true)
		return rest, err
	}
	end := 0
	for end < len(s) && !isSpecial(s[end]) {
		end++
	}
	switch {
	case strings.HasPrefix(s, "#"):
		der, err := hex.DecodeString(trimSpaces(s[1:end]))
		if err != nil {
			return "", fmt.Errorf(`%.30q is not hexadecimal; write a leading "#" as "\#"`, s[:end])
		}
		return s[end:], a.setDER(der)
	case end == len(s) || isSeparator(s[end]):
		a.Value = trimSpaces(s[:end])
		return s[end:], nil
	default:
		a.Value, rest, err = unescape(s, false)
		return rest, err
	}
}

// unescape reads a value up to its closing quote, or up to a separator.
func unescape(s string, quoted bool) (value, rest string, err error) {
	var out []byte
	kept := 0 // the length without trailing spaces that were not escaped
	for ; s != "" && (quoted || !isSeparator(s[0])); s = s[1:] {
		c := s[0]
		switch {
		case c == '"' && !quoted:
			return "", "", errors.New(`a quote inside a value must be written \"`)
		case strings.HasPrefix(s, `""`): // as Windows writes a quote
			s = s[1:]
		case c == '"':
			return string(out), s[1:], nil
		case c == '\\':
			if b, ok := hexByte(s[1:]); ok {
				c, s = b, s[2:]
			} else if len(s) > 1 && (isSpecial(s[1]) || strings.IndexByte(" #=/", s[1]) >= 0) {
				c, s = s[1], s[1:]
			} else {
				return "", "", fmt.Errorf("bad escape at %.10q", s)
			}
			kept = len(out) + 1
		}
		if out = append(out, c); c != ' ' {
			kept = len(out)
		}
	}
	if quoted {
		return "", "", errors.New("a quote is not closed")
	}
	return string(out[:kept]), s, nil
}

func isSeparator(c byte) bool { return c == ',' || c == '+' || c == ';' }

func hexByte(s string) (byte, bool) {
	if len(s) < 2 {
		return 0, false
	}
	n, err := strconv.ParseUint(s[:2], 16, 8)
	return byte(n), err == nil
}

// cutWord splits s after the characters that a type can have.
func cutWord(s string) (word, rest string) {
	for i := range len(s) {
		if c := lower(s[i]); (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '.' && c != '-' {
			return s[:i], s[i:]
		}
	}
	return s, ""
}
