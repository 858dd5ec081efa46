// Package ldif reads and writes directory entries as LDIF (RFC 2849). It keeps the
// line and byte span of everything that it reads, for messages and exact edits.
package ldif

import (
	"encoding/base64"
	"strings"
)

// Span is where something stands in a file. Start and End are byte offsets in the
// text that [text.Decode] gives, and cover whole lines with their line ends.
type Span struct {
	Line       int
	Start, End int
}

// File is what a file holds.
type File struct {
	Records    []Record
	References []Reference
	// Warnings name the lines that may not mean what they seem to.
	Warnings []Warning
}

// Warning is a doubt about one line.
type Warning struct {
	Line    int
	Message string
}

// Reference is ldapsearch's note of a subtree that another server holds.
type Reference struct {
	DN   string
	Line int
}

// Record is one entry. Its span runs from its "dn:" line to its last attribute.
type Record struct {
	DN         string
	Attributes []Attribute
	Span
}

// Attribute is one value, with its attribute's name as written.
type Attribute struct {
	Name, Value string
	Span
}

// All returns the values of an attribute with their places, ignoring the case of its name.
func (r Record) All(name string) []Attribute {
	var found []Attribute
	for _, attribute := range r.Attributes {
		if strings.EqualFold(attribute.Name, name) {
			found = append(found, attribute)
		}
	}
	return found
}

// Values returns the values of an attribute, ignoring the case of its name.
func (r Record) Values(name string) []string {
	var values []string
	for _, attribute := range r.All(name) {
		values = append(values, attribute.Value)
	}
	return values
}

// First returns an attribute's first value, or "".
func (r Record) First(name string) string {
	for _, attribute := range r.Attributes {
		if strings.EqualFold(attribute.Name, name) {
			return attribute.Value
		}
	}
	return ""
}

// Line returns "name: value" with no line end, in base64 where LDIF demands it.
func Line(name, value string) string {
	switch {
	case value == "":
		return name + ":"
	case strings.ContainsAny(value[:1], " :<"), strings.HasSuffix(value, " "),
		strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }):
		return name + ":: " + base64.StdEncoding.EncodeToString([]byte(value))
	default:
		return name + ": " + value
	}
}

// SplitLink splits a link in Active Directory's extended form,
// "<GUID=…>;<SID=…>;DN". The SID is as written, and empty if there is none.
func SplitLink(value string) (sid, dn string) {
	for strings.HasPrefix(value, "<") {
		part, rest, closed := strings.Cut(value[1:], ">")
		if !closed {
			break
		}
		if kind, id, _ := strings.Cut(part, "="); strings.EqualFold(kind, "SID") {
			sid = id
		}
		value = strings.TrimPrefix(rest, ";")
	}
	return sid, value
}
