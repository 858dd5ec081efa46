package resource

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/azbridge/azbridge/sdk"
)

// Misspelt says how a resource's path is likely to differ from what its author meant,
// or gives "". governed tells whether a URL has a policy of its own: a name that has
// one under another meaning too was written on purpose.
func (rd Reader) Misspelt(r sdk.Resource, governed func(url string) bool) string {
	for _, segment := range r.Path {
		if strings.Contains(segment, "*") {
			return fmt.Sprintf(`the "*" in %q is no wildcard; a path covers all beneath it already`, segment)
		}
		if name, ok := strings.CutPrefix(strings.TrimPrefix(segment, "$"), "{"); ok && strings.TrimLeft(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz_") == "}" {
			return fmt.Sprintf("%q is no wildcard or variable, and is reached only as it is written", segment)
		}
		if bare := strings.Trim(segment, `"'“”‘’`); bare != "" && !strings.HasPrefix(segment, bare) && !strings.HasSuffix(segment, bare) {
			return fmt.Sprintf("the quotation marks are part of the name, so a URL with %q does not reach it", bare)
		}
		_, query, _ := strings.Cut(segment, "?")
		if page, fragment, _ := strings.Cut(segment, "#"); strings.Contains(query, "=") || page != "" && fragment != "" && !strings.Contains(segment, " ") {
			return fmt.Sprintf("a URL's query and fragment play no part, so only a URL that escapes all of %q reaches it", segment)
		}
	}
	exact := rd.Exact.Contains(r.Host)
	_, others, _ := rd.Meanings(r.Canonical)
	if slices.ContainsFunc(others, func(other sdk.Resource) bool { return governed(other.Canonical) }) {
		return ""
	}
	for _, segment := range r.Path {
		_, parameters, _ := strings.Cut(segment, ";")
		visible := Visible(segment)
		switch decoded, err := url.PathUnescape(segment); {
		case strings.Contains(segment, "/"), !exact && strings.Contains(segment, `\`):
			return fmt.Sprintf("only a URL that escapes the slash in %q reaches it", segment)
		case err == nil && decoded != segment && utf8.ValidString(decoded):
			return fmt.Sprintf("only a URL that is escaped twice reaches %q; did you mean %q?", segment, decoded)
		case !exact && strings.Contains(parameters, "="):
			return fmt.Sprintf(`only a URL that escapes the ";" in %q reaches it`, segment)
		case visible != segment && isASCII(visible):
			return fmt.Sprintf("%+q holds an invisible character, so a URL with %q does not reach it", segment, visible)
		}
	}
	return ""
}
