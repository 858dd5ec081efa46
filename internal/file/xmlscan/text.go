package xmlscan

import "bytes"

// Both readers below return a slice of the data if they can. Once something has
// to be replaced they collect the result in the scratch buffer, and data[run:i]
// is the part not yet copied there.

// value reads an attribute's value from start, and returns the offset after its
// closing quote.
func (s *Scanner) value(start int, quote byte) (value []byte, end int, ok bool) {
	data, base, run := s.data, len(s.scratch), start
	for i := start; ; {
		if i = skipPlain(data, i, quote); i == len(data) {
			return nil, 0, s.fail(start, "the document is cut short: an attribute's value has no closing quote")
		}
		switch data[i] {
		case quote:
			if run == start {
				return data[start:i:i], i + 1, true
			}
			s.scratch = append(s.scratch, data[run:i]...)
			return s.scratch[base:len(s.scratch):len(s.scratch)], i + 1, true
		case '<':
			return nil, 0, s.fail(i, `"<" in an attribute's value must be written "&lt;" (or a closing quote is missing)`)
		case '&':
			s.scratch = append(s.scratch, data[run:i]...)
			i, ok = s.reference(i)
			run = i
		case '\t', '\n', '\r':
			s.scratch = append(append(s.scratch, data[run:i]...), ' ')
			i, ok = s.afterSpace(i), true
			run = i
		default:
			i, ok = s.char(i)
		}
		if !ok {
			return nil, 0, false
		}
	}
}

// text reads up to the next tag.
func (s *Scanner) text() bool {
	data, start, run := s.data, s.pos, s.pos
	for i, ok := start, true; ok; {
		if i = skipPlain(data, i, ']'); i == len(data) {
			return s.unclosed(i)
		}
		switch data[i] {
		case '\n', '\t':
			i++
		case '<':
			if s.atTag(i) {
				if s.Text = data[start:i:i]; run != start {
					s.scratch = append(s.scratch, data[run:i]...)
					s.Text = s.scratch
				}
				s.Start, s.End, s.pos = start, i, i
				return true
			}
			s.scratch = append(s.scratch, data[run:i]...)
			if s.has(i, cdataStart) {
				i, ok = s.cdata(i)
			} else {
				i, ok = s.aside(i)
			}
			run = i
		case '&':
			s.scratch = append(s.scratch, data[run:i]...)
			i, ok = s.reference(i)
			run = i
		case '\r':
			s.scratch = append(append(s.scratch, data[run:i]...), '\n')
			i = s.afterSpace(i)
			run = i
		case ']':
			if s.has(i, "]]>") {
				return s.fail(i, `"]]>" in text must be written "]]&gt;"`)
			}
			i++
		default:
			i, ok = s.char(i)
		}
	}
	return false
}

// afterSpace steps over one white space character, counting CRLF as one.
func (s *Scanner) afterSpace(i int) int {
	if s.has(i, "\r\n") {
		return i + 2
	}
	return i + 1
}

const cdataStart = "<![CDATA["

// cdata appends a CDATA section to the scratch buffer and returns its end.
func (s *Scanner) cdata(start int) (end int, ok bool) {
	i := start + len(cdataStart)
	if end, ok = s.until(i, "]]>", "a CDATA section"); !ok {
		return 0, false
	}
	for {
		cr := bytes.IndexByte(s.data[i:end], '\r')
		if cr < 0 {
			s.scratch = append(s.scratch, s.data[i:end]...)
			return end + len("]]>"), true
		}
		s.scratch = append(append(s.scratch, s.data[i:i+cr]...), '\n')
		i = s.afterSpace(i + cr)
	}
}

// aside passes over the comment or processing instruction at start, and refuses
// any other markup that is no tag.
func (s *Scanner) aside(start int) (end int, ok bool) {
	switch {
	case s.has(start, "<!--"):
		if end, ok = s.until(start+len("<!--"), "--", "a comment"); ok && s.at(end+2) != '>' {
			return 0, s.fail(end, `"--" is not allowed inside a comment`)
		}
		return end + len("-->"), ok
	case s.has(start, "<?") && s.opts.NoInstructions && len(s.open) > 0:
		return 0, s.fail(start, "a processing instruction is not allowed")
	case s.has(start, "<?"):
		end = nameEnd(s.data, start+2)
		if target := s.data[start+2 : end]; len(target) == 0 || !isSpace(s.at(end)) && !s.has(end, "?>") {
			return 0, s.expected(start+2, "the name of a processing instruction")
		} else if bytes.EqualFold(target, []byte("xml")) {
			return 0, s.fail(start, `"<?xml" is allowed only at the very start of the document, in lower case`)
		}
		end, ok = s.until(end, "?>", "a processing instruction")
		return end + len("?>"), ok
	case s.has(start, "<!DOCTYPE"):
		return 0, s.fail(start, "a DOCTYPE is not allowed")
	default:
		return 0, s.expected(start, "a tag or a comment")
	}
}

// until checks the characters from start up to closer, and returns its offset.
func (s *Scanner) until(start int, closer, what string) (end int, ok bool) {
	length := bytes.Index(s.data[start:], []byte(closer))
	if length < 0 {
		return 0, s.fail(start, "the document is cut short: %s is never closed", what)
	}
	end = start + length
	for i := skipPlain(s.data[:end], start, '<'); i < end; i = skipPlain(s.data[:end], i, '<') {
		if i, ok = s.char(i); !ok {
			return 0, false
		}
	}
	return end, true
}

// outside reads what may stand before or after the root element, and then the
// root's start tag.
func (s *Scanner) outside() bool {
	for ok := true; ok; s.pos, ok = s.aside(s.pos) {
		s.pos = s.skipSpace(s.pos)
		switch {
		case s.pos == len(s.data) && s.rooted:
			return false
		case s.pos == len(s.data):
			return s.fail(s.pos, "the document has no root element")
		case s.rooted && (s.data[s.pos] != '<' || s.atTag(s.pos)):
			return s.expected(s.pos, "nothing more after the root element")
		case s.data[s.pos] != '<':
			return s.expected(s.pos, "XML")
		case s.atTag(s.pos):
			s.rooted = true
			return s.startTag()
		}
	}
	return false
}
