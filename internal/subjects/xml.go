package subjects

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// EmptyXML is a new map.
const EmptyXML = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<SubjectMap version=\"1\">\n</SubjectMap>\n"

// Element is a <Subject> or a <Retired> of an XML map.
type Element struct {
	Subject
	// Retired marks the record that Name was removed, and that nobody else may get SID.
	Retired bool
	Line    int
	// Start and End span the element in the decoded document.
	Start, End int
}

// ScanXML calls visit for each element of a document from [xmlscan.Decode]. The
// element's groups and attributes are valid only during the call. It returns the
// root's end tag. Nothing visited may be used if there is an error.
func ScanXML(file string, document []byte, visit func(*Element) error) (end xmlscan.Token, err error) {
	r := xmlReader{Scanner: xmlscan.New(document, xmlscan.Options{Decoded: true})}
	if r.Child(0) && !r.is("SubjectMap") {
		r.Failf("the root element is <%.40s>; want <SubjectMap>", r.Local)
	}
	if version := r.attributes("version")[0]; version != "" && version != "1" && version != "1.0" {
		r.Failf("the map has version %.20q, and this azbridge reads version 1", version)
	}
	e := Element{Subject: Subject{Attributes: map[string][]string{}}}
	for r.child("Subject", "Retired") {
		clear(e.Attributes)
		e = Element{Subject: Subject{Groups: e.Groups[:0], Attributes: e.Attributes}, Retired: r.is("Retired"), Line: r.Line(), Start: r.Start}
		if r.element(&e); r.Err() != nil {
			break
		}
		if err = check(&e); err == nil {
			err = visit(&e)
		}
		if err != nil {
			return end, fmt.Errorf("%s:%d: %w", file, e.Line, err)
		}
	}
	end = r.Token
	return end, PlaceXML(file, r.Finish())
}

// PlaceXML puts the file's name in an error from xmlscan.
func PlaceXML(file string, err error) error {
	if fault, ok := errors.AsType[*xmlscan.Error](err); ok {
		return fmt.Errorf("%s:%d: %s", file, fault.Line, fault.Cause)
	}
	return err
}

func check(e *Element) error {
	if err := e.Clean(); err != nil {
		return err
	}
	if e.SID == "" && (len(e.Groups) > 0 || len(e.Attributes) == 0) {
		return fmt.Errorf("%.200q has no sid", e.Name)
	}
	return nil
}

// xmlReader refuses whatever it does not know: a misspelt <Group> that was passed
// over could keep a subject off a list of non-members.
type xmlReader struct{ *xmlscan.Scanner }

func (r xmlReader) element(e *Element) {
	if e.Retired {
		values := r.attributes("name", "sid")
		e.Name, e.SID = values[0], values[1]
		r.child()
	} else {
		values := r.attributes("name", "sid", Entry)
		e.Name, e.SID = values[0], values[1]
		if entry := strings.TrimSpace(values[2]); entry != "" {
			e.Attributes[Entry] = []string{entry}
		}
		for r.child("Group", "Attribute") {
			if r.is("Group") {
				r.group(e)
			} else {
				r.attribute(e)
			}
		}
	}
	e.End = r.End
}

func (r xmlReader) group(e *Element) {
	group, err := sid.Parse(r.attributes("sid")[0])
	if err != nil {
		r.Failf("<Group>: %v", err)
	}
	e.Groups = append(e.Groups, group)
	r.child()
}

func (r xmlReader) attribute(e *Element) {
	name := strings.TrimSpace(r.attributes("name")[0])
	if err := checkAttribute(name); err != nil {
		r.Failf("%v", err)
	} else if strings.EqualFold(name, Entry) {
		r.Failf(`write the entry as <Subject entry="…">`)
	}
	e.Attributes[name] = append(e.Attributes[name], string(xmlscan.TrimSpace(r.ReadText())))
}

func (r xmlReader) is(name string) bool { return equalFold(r.Local, name) }

// child moves to the next child element, or else to its parent's end tag.
func (r xmlReader) child(known ...string) bool {
	for r.Next() && r.Kind != xmlscan.EndElement {
		switch {
		case r.Kind == xmlscan.Text:
			if stray := bytes.TrimSpace(r.Text); len(stray) > 0 {
				r.Failf("stray text %.40q", stray)
			}
		case slices.ContainsFunc(known, r.is):
			return true
		default:
			r.Failf("unexpected element <%.40s>%s", r.Local, sdk.Suggest(string(r.Local), slices.Clone(known)))
		}
	}
	return false
}

// attributes returns the values of up to three attributes of the current element.
func (r xmlReader) attributes(known ...string) (values [3]string) {
	var seen [3]bool
	for i := range r.Attrs {
		attr := &r.Attrs[i]
		switch at := slices.IndexFunc(known, func(name string) bool { return equalFold(attr.Local, name) }); {
		case len(attr.Space) > 0: // such as xsi:schemaLocation
		case at < 0:
			r.Failf("<%s> has the unknown attribute %.40q%s", r.Local, attr.Local, sdk.Suggest(string(attr.Local), slices.Clone(known)))
		case seen[at]:
			r.Failf("<%s> has the attribute %q twice", r.Local, attr.Local)
		default:
			values[at], seen[at] = string(attr.Value), true
		}
	}
	return values
}

func equalFold(written []byte, name string) bool {
	return len(written) == len(name) && (string(written) == name || strings.EqualFold(string(written), name))
}

// AppendXML appends a clean subject's element, for a place two spaces in.
func (s *Subject) AppendXML(out []byte, newline string) []byte {
	out = appendAttr(append(out, "<Subject"...), "name", s.Name)
	if s.SID != "" {
		out = appendAttr(out, "sid", s.SID)
	}
	var children []byte
	for _, group := range s.Groups {
		children = append(appendAttr(append(children, newline+"    <Group"...), "sid", group), "/>"...)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Attributes)) {
		for _, value := range s.Attributes[name] {
			if name == Entry {
				out = appendAttr(out, Entry, value)
				continue
			}
			children = append(appendAttr(append(children, newline+"    <Attribute"...), "name", name), '>')
			children = append(appendReadable(children, value), "</Attribute>"...)
		}
	}
	if len(children) == 0 {
		return append(out, "/>"...)
	}
	return append(append(append(out, '>'), children...), newline+"  </Subject>"...)
}

// AppendRetiredXML appends the element that keeps a removed subject out, and its SID from reuse.
func (s *Subject) AppendRetiredXML(out []byte) []byte {
	return append(appendAttr(appendAttr(append(out, "<Retired"...), "name", s.Name), "sid", s.SID), "/>"...)
}

func appendAttr(out []byte, name, value string) []byte {
	return append(appendReadable(append(out, " "+name+`="`...), value), '"')
}

// appendReadable leaves letters beyond ASCII as they are, for people who read and
// search the file.
func appendReadable(out []byte, text string) []byte {
	start := 0
	for i, r := range text {
		if r >= utf8.RuneSelf && r != utf8.RuneError && unicode.IsPrint(r) {
			out = utf8.AppendRune(xmlscan.AppendEscaped(out, text[start:i]), r)
			start = i + utf8.RuneLen(r)
		}
	}
	return xmlscan.AppendEscaped(out, text[start:])
}
