// Package secret finds the credentials in names and messages, so that none is recorded: a
// JWT anywhere, the password in a URL, and the value of a query parameter whose name is a
// token's. It runs on every request, so each search is one pass that allocates nothing.
package secret

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"regexp"
	"strings"
)

// Blank stands for what has been taken out.
const Blank = "***"

// Redact returns text with its credentials blanked.
func Redact(text string) string {
	for _, find := range [...]func(string) (int, int){findJWT, findPassword, findQueryValue} {
		from, to := find(text)
		if to == 0 {
			continue
		}
		var out strings.Builder
		for ; to > 0; from, to = find(text) {
			out.WriteString(text[:from])
			out.WriteString(Blank)
			text = text[to:]
		}
		text = out.String() + text
	}
	return text
}

// Each of these finds the first secret of its kind, or returns zeros.

// findJWT looks for the base64 of `{"`. The token may have been cut short, have its dots
// escaped, or be in lower case as part of a canonical URL.
func findJWT(text string) (from, to int) {
	for at := 0; ; at = to {
		n := strings.Index(text[at:], "ey")
		if n < 0 {
			return 0, 0
		}
		if from, to = at+n, at+n+2; !hasPrefix(text[from:], "eyj") {
			continue
		}
		to += base64Length(text[to:])
		header, payload := text[from:to], ""
		for dot := dotLength(text[to:]); dot > 0; dot = dotLength(text[to:]) {
			if to += dot; payload == "" {
				payload = text[to:]
			}
			to += base64Length(text[to:])
		}
		if hasPrefix(payload, "eyj") && len(header) > 16 {
			return from, to
		} else if payload != "" && len(header) > 12 {
			if decoded, _ := base64.RawURLEncoding.DecodeString(header); bytes.Contains(decoded, []byte(`"alg"`)) {
				return from, to
			}
		}
	}
}

func hasPrefix(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

func isAlphanumeric(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' }

func base64Length(text string) (n int) {
	for n < len(text) && (isAlphanumeric(text[n]) || text[n] == '-' || text[n] == '_') {
		n++
	}
	return n
}

func dotLength(text string) int {
	if c, n := unescape(text); c == '.' {
		return n
	}
	return 0
}

// unescape returns the first byte of text, or the one that an escape there stands for.
func unescape(text string) (c byte, length int) {
	const digits = "0123456789abcdef"
	if len(text) > 2 && text[0] == '%' {
		if high, low := strings.IndexByte(digits, text[1]|0x20), strings.IndexByte(digits, text[2]|0x20); high >= 0 && low >= 0 {
			return byte(high<<4 | low), 3
		}
	} else if text == "" {
		return 0, 0
	}
	return text[0], 1
}

func findPassword(text string) (from, to int) {
	for at := 0; strings.IndexByte(text[at:], '@') >= 0; {
		n := strings.Index(text[at:], "://")
		if n < 0 {
			break
		}
		at += n + len("://")
		authority := text[at:]
		if end := strings.IndexAny(authority, `/?#" `); end >= 0 {
			authority = authority[:end]
		}
		if colon, end := strings.IndexByte(authority, ':'), strings.LastIndexByte(authority, '@'); colon >= 0 && colon+1 < end {
			return at + colon + 1, at + end
		}
		next := strings.IndexByte(text[at+len(authority):], '@')
		if next < 0 {
			break
		}
		// No URL before the last one ahead of the next "@" can have a password.
		at += max(strings.LastIndex(text[at:at+len(authority)+next], "://"), 0)
	}
	return 0, 0
}

// findQueryValue also looks inside a URL that is itself an escaped value.
func findQueryValue(text string) (from, to int) {
	for at := strings.IndexAny(text, "?&;#%"); at >= 0 && at < len(text); {
		c, n := unescape(text[at:])
		if at += n; c != '?' && c != '&' && c != ';' && c != '#' {
			continue
		}
		if from = at + tokenName(text[at:]); from == at {
			continue
		}
		if to = from; hasPrefix(text[to:], "Bearer ") {
			to += len("Bearer ")
		}
		if end := strings.IndexAny(text[to:], "&#\" \t\r\n"); end < 0 {
			to = len(text)
		} else {
			to += end
		}
		if to > from {
			return from, to
		}
	}
	return 0, 0
}

// tokenName returns the length of "NAME=" at the start of text, if NAME is that of a token. WLCG's is authz.
func tokenName(text string) int {
	var room [16]byte
	name := room[:0]
	for at := 0; at < 64 && len(name) < len(room); {
		c, n := unescape(text[at:])
		switch at += n; {
		case isAlphanumeric(c):
			name = append(name, c|0x20)
		case c == '_', c == '-':
		case c != '=':
			return 0
		default:
			switch string(name) {
			case "accesstoken", "idtoken", "idtokenhint", "refreshtoken", "authtoken", "privatetoken", "bearertoken", "token", "authz", "authorization", "bearer", "jwt":
				return at
			}
			return 0
		}
	}
	return 0
}

// IsQueryName reports whether a query parameter of this name holds a token.
func IsQueryName(name string) bool { return tokenName(name+"=") > 0 }

var jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// RedactJSON is [Redact] for each string of a JSON text, which stays JSON.
func RedactJSON(text string) string {
	if !strings.Contains(text, `\`) && Redact(text) == text {
		return text
	}
	return jsonString.ReplaceAllStringFunc(text, func(written string) string {
		var value string
		if json.Unmarshal([]byte(written), &value) != nil || Redact(value) == value {
			return written
		}
		encoded, _ := json.Marshal(Redact(value))
		return string(encoded)
	})
}

// RedactError returns err itself unless its text has a credential.
func RedactError(err error) error {
	if text := Redact(err.Error()); text != err.Error() {
		return errors.New(text)
	}
	return err
}
