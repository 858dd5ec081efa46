package decisionlog

import (
	"encoding/json"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
)

// Mask chooses the parameters and claims whose values must not be recorded.
type Mask []sdk.Pattern

// NewMask returns a mask of names, each of which may end in "*". It ignores
// case, although parameters do not, since hiding too much is the smaller harm.
func NewMask(names []string) Mask {
	var mask Mask
	for _, name := range names {
		mask = append(mask, sdk.Pattern(strings.ToLower(name)))
	}
	return mask
}

// hides also chooses what holds a chosen value, or is a piece of it: AuthZEN makes
// one object into both "card", with all its JSON, and "card.number".
func (m Mask) hides(name string) bool {
	name = strings.ToLower(name)
	within := func(member, object string) bool {
		return len(member) > len(object) && member[len(object)] == '.' && strings.HasPrefix(member, object)
	}
	return slices.ContainsFunc(m, func(p sdk.Pattern) bool {
		return p.Match(name) || within(name, string(p)) || within(string(p), name)
	})
}

// HidesAny reports whether the mask chooses one of the parameters.
func (m Mask) HidesAny(params sdk.Params) bool {
	for name := range params {
		if m.hides(name) {
			return true
		}
	}
	return false
}

// HidesClaims reports whether the mask could choose a claim.
func (m Mask) HidesClaims() bool {
	return m.hides(strings.TrimSuffix(sdk.AttrToken, "."))
}

// Values returns the likely spellings of the chosen parameters and claims, for [Blank].
func (m Mask) Values(params sdk.Params, claims string) []string {
	_, secrets := m.hideClaims(&Record{Claims: Claims(claims)})
	for name, value := range params {
		if m.hides(name) {
			secrets = appendSpellings(secrets, value)
		}
	}
	return secrets
}

// Repeats reports whether [Blank] would find a value in a text.
func Repeats(text, value string) bool {
	return value != "" && strings.Contains(text, value[:min(len(value), enough)])
}

// Blank replaces the values in a text, as [Mask.Apply] does in a record. It sorts them.
func Blank(text string, values []string) string {
	if len(values) == 0 {
		return text
	}
	slices.Sort(values)
	return blank(text, values)
}

var quotation = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// BlankQuoted replaces all that a message quotes. It is for one about a request or a token that
// could not be read, so that nobody knows which name a value had.
func BlankQuoted(text string) string { return quotation.ReplaceAllLiteralString(text, `"***"`) }

// Apply moves the chosen parameters and claims to r.Masked, and blanks their values where
// a reason, an error or the audit name repeats them. Even an empty mask takes out every
// token. It leaves the map that r.Params held as it was.
func (m Mask) Apply(r *Record) {
	if dropTokens(r); len(m) == 0 {
		return
	}
	if r.Audit != "" && m.hides(AuditParam) {
		r.Audit = "***"
	}
	hidden, secrets := m.hideClaims(r)
	for name, value := range r.Params {
		if m.hides(name) {
			hidden, secrets = append(hidden, name), appendSpellings(secrets, value)
		}
	}
	if len(hidden) == 0 {
		return
	}
	r.Params = maps.Clone(r.Params)
	for _, name := range hidden {
		delete(r.Params, name)
	}
	r.Masked = append(hidden, r.Masked...)
	slices.Sort(r.Masked)
	slices.Sort(secrets)
	r.Audit = blank(r.Audit, secrets)
	for _, answers := range [][]Answer{r.Answers, r.ShadowAnswers} {
		for i := range answers {
			answers[i].Reason = blank(answers[i].Reason, secrets)
		}
	}
	for i := range r.Calls {
		r.Calls[i].Error = blank(r.Calls[i].Error, secrets)
	}
}

// hideClaims takes out of r.Claims those that the mask chooses as token.NAME.
func (m Mask) hideClaims(r *Record) (hidden, secrets []string) {
	var claims map[string]json.RawMessage
	if r.Claims == "" || json.Unmarshal([]byte(r.Claims), &claims) != nil {
		return nil, nil
	}
	for name, value := range claims {
		if m.hides(sdk.AttrToken + name) {
			hidden = append(hidden, sdk.AttrToken+name)
			reader := ijson.NewReader(string(value))
			secrets = appendLeaves(secrets, &reader)
			if scopes := ""; (name == "scope" || name == "scp") && json.Unmarshal(value, &scopes) == nil { // handlers get them one by one
				for _, scope := range strings.Fields(scopes) {
					secrets = appendSpellings(secrets, sdk.String(scope))
				}
			}
			delete(claims, name)
		}
	}
	if len(hidden) > 0 {
		rest, _ := json.Marshal(claims) // it was JSON
		r.Claims = Claims(rest)
	}
	return hidden, secrets
}

