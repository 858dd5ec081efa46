package console

import (
	"fmt"
	"html/template"
	"strings"
	"unicode"
	"unicode/utf8"
)

// visible is the templates' "name". It marks each character that a browser would hide, merge or
// draw as a plain space, so that two names which differ do not look the same. It is for an
// element's content, not for an attribute or an option.
func visible(name string) template.HTML {
	var out strings.Builder
	plain := 0
	for at := 0; at < len(name); {
		sign, meaning, size := unseenAt(name, at)
		if sign != "" {
			fmt.Fprintf(&out, `%s<span class="unseen" title="%s">%s</span>`, template.HTMLEscapeString(name[plain:at]), meaning, sign)
			plain = at + size
		}
		at += size
	}
	return template.HTML(out.String() + template.HTMLEscapeString(name[plain:]))
}

// unseenAt returns the sign for the character at a place, or "" if it shows as itself.
func unseenAt(name string, at int) (sign, meaning string, size int) {
	r, size := utf8.DecodeRuneInString(name[at:])
	switch {
	case r == ' ' && (at == 0 || at == len(name)-1 || name[at+1] == ' '):
		return "␣", "a space", size
	case r == '\t':
		return `\t`, "a tab", size
	case r == '\n':
		return `\n`, "a line feed", size
	case r == '\r':
		return `\r`, "a carriage return", size
	case r == utf8.RuneError && size == 1:
		return fmt.Sprintf(`\x%02X`, name[at]), "a byte that is not UTF-8", size
	case !unicode.IsPrint(r) || r == '\u2800' || r > unicode.MaxASCII && unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector):
		return fmt.Sprintf("U+%04X", r), "a character that does not show", size
	}
	return "", "", size
}
