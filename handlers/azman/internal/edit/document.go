package edit

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// document is a store's text under edit. Every change is a splice, so all else
// keeps its bytes, and remove is the exact inverse of insert.
type document struct {
	*azstore.Store
	// newline is the store's line end.
	newline string
	names   map[*azstore.Container]index
}

// splice replaces Source[start:end].
type splice struct {
	start, end int
	text       string
}

func openDocument(path string, data []byte) (*document, error) {
	store, err := azstore.Read(path, data)
	if err != nil {
		return nil, err
	}
	if store.FromDirectory {
		return nil, fmt.Errorf(`%s is LDIF, and only an XML store can be edited; "azbridge azman export" makes one`, path)
	}
	d := &document{Store: store, newline: "\n"}
	if bytes.Contains(store.Source, []byte("\r\n")) {
		d.newline = "\r\n"
	}
	return d, nil
}

func (d *document) bytes() []byte { return d.Encoding.Encode(d.Source) }

// apply makes changes that do not overlap, and reads the store again. Objects of
// the old store must not be used afterwards.
func (d *document) apply(splices ...splice) error {
	slices.SortStableFunc(splices, func(a, b splice) int { return cmp.Compare(a.start, b.start) })
	var text []byte
	at := 0
	for _, s := range splices {
		text, at = append(append(text, d.Source[at:s.start]...), s.text...), s.end
	}
	store, err := azstore.Read(d.File, d.Encoding.Encode(append(text, d.Source[at:]...)))
	if err != nil {
		return fmt.Errorf("the edit would leave a store that cannot be read: %w", err)
	}
	d.Store, d.names = store, nil
	return nil
}

// element is the outline of an object's XML.
type element struct {
	name string
	azstore.Position
	// content is the span between the tags. For <a/> both ends are Position.End.
	contentStart, contentEnd int
	children                 []child
}

type child struct {
	name string
	azstore.Position
}

func (e *element) selfClosing() bool { return e.contentStart == e.End }

// frame finds an object's content from its own two tags, so that its cost does not
// grow with the store. The name and children are left out.
func (d *document) frame(o *azstore.Object) *element {
	e := &element{Position: o.Position, contentStart: o.Start, contentEnd: o.End}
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

// outline reads the store from its start, so an edit may call it only a few times.
func (d *document) outline(o *azstore.Object) *element {
	s := xmlscan.New(d.Source, xmlscan.Options{Decoded: true})
	for s.Next() && (s.Kind != xmlscan.StartElement || s.Start != o.Start) {
	}
	e := d.frame(o)
	e.name = s.String()
	for depth := s.Depth(); s.Child(depth); {
		c := child{s.String(), azstore.Position{Start: s.Start}}
		s.Skip()
		c.End = s.End
		e.children = append(e.children, c)
	}
	return e
}

// spaceBefore returns the white space that ends at an offset.
func (d *document) spaceBefore(offset int) string {
	return string(d.Source[len(bytes.TrimRight(d.Source[:offset], " \t\r\n")):offset])
}

// lineStart returns the line end and indentation before an offset, or "" if
// something else stands before it on its line.
func (d *document) lineStart(offset int) string {
	space := d.spaceBefore(offset)
	if at := strings.LastIndexAny(space, "\r\n"); at >= 0 {
		return d.newline + space[at+1:]
	}
	return ""
}

// insert appends elements to an object, laid out like their neighbours.
//
// An object that loses its last child becomes <a/>, as AzMan writes it. One that
// was empty but written <a></a> has to come back in that form, so while it has
// children its end tag carries a space as a reminder.
func (d *document) insert(parent *azstore.Object, elements ...string) []splice {
	if len(elements) == 0 {
		return nil
	}
	e := d.outline(parent)
	joined := func(space string) string { return space + strings.Join(elements, space) }
	if len(e.children) > 0 {
		last := e.children[len(e.children)-1]
		return []splice{{last.End, last.End, joined(d.lineStart(last.Start))}}
	}
	outer, inner := d.lineStart(e.Start), ""
	if outer != "" && (e.selfClosing() || d.lineStart(e.contentEnd) != "") {
		inner = outer + "  "
		if strings.HasSuffix(outer, "\t") {
			inner = outer + "\t"
		}
	}
	if e.selfClosing() {
		return []splice{{e.End - len("/>"), e.End, ">" + joined(inner) + outer + "</" + e.name + ">"}}
	}
	splices := []splice{{e.contentStart, e.contentStart, joined(inner)}}
	if isBlank(d.Source[e.contentStart:e.contentEnd]) {
		splices = append(splices, splice{e.End - 1, e.End - 1, " "})
	}
	return splices
}

// remove takes children out of an object, each with the space before it.
func (d *document) remove(parent *azstore.Object, children ...azstore.Position) []splice {
	if len(children) == 0 {
		return nil
	}
	slices.SortFunc(children, func(a, b azstore.Position) int { return cmp.Compare(a.Start, b.Start) })
	e := d.frame(parent)
	var splices []splice
	empty, at := true, e.contentStart
	for _, c := range slices.Compact(children) {
		start := c.Start - len(d.spaceBefore(c.Start))
		splices = append(splices, splice{start, c.End, ""})
		empty, at = empty && isBlank(d.Source[at:start]), c.End
	}
	switch {
	case !empty || !isBlank(d.Source[at:e.contentEnd]):
		return splices
	case d.Source[e.End-2] == ' ':
		return append(splices, splice{e.End - 2, e.End - 1, ""})
	default:
		return []splice{{e.contentStart - 1, e.End, "/>"}}
	}
}

func isBlank(text []byte) bool { return len(xmlscan.TrimSpace(text)) == 0 }

// leaf returns an element that holds only text.
func (d *document) leaf(name, text string) string {
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	return "<" + name + ">" + strings.ReplaceAll(azstore.EscapeLines(text), "\n", d.newline) + "</" + name + ">"
}
