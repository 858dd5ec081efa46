// Package words finds things by the words in their names, whatever the case and the accents.
// A search handles 64 entries at a time, so it stays quick however many of them match.
package words

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/azbridge/azbridge/sdk/dn"
)

// plain spells the letters whose stroke or ligature Unicode does not take apart.
var plain = strings.NewReplacer("ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "þ", "th", "ħ", "h")

// Fold returns text in lower case, with no accents and no invisible characters.
func Fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(text)
	}
	return plain.Replace(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Mn, unicode.Cf) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFKD.String(text)))
}

// Of returns the folded words of a text. Those of a distinguished name are the words of its
// values, in the same order however it is spelt.
func Of(text string) []string {
	all, _ := ofName(text)
	return all
}

// ofName also returns the words by which a name is usually cut short: a distinguished name's
// common name, or an account's name without its domain.
func ofName(name string) (all, short []string) {
	if strings.Contains(name, "=") {
		if parsed, err := dn.Parse(name); err == nil {
			for _, rdn := range parsed {
				for _, attribute := range rdn {
					value := split(attribute.Value)
					if all = append(all, value...); short == nil && (attribute.Type == "CN" || attribute.Type == "UID") {
						short = value
					}
				}
			}
			return all, short
		}
	}
	if _, account, ok := strings.Cut(name, `\`); ok {
		short = split(account)
	} else if account, _, ok := strings.Cut(name, "@"); ok {
		short = split(account)
	}
	return split(name), short
}

func split(text string) []string {
	return strings.FieldsFunc(Fold(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !unicode.IsMark(r) })
}
