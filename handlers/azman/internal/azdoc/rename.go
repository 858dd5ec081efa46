package azdoc

import (
	"bytes"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
)

// Rename gives an object another name, in the attribute or element that holds its present one.
func (d *Document) Rename(o *azstore.Object, name string) Splice {
	text := xmlscan.Escape(name)
	isName := func(n *xmlscan.Name) bool { return len(n.Space) == 0 && strings.EqualFold(string(n.Local), "Name") }
	s := d.scanTo(o)
	for _, attr := range s.Attrs {
		if isName(&attr.Name) {
			return Splice{attr.ValueStart, attr.End - 1, text}
		}
	}
	afterTag := o.Start + bytes.IndexAny(d.Source[o.Start:], " \t\r\n/>")
	for depth := s.Depth(); s.Child(depth); {
		found, tag, start := isName(&s.Name), s.String(), s.Start
		if s.Skip(); !found {
			continue
		}
		e := d.frame(&azstore.Object{Position: azstore.Position{Start: start, End: s.End}})
		if e.selfClosing() {
			return Splice{start, s.End, d.Leaf(tag, name)}
		}
		return Splice{e.contentStart, e.contentEnd, text}
	}
	return Splice{afterTag, afterTag, ` Name="` + text + `"`}
}
