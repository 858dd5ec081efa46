// Package secret finds the tokens in names and messages, so that none is recorded: a JWT
// anywhere, and the value of a query parameter whose name is a token's.
package secret

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/url"
	"regexp"
	"strings"
)

// Blank stands for what has been taken out.
const Blank = "***"

// IsQueryName reports whether a query parameter of this name holds a token. WLCG's is authz.
func IsQueryName(name string) bool {
	switch strings.NewReplacer("_", "", "-", "").Replace(strings.ToLower(name)) {
	case "accesstoken", "idtoken", "idtokenhint", "refreshtoken", "authtoken", "privatetoken", "bearertoken", "token", "authz", "authorization", "bearer", "jwt":
		return true
	}
	return false
}

var (
	// jwt begins as the base64 of `{"` does. It may have been cut short, or have its dots escaped.
	jwt      = regexp.MustCompile(`(eyJ[\w-]{8,})(?:(?:\.|%2[Ee])[\w-]*={0,2})+`)
	pairName = regexp.MustCompile(`[?&;#]([\w%-]{3,48})=`)
)

// Redact returns text with its tokens blanked. Most text has none, and is only scanned.
func Redact(text string) string {
	if strings.Contains(text, "eyJ") {
		text = jwt.ReplaceAllStringFunc(text, func(found string) string {
			header, _ := base64.RawURLEncoding.DecodeString(jwt.FindStringSubmatch(found)[1])
			if bytes.Contains(header, []byte(`"alg"`)) {
				return Blank
			}
			return found
		})
	}
	if strings.IndexByte(text, '?') >= 0 || strings.IndexByte(text, '#') >= 0 {
		at := strings.IndexAny(text, "?#")
		text = text[:at] + blankPairs(text[at:])
	}
	return text
}

func blankPairs(query string) string {
	var out strings.Builder
	kept := 0
	for _, at := range pairName.FindAllStringSubmatchIndex(query, -1) {
		name, err := url.QueryUnescape(query[at[2]:at[3]])
		if at[0] < kept || err != nil || !IsQueryName(name) {
			continue
		}
		end := strings.IndexAny(query[at[1]:], "&#\"")
		if end < 0 {
			end = len(query) - at[1]
		}
		out.WriteString(query[kept:at[1]] + Blank)
		kept = at[1] + end
	}
	return out.String() + query[kept:]
}

var jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// RedactJSON is [Redact] for each string of a JSON text, which stays JSON.
func RedactJSON(text string) string {
	if !strings.Contains(text, "eyJ") && !strings.ContainsAny(text, "?#") {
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

// RedactError returns err itself unless its text has a token.
func RedactError(err error) error {
	if text := Redact(err.Error()); text != err.Error() {
		return errors.New(text)
	}
	return err
}
