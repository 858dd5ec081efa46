package webtarget

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxPairs is where PHP and Node stop reading a query.
const maxPairs = 1000

// QueryValue returns one parameter of a request's query. It fails unless every common
// server would give the application just that value under that name.
func QueryValue(target, name string) (value string, sent bool, err error) {
	_, query, _ := strings.Cut(target, "?")
	if strings.Contains(query, "#") || strings.Count(query, "&")+strings.Count(query, ";") >= maxPairs {
		return "", false, fmt.Errorf(`the query has a "#", or more than %d parameters`, maxPairs)
	}
	loose := loosen(name)
	for pair := range strings.SplitSeq(query, "&") {
		for part := range strings.SplitSeq(pair, ";") {
			written, raw, _ := strings.Cut(part, "=")
			switch {
			case loosen(written) != loose:
				continue
			case sent:
				err = errors.New("is repeated")
			case part != pair:
				err = errors.New(`stands beside a ";", at which only some servers divide a query`)
			case written != name:
				err = fmt.Errorf("is spelt %.60q, which only some servers take for it", written)
			default:
				if value, err = url.QueryUnescape(raw); err != nil || !isText(value) {
					err = errors.New("has a broken escape, a control character or bytes that are not UTF-8")
				}
			}
			if sent = true; err != nil {
				return "", false, fmt.Errorf("the query parameter %s %w", name, err)
			}
		}
	}
	return value, sent, nil
}

var plainEscapes = strings.NewReplacer("+", " ", "%u00", "%", "%U00", "%")

// loosen gives one form to the names that some server takes for the same. PHP ends a name at
// a zero byte, and reads "." and " " as "_"; it and Rails read "a[]" and "[a]" as "a"; ASP.NET
// ignores case; and IIS has escapes of its own.
func loosen(name string) string {
	name = decode(decode(plainEscapes.Replace(name)))
	name, _, _ = strings.Cut(name, "\x00")
	name = strings.TrimLeftFunc(name, func(r rune) bool { return unicode.IsSpace(r) || r == '[' || r == ']' || r == '?' })
	if end := strings.IndexAny(name, "[]"); end >= 0 && strings.Contains(name[end:], "]") {
		name = name[:end]
	}
	return strings.Map(func(r rune) rune {
		switch r {
		case '.', ' ', '[':
			return '_'
		case '%':
			return -1
		default:
			return unicode.ToLower(unicode.ToUpper(r))
		}
	}, strings.TrimRight(strings.TrimSpace(name), "["))
}

func isText(s string) bool { return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl) }

// HeaderValue is [QueryValue] for a header.
func HeaderValue(header http.Header, name string) (value string, sent bool, err error) {
	for written, values := range header {
		switch {
		case !sameHeader(written, name):
		case !strings.EqualFold(written, name):
			return "", false, fmt.Errorf("the header %s is spelt %s, which only some servers take for it", name, written)
		case len(values) != 1:
			return "", false, fmt.Errorf("the header %s is repeated", name)
		case !isText(values[0]):
			return "", false, fmt.Errorf("the header %s has a control character, or bytes that are not UTF-8", name)
		default:
			value, sent = values[0], true
		}
	}
	return value, sent, nil
}

// Challenge is the WWW-Authenticate header for a request whose token is bad, or missing.
func Challenge(bad bool) string {
	if bad {
		return `Bearer realm="azbridge", error="invalid_token"`
	}
	return `Bearer realm="azbridge"`
}
