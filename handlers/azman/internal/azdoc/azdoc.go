// Package azdoc changes the text of an XML AzMan store, for the commands that edit and for
// the handler.
package azdoc

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// Document is a store's text under edit. Every change is a splice, so all else
// keeps its bytes, and Remove is the exact inverse of Insert.
type Document struct {
	*azstore.Store
	// newline is the store's line end.
	newline string
}

// Splice replaces Source[Start:End].
type Splice struct {
	Start, End int
	Text       string
}

// Open reads a store that can be written back byte for byte.
func Open(path string, data []byte) (*Document, error) {
	store, err := azstore.Read(path, data)
	if err != nil {
		return nil, err
	}
	if store.FromDirectory {
		return nil, fmt.Errorf(`%s is LDIF, and only an XML store can be edited; "azbridge azman export" makes one`, path)
	}
	d := &Document{Store: store, newline: "\n"}
	if bytes.Contains(store.Source, []byte("\r\n")) {
		d.newline = "\r\n"
	}
	if !bytes.Equal(d.Bytes(), data) {
		return nil, fmt.Errorf("%s cannot be written back in its encoding; save it as UTF-8", path)
	}
	return d, nil
}

// Bytes returns the file's content.
func (d *Document) Bytes() []byte { return d.Encoding.Encode(d.Source) }

// Apply makes changes that do not overlap, and reads the store again. Objects of
// the old store must not be used afterwards.
func (d *Document) Apply(splices ...Splice) error {
	slices.SortStableFunc(splices, func(a, b Splice) int { return cmp.Compare(a.Start, b.Start) })
	var text []byte
	at := 0
	for _, s := range splices {
		text, at = append(append(text, d.Source[at:s.Start]...), s.Text...), s.End
	}
	store, err := azstore.Read(d.File, d.Encoding.Encode(append(text, d.Source[at:]...)))
	if err != nil {
		return fmt.Errorf("the edit would leave a store that cannot be read: %w", err)
	}
	d.Store = store
	return nil
}

// Element is the outline of an object's XML.
type Element struct {
	name string
	azstore.Position
	// content is the span between the tags. For <a/> both ends are Position.End.
	contentStart, contentEnd int
	Children                 []Child
}

// Child is an element directly inside an object.
type Child struct {
	Name string
	azstore.Position
}

func (e *Element) selfClosing() bool { return e.contentStart == e.End }

// frame finds an object's content from its own two tags, so that its cost does not
// grow with the store. The name and children are left out.
func (d *Document) frame(o *azstore.Object) *Element {
	e := &Element{Position: o.Position, contentStart: o.Start, contentEnd: o.End}
	for d.Source[e.contentStart] != '>' {
		if quote := d.Source[e.contentStart]; quote == '"' || quote == '\'' {
			e.contentStart += 1 + bytes.IndexByte(d.Source[e.contentStart+1:], quote)
		}
		e.contentStart++
	}
	if e.contentStart++; !e.selfClosing() {
		e.contentEnd = bytes.LastIndexByte(d.Source[:o.End], '<')
	}
	return e
}

// Outline reads the store from its start, so an edit may call it only a few times.
func (d *Document) Outline(o *azstore.Object) *Element {
	s, e := d.scanTo(o), d.frame(o)
	e.name = s.String()
	for depth := s.Depth(); s.Child(depth); {
		c := Child{s.String(), azstore.Position{Start: s.Start}}
		s.Skip()
		c.End = s.End
		e.Children = append(e.Children, c)
	}
	return e
}

// scanTo returns a scanner that stands at an object's start tag.
func (d *Document) scanTo(o *azstore.Object) *xmlscan.Scanner {
	s := xmlscan.New(d.Source, xmlscan.Options{Decoded: true})
	for s.Next() && (s.Kind != xmlscan.StartElement || s.Start != o.Start) {
	}
	return s
}

// spaceBefore returns the white space that ends at an offset.
func (d *Document) spaceBefore(offset int) string {
	return string(d.Source[len(bytes.TrimRight(d.Source[:offset], " \t\r\n")):offset])
}

// lineStart returns the line end and indentation before an offset, or "" if
// something else stands before it on its line.
func (d *Document) lineStart(offset int) string {
	space := d.spaceBefore(offset)
	if at := strings.LastIndexAny(space, "\r\n"); at >= 0 {
		return d.newline + space[at+1:]
	}
	return ""
}

// Insert appends elements to an object, laid out like their neighbours.
//
// An object that loses its last child becomes <a/>, as AzMan writes it. One that
// was empty but written <a></a> has to come back in that form, so while it has
// children its end tag carries a space as a reminder.
func (d *Document) Insert(parent *azstore.Object, elements ...string) []Splice {
	if len(elements) == 0 {
		return nil
	}
	e := d.Outline(parent)
	joined := func(space string) string { return space + strings.Join(elements, space) }
	if len(e.Children) > 0 {
		last := e.Children[len(e.Children)-1]
		return []Splice{{last.End, last.End, joined(d.lineStart(last.Start))}}
	}
	outer, inner := d.lineStart(e.Start), ""
	if outer != "" && (e.selfClosing() || d.lineStart(e.contentEnd) != "") {
		inner = outer + "  "
		if strings.HasSuffix(outer, "\t") {
			inner = outer + "\t"
		}
	}
	if e.selfClosing() {
		return []Splice{{e.End - len("/>"), e.End, ">" + joined(inner) + outer + "</" + e.name + ">"}}
	}
	splices := []Splice{{e.contentStart, e.contentStart, joined(inner)}}
	if isBlank(d.Source[e.contentStart:e.contentEnd]) {
		splices = append(splices, Splice{e.End - 1, e.End - 1, " "})
	}
	return splices
}

// Remove takes children out of an object, each with the space before it.
func (d *Document) Remove(parent *azstore.Object, children ...azstore.Position) []Splice {
	if len(children) == 0 {
		return nil
	}
	slices.SortFunc(children, func(a, b azstore.Position) int { return cmp.Compare(a.Start, b.Start) })
	e := d.frame(parent)
	var splices []Splice
	empty, at := true, e.contentStart
	for _, c := range slices.Compact(children) {
		start := c.Start - len(d.spaceBefore(c.Start))
		splices = append(splices, Splice{start, c.End, ""})
		empty, at = empty && isBlank(d.Source[at:start]), c.End
	}
	switch {
	case !empty || !isBlank(d.Source[at:e.contentEnd]):
		return splices
	case d.Source[e.End-2] == ' ':
		return append(splices, Splice{e.End - 2, e.End - 1, ""})
	default:
		return []Splice{{e.contentStart - 1, e.End, "/>"}}
	}
}

func isBlank(text []byte) bool { return len(xmlscan.TrimSpace(text)) == 0 }

// Leaf returns an element that holds only text.
func (d *Document) Leaf(name, text string) string {
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	return "<" + name + ">" + strings.ReplaceAll(azstore.EscapeLines(text), "\n", d.newline) + "</" + name + ">"
}
