package xmlsig

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/protocol/saml"
)

// document is a SOAP message as a tree. The tree is built from the scanner that
// also reads queries, so that what is verified and what is acted on cannot differ
// as two parsers might. It holds no comments.
type document struct {
	envelope, header, body *etree.Element // header may be nil
	soap                   string         // the envelope's namespace
	spans                  map[*etree.Element]span
	// ids holds nil for an id that more than one element has.
	ids map[string]*etree.Element
}

// span gives the offsets after an element's start tag, and before and after its
// end tag. They are all the same for <a/>.
type span struct{ opened, closing, closed int }

func parse(data []byte, maxElements int, transcode bool) (*document, error) {
	d := &document{spans: map[*etree.Element]span{}, ids: map[string]*etree.Element{}}
	s := xmlscan.New(data, xmlscan.Options{MaxDepth: maxDepth, MaxAttrs: maxAttrs, NoInstructions: true, Transcode: transcode})
	// The canonical form may repeat a namespace at each use.
	const usualSpace = 128
	spaceBudget := maxElements * usualSpace
	var current *etree.Element
	for s.Next() {
		switch s.Kind {
		case xmlscan.StartElement:
			spaceBudget -= len(s.Space)
			for i := range s.Attrs {
				spaceBudget -= len(s.Attrs[i].Space)
			}
			if len(d.spans) >= maxElements || spaceBudget < 0 {
				s.Failf("a signed message may have %d elements, with namespaces of ordinary length", maxElements)
			}
			current = d.add(current, s)
		case xmlscan.EndElement:
			d.spans[current] = span{d.spans[current].opened, s.Start, s.End}
			current = current.Parent()
		case xmlscan.Text:
			current.CreateText(string(s.Text))
		}
	}
	if err := s.Err(); err != nil {
		return nil, err
	}
	return d, d.findParts()
}

// add makes an element of the scanner's start tag.
func (d *document) add(parent *etree.Element, s *xmlscan.Scanner) *etree.Element {
	el := etree.NewElement(s.String())
	if parent == nil {
		d.envelope = el
	} else {
		parent.AddChild(el)
	}
	d.spans[el] = span{opened: s.End}
	for prefix, space := range s.Declarations {
		el.Attr = append(el.Attr, declaration(string(prefix), string(space)))
	}
	for i := range s.Attrs {
		attr := &s.Attrs[i]
		value := string(attr.Value)
		el.Attr = append(el.Attr, etree.Attr{Space: string(attr.Prefix), Key: string(attr.Local), Value: value})
		switch string(attr.Local) {
		case "Id", "ID", "RequestID", "ResponseID", "AssertionID":
			if other, taken := d.ids[value]; taken && other != el {
				d.ids[value] = nil
			} else {
				d.ids[value] = el
			}
		}
	}
	return el
}

func (d *document) findParts() error {
	d.soap = spaceOf(d.envelope)
	if d.envelope.Tag != "Envelope" || d.soap != saml.SpaceSOAP && d.soap != spaceSOAP12 {
		return errors.New("the message is not a SOAP envelope")
	}
	parts := d.envelope.ChildElements()
	if len(parts) > 0 && is(parts[0], d.soap, "Header") {
		d.header, parts = parts[0], parts[1:]
	}
	if len(parts) != 1 || !is(parts[0], d.soap, "Body") {
		return errors.New("the SOAP envelope must hold one Body, after its Header")
	}
	d.body = parts[0]
	return nil
}

// message returns the SAML request or response that is all the Body holds, or nil.
func (d *document) message() *etree.Element {
	inside := d.body.ChildElements()
	if len(inside) == 1 && spaceOf(inside[0]) == saml.SpaceWrapper {
		inside = inside[0].ChildElements()
	}
	if len(inside) != 1 || spaceOf(inside[0]) != saml.SpaceProtocol1 && spaceOf(inside[0]) != saml.SpaceProtocol2 {
		return nil
	}
	return inside[0]
}

// byReference returns the one element that a URI such as "#id" refers to.
func (d *document) byReference(uri string) (*etree.Element, error) {
	id, local := strings.CutPrefix(uri, "#")
	el, found := d.ids[id]
	switch {
	case !local || !found || id == "":
		return nil, fmt.Errorf("the reference %.60q is to no element of the message", uri)
	case el == nil:
		return nil, fmt.Errorf("more than one element has the id %.60q", id)
	default:
		return el, nil
	}
}

// samlID returns the id of a SAML request, response or assertion.
func samlID(el *etree.Element) string {
	if space := spaceOf(el); space == saml.SpaceProtocol2 || space == saml.SpaceAssert2 {
		return attr(el, "", "ID")
	}
	return attr(el, "", el.Tag+"ID")
}

func declaration(prefix, space string) etree.Attr {
	if prefix == "" {
		return etree.Attr{Key: "xmlns", Value: space}
	}
	return etree.Attr{Space: "xmlns", Key: prefix, Value: space}
}

// declares returns the prefix that an attribute declares, if it is a declaration.
func declares(a etree.Attr) (prefix string, ok bool) {
	if a.Space == "xmlns" {
		return a.Key, true
	}
	return "", a.Space == "" && a.Key == "xmlns"
}

// resolve returns the namespace that a prefix has at el.
func resolve(el *etree.Element, prefix string) string {
	if prefix == "xml" {
		return spaceXML
	}
	for ; el != nil; el = el.Parent() {
		for _, a := range el.Attr {
			if declared, ok := declares(a); ok && declared == prefix {
				return a.Value
			}
		}
	}
	return ""
}

func spaceOf(el *etree.Element) string { return resolve(el, el.Space) }

func attrSpace(el *etree.Element, a etree.Attr) string {
	if a.Space == "" {
		return ""
	}
	return resolve(el, a.Space)
}

func is(el *etree.Element, space, local string) bool { return el.Tag == local && spaceOf(el) == space }

// attr returns an attribute's value, or "". etree's own look-ups go by prefix,
// and let a name without one match any.
func attr(el *etree.Element, space, local string) string {
	for _, a := range el.Attr {
		if a.Key == local && a.Space != "xmlns" && attrSpace(el, a) == space {
			return a.Value
		}
	}
	return ""
}

// children returns the children that have this name. A nil parent has none.
func children(parent *etree.Element, space, local string) []*etree.Element {
	if parent == nil {
		return nil
	}
	return slices.DeleteFunc(parent.ChildElements(), func(el *etree.Element) bool { return !is(el, space, local) })
}

// optional returns the child that has this name, or nil. A second is an error.
func optional(parent *etree.Element, space, local string) (*etree.Element, error) {
	switch found := children(parent, space, local); len(found) {
	case 0:
		return nil, nil
	case 1:
		return found[0], nil
	default:
		return nil, fmt.Errorf("<%.60s> holds more than one <%s>", parent.Tag, local)
	}
}

// only returns the one child that has this name.
func only(parent *etree.Element, space, local string) (*etree.Element, error) {
	el, err := optional(parent, space, local)
	if el == nil && err == nil {
		err = fmt.Errorf("<%.60s> holds no <%s>", parent.Tag, local)
	}
	return el, err
}

// size counts el and the elements within it.
func size(el *etree.Element) int {
	n := 1
	for child := range el.ChildElementsSeq() {
		n += size(child)
	}
	return n
}
