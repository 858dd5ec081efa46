package xmlscan

import (
	"bytes"
	"strconv"
)

const (
	xmlSpace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsSpace = "http://www.w3.org/2000/xmlns/"
)

// binding is a namespace declaration.
type binding struct{ prefix, space []byte }

// Resolve returns the namespace that a prefix has at the current tag. The empty
// prefix gives the default namespace, and is always known.
func (s *Scanner) Resolve(prefix []byte) (space []byte, ok bool) {
	for i := len(s.bindings) - 1; i >= 0; i-- {
		if b := &s.bindings[i]; string(b.prefix) == string(prefix) {
			return b.space, true
		}
	}
	if string(prefix) == "xml" {
		return []byte(xmlSpace), true
	}
	return nil, len(prefix) == 0
}

// Declarations yields the prefix and namespace of each declaration on the
// current element. The prefix of the default namespace is empty.
func (s *Scanner) Declarations(yield func(prefix, space []byte) bool) {
	for _, b := range s.bindings[s.open[len(s.open)-1].bindings:] {
		if !yield(b.prefix, b.space) {
			return
		}
	}
}

// QName reads a value such as "samlp:Success" by the namespaces of the current tag.
func (s *Scanner) QName(value []byte) (name Name, ok bool) {
	name.Local = TrimSpace(value)
	if prefix, local, found := bytes.Cut(name.Local, []byte{':'}); found {
		name.Prefix, name.Local = prefix, local
	}
	name.Space, ok = s.Resolve(name.Prefix)
	return name, ok
}

func (s *Scanner) startTag() bool {
	start := s.pos
	if len(s.open) >= s.opts.MaxDepth {
		return s.fail(start, "elements are nested more than %d deep", s.opts.MaxDepth)
	}
	local, nameEnd, ok := s.name(start + 1)
	if !ok {
		return false
	}
	outer := len(s.bindings)
	i := nameEnd
	for {
		next := s.skipSpace(i)
		c := s.at(next)
		if c == '>' {
			i = next + 1
			break
		}
		if c == '/' && s.at(next+1) == '>' {
			i, s.SelfClosing = next+2, true
			break
		}
		if next == i || c == 0 {
			return s.expected(next, `an attribute or ">"`)
		}
		if i, ok = s.attribute(next, outer); !ok {
			return false
		}
	}
	s.setName(&s.Name, start+1, local, nameEnd)
	if s.Space, ok = s.Resolve(s.Prefix); !ok {
		return s.fail(start, "the namespace prefix %.60q is not declared", s.Prefix)
	}
	if !s.resolveAttrs() {
		return false
	}
	s.open = append(s.open, element{start: start, local: local, nameEnd: nameEnd, space: s.Space, bindings: outer})
	s.Kind, s.Start, s.End, s.pos = StartElement, start, i, i
	return true
}

func (s *Scanner) endTag() bool {
	start, e := s.pos, &s.open[len(s.open)-1]
	name := s.data[e.start+1 : e.nameEnd]
	if !bytes.HasPrefix(s.data[start+2:], name) {
		return s.unclosed(start)
	}
	i := s.skipSpace(start + 2 + len(name))
	if s.at(i) != '>' {
		return s.unclosed(start)
	}
	s.setName(&s.Name, e.start+1, e.local, e.nameEnd)
	s.Kind, s.Space, s.Start, s.End, s.pos = EndElement, e.space, start, i+1, i+1
	return true
}

func (s *Scanner) setName(name *Name, start, local, end int) {
	name.Prefix, name.Local = s.data[start:max(start, local-1)], s.data[local:end:end]
}

// attribute reads the attribute at start and returns its end. The bindings from
// outer on belong to the same tag.
func (s *Scanner) attribute(start, outer int) (end int, ok bool) {
	local, nameEnd, ok := s.name(start)
	if !ok {
		return 0, false
	}
	i := s.skipSpace(nameEnd)
	if s.at(i) != '=' {
		return 0, s.expected(i, `"=" after an attribute's name`)
	}
	i = s.skipSpace(i + 1)
	quote := s.at(i)
	if quote != '"' && quote != '\'' {
		return 0, s.expected(i, "an attribute's value in quotes")
	}
	copied := len(s.scratch)
	value, end, ok := s.value(i+1, quote)
	if !ok {
		return 0, false
	}
	if name := s.data[start:nameEnd]; string(name) == "xmlns" || string(s.data[start:local]) == "xmlns:" {
		if len(s.scratch) > copied {
			value = bytes.Clone(value)
		}
		return end, s.bind(name[min(len("xmlns:"), len(name)):], value, start, outer)
	}
	if len(s.Attrs) >= s.opts.MaxAttrs {
		return 0, s.fail(start, "an element has more than %d attributes", s.opts.MaxAttrs)
	}
	s.Attrs = append(s.Attrs, Attr{})
	attr := &s.Attrs[len(s.Attrs)-1]
	attr.Value, attr.Start, attr.ValueStart, attr.End = value, start, i+1, end
	s.setName(&attr.Name, start, local, nameEnd)
	return end, true
}

func (s *Scanner) bind(prefix, space []byte, offset, outer int) bool {
	switch {
	case string(prefix) == "xmlns", string(space) == xmlnsSpace, (string(prefix) == "xml") != (string(space) == xmlSpace):
		return s.fail(offset, `the prefixes "xml" and "xmlns" and their namespaces are reserved`)
	case len(prefix) > 0 && len(space) == 0:
		return s.fail(offset, "the namespace prefix %.60q is declared empty", prefix)
	case len(s.bindings) >= s.opts.MaxAttrs:
		return s.fail(offset, "more than %d namespace declarations are in force", s.opts.MaxAttrs)
	}
	for i := outer; i < len(s.bindings); i++ {
		if string(s.bindings[i].prefix) == string(prefix) {
			return s.fail(offset, "the declaration of namespace prefix %.60q is repeated", prefix)
		}
	}
	s.bindings = append(s.bindings, binding{prefix, space})
	return true
}

// resolveAttrs runs once the whole tag is read, since a declaration may follow
// the attribute that uses it.
func (s *Scanner) resolveAttrs() bool {
	for i := range s.Attrs {
		attr := &s.Attrs[i]
		if len(attr.Prefix) > 0 {
			var ok bool
			if attr.Space, ok = s.Resolve(attr.Prefix); !ok {
				return s.fail(attr.Start, "the namespace prefix %.60q is not declared", attr.Prefix)
			}
		}
		for j := range i {
			if earlier := &s.Attrs[j]; string(earlier.Local) == string(attr.Local) && string(earlier.Space) == string(attr.Space) {
				return s.fail(attr.Start, "the attribute %.60s is repeated", attr.String())
			}
		}
	}
	return true
}

// unclosed reports that the innermost element's end tag is not at offset.
func (s *Scanner) unclosed(offset int) bool {
	e := s.open[len(s.open)-1]
	return s.expected(offset, "</"+s.nameOf(e)+"> for the element opened on line "+strconv.Itoa(s.LineAt(e.start)))
}
