package xmlsig

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"
	"github.com/russellhaering/goxmldsig/etreeutils"
)

// canonicalizer is a canonicalization method. The zero value is exclusive
// canonicalization with no prefix list.
type canonicalizer struct {
	inclusive bool
	prefixes  string
}

// readCanonicalizer reads a CanonicalizationMethod or a Transform. A reference
// within a document drops comments before any transform runs, so the methods
// that keep comments give the same result as those that do not.
func readCanonicalizer(el *etree.Element) (canonicalizer, error) {
	switch name := attr(el, "", "Algorithm"); name {
	case inclusiveC14N, inclusiveC14N + "#WithComments":
		return canonicalizer{inclusive: true}, nil
	case exclusiveC14N, exclusiveC14N + "WithComments":
		list, err := optional(el, exclusiveC14N, "InclusiveNamespaces")
		if list == nil {
			return canonicalizer{}, err
		}
		return canonicalizer{prefixes: attr(list, "", "PrefixList")}, nil
	default:
		return canonicalizer{}, fmt.Errorf("the transform %.100q is not accepted here", name)
	}
}

// view selects an element for canonicalization.
type view struct {
	element *etree.Element
	// without is a child to leave out, or nil.
	without *etree.Element
	// top, unless nil, is taken for the root of the document.
	top *etree.Element
}

func (c canonicalizer) apply(v view) ([]byte, error) {
	el := v.detach()
	if c.inclusive {
		// The inclusive form is the exclusive one with every prefix listed, but for
		// xml: attributes inherited from outside, under which a signature then fails.
		c.prefixes = strings.Join(appendPrefixes([]string{"#default"}, el), " ")
	}
	if err := etreeutils.TransformExcC14n(el, c.prefixes, false); err != nil {
		return nil, err
	}
	v.repair(v.element, el, slices.Contains(strings.Fields(c.prefixes), "#default"), v.defaultSpaceOutside(), "")
	var out bytes.Buffer
	el.WriteTo(&out, &etree.WriteSettings{CanonicalAttrVal: true, CanonicalEndTags: true, CanonicalText: true})
	return out.Bytes(), nil
}

// appendPrefixes appends the prefixes that are declared on el or within it.
func appendPrefixes(prefixes []string, el *etree.Element) []string {
	for _, a := range el.Attr {
		if a.Space == "xmlns" {
			prefixes = append(prefixes, a.Key)
		}
	}
	for child := range el.ChildElementsSeq() {
		prefixes = appendPrefixes(prefixes, child)
	}
	return prefixes
}

// detach copies the view, with the declarations that it inherits.
func (v view) detach() *etree.Element {
	el := v.element.Copy()
	if v.without != nil {
		el.RemoveChildAt(v.without.Index())
	}
	for outer := v.element; outer != v.top && outer.Parent() != nil; {
		outer = outer.Parent()
		for _, a := range outer.Attr {
			_, ok := declares(a)
			if ok && !slices.ContainsFunc(el.Attr, func(b etree.Attr) bool { return a.Space == b.Space && a.Key == b.Key }) {
				el.Attr = append(el.Attr, a)
			}
		}
	}
	return el
}

func (v view) defaultSpaceOutside() string {
	if v.element == v.top {
		return ""
	}
	parent := view{element: v.element.Parent(), top: v.top}
	if parent.element == nil {
		return ""
	}
	return defaultSpace(parent.element, parent.defaultSpaceOutside())
}

func defaultSpace(el *etree.Element, inherited string) string {
	for _, a := range el.Attr {
		if a.Space == "" && a.Key == "xmlns" {
			return a.Value
		}
	}
	return inherited
}

// repair mends goxmldsig's exclusive form of source. The library does not know
// "#default" in a prefix list, writes xmlns="" where nothing needs undoing, and
// orders attributes by local name before namespace. inScope and written are the
// default namespaces outside the element, in the source and in the output.
func (v view) repair(source, el *etree.Element, listsDefault bool, inScope, written string) {
	inScope = defaultSpace(source, inScope)
	el.Attr = slices.DeleteFunc(el.Attr, func(a etree.Attr) bool { return a.Space == "" && a.Key == "xmlns" })
	if (listsDefault || el.Space == "") && inScope != written {
		el.Attr, written = slices.Insert(el.Attr, 0, declaration("", inScope)), inScope
	}
	if prefixed := slices.IndexFunc(el.Attr, func(a etree.Attr) bool { return a.Space != "" && a.Space != "xmlns" }); prefixed >= 0 {
		slices.SortFunc(el.Attr[prefixed:], func(a, b etree.Attr) int {
			return cmp.Or(strings.Compare(attrSpace(source, a), attrSpace(source, b)), strings.Compare(a.Key, b.Key))
		})
	}
	copies := el.ChildElements()
	for child := range source.ChildElementsSeq() {
		if child != v.without {
			v.repair(child, copies[0], listsDefault, inScope, written)
			copies = copies[1:]
		}
	}
}

// standsAlone reports whether every name within el means the same when el is cut
// out of its document.
func standsAlone(el *etree.Element) bool { return sameNames(el, el.Copy()) }

func sameNames(a, b *etree.Element) bool {
	for _, at := range a.Attr {
		if attrSpace(a, at) != attrSpace(b, at) {
			return false
		}
	}
	return spaceOf(a) == spaceOf(b) && slices.EqualFunc(a.ChildElements(), b.ChildElements(), sameNames)
}
