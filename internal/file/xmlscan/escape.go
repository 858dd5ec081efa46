package xmlscan

import "unicode/utf8"

// AppendEscaped appends text in a form that is right both between tags and in an
// attribute's value, with either kind of quote. The output is printable ASCII, so
// it survives any encoding and the normalising of white space. What XML cannot
// hold becomes U+FFFD: check with [ValidText] where that would matter.
func AppendEscaped(dst []byte, text string) []byte {
	run := 0
	for i := 0; i < len(text); {
		if rest := text[i:]; len(rest) >= 4 && unescaped[rest[0]]&unescaped[rest[1]]&unescaped[rest[2]]&unescaped[rest[3]] == 'y' {
			i += 4
			continue
		}
		if unescaped[text[i]] == 'y' {
			i++
			continue
		}
		dst = append(dst, text[run:i]...)
		r, size := utf8.DecodeRuneInString(text[i:])
		switch {
		case r == '<':
			dst = append(dst, "&lt;"...)
		case r == '>':
			dst = append(dst, "&gt;"...)
		case r == '&':
			dst = append(dst, "&amp;"...)
		case r == '"':
			dst = append(dst, "&quot;"...)
		case isChar(r):
			dst = appendReference(dst, r)
		default:
			dst = appendReference(dst, utf8.RuneError)
		}
		i += size
		run = i
	}
	return append(dst, text[run:]...)
}

// Escape is [AppendEscaped] for a string.
func Escape(text string) string { return string(AppendEscaped(nil, text)) }

// ValidText reports whether XML can hold text exactly.
func ValidText(text string) bool {
	for _, r := range text {
		if !isChar(r) {
			return false
		}
	}
	return utf8.ValidString(text)
}

// unescaped marks with 'y' the bytes that are written as they are.
const unescaped = "" +
	"................................" +
	"yy.yyy..yyyyyyyyyyyyyyyyyyyy.y.y" +
	"yyyyyyyyyyyyyyyyyyyyyyyyyyyyyyyy" +
	"yyyyyyyyyyyyyyyyyyyyyyyyyyyyyyy." +
	"................................................................" +
	"................................................................"

func appendReference(dst []byte, r rune) []byte {
	dst = append(dst, "&#x"...)
	for shift := 20; shift >= 0; shift -= 4 {
		if r>>shift != 0 {
			dst = append(dst, "0123456789ABCDEF"[r>>shift&0xF])
		}
	}
	return append(dst, ';')
}