func appendLeaves(secrets []string, r *ijson.Reader) []string {
	switch r.Kind() {
	case ijson.Object:
		r.Object(func(string) { secrets = appendLeaves(secrets, r) })
	case ijson.Array:
		r.Array(func() { secrets = appendLeaves(secrets, r) })
	case ijson.String:
		secrets = appendSpellings(secrets, sdk.String(r.Text()))
	default:
		secrets = append(secrets, r.Skip())
	}
	return secrets
}

// meaningful is a URL without its user and its query.
func meaningful(url string) string {
	url, _, _ = strings.Cut(url, "?")
	if _, rest, ok := strings.Cut(url, "://"); ok {
		authority, path, _ := strings.Cut(rest, "/")
		return authority[strings.LastIndexByte(authority, '@')+1:] + "/" + path
	}
	return url
}

// dropTokens blanks each token that a caller has put in a question. The question then counts
// as masked, unless the token was in a URL's user or query, which play no part in a decision.
func dropTokens(r *Record) {
	clean := func(name string, text *string) {
		if redacted := secret.Redact(*text); redacted != *text {
			if name != "" && (name != "resource" || meaningful(redacted) != meaningful(*text)) {
				r.Masked = append(r.Masked, name)
			}
			*text = redacted
		}
	}
	clean("subject", &r.Subject)
	clean("resource", &r.Resource)
	clean("", &r.Audit)
	for _, answers := range [...][]Answer{r.Answers, r.ShadowAnswers} {
		for i := range answers {
			clean("action", &answers[i].Action)
		}
	}
	var holders []string
	for name, value := range r.Params {
		if holdsToken(&value) || secret.Redact(name) != name {
			holders = append(holders, name)
		}
	}
	if len(holders) > 0 {
		r.Params = maps.Clone(r.Params)
		maps.DeleteFunc(r.Params, func(name string, _ sdk.Value) bool { return slices.Contains(holders, name) })
		for _, name := range holders {
			r.Masked = append(r.Masked, secret.Redact(name))
		}
		slices.Sort(r.Masked)
	}
}

func holdsToken(v *sdk.Value) bool {
	for i := range v.List {
		if holdsToken(&v.List[i]) {
			return true
		}
	}
	return secret.Redact(v.Str) != v.Str
}

// appendSpellings adds the ways in which a message is likely to write a value.
func appendSpellings(secrets []string, v sdk.Value) []string {
	switch v.Type {
	case sdk.TypeList:
		for _, item := range v.List {
			secrets = appendSpellings(secrets, item)
		}
		return secrets
	case sdk.TypeFloat:
		secrets = append(secrets, strconv.FormatFloat(v.Float, 'f', -1, 64))
	case sdk.TypeString:
		if quoted := strconv.Quote(v.Str); len(quoted) != len(v.Str)+2 {
			secrets = append(secrets, quoted[1:len(quoted)-1], strings.Join(strings.Fields(v.Str), " "))
			if strings.Contains(v.Str, "\n") { // what a plugin prints is logged by the line
				secrets = append(secrets, strings.FieldsFunc(v.Str, func(c rune) bool { return c == '\n' || c == '\r' })...)
			}
		}
		if escaped := url.QueryEscape(v.Str); escaped != v.Str { // a failed HTTP request's error has its URL
			secrets = append(secrets, escaped, url.PathEscape(v.Str))
		}
	}
	return append(secrets, v.String())
}

// blank replaces each of the sorted secrets in a text.
func blank(text string, secrets []string) string {
	var out []byte
	kept := 0
	for at := 0; at < len(text); at++ {
		if n := secretLength(text[at:], secrets); n > 0 {
			out, kept = append(append(out, text[kept:at]...), "***"...), at+n
			at = kept - 1
		}
	}
	if out == nil {
		return text
	}
	return string(out) + text[kept:]
}

// Messages cut long values short, so enough of a secret's start counts as the secret.
const enough = 12

// secretLength returns the length of the longest secret that text starts with.
func secretLength(text string, secrets []string) int {
	most := 0
	i, _ := slices.BinarySearch(secrets, text)
	for _, neighbour := range secrets[max(i-1, 0):min(i+1, len(secrets))] {
		n := 0
		for n < len(text) && n < len(neighbour) && text[n] == neighbour[n] {
			n++
		}
		most = max(most, n)
	}
	for ; most > 0 && most < enough; most-- {
		if _, whole := slices.BinarySearch(secrets, text[:most]); whole {
			break
		}
	}
	return most
}
