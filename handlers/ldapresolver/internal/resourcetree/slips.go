package resourcetree

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Reaches returns the resource whose own entry in this tree has a DN, if there is one. Its path is
// folded even on an exact host, where the spelling takes a look at the directory: see [Tree.Respell].
func (t *Tree) Reaches(entry string) (sdk.Resource, bool) {
	r, ok := Resource(entry)
	return r, ok && t.covers(r.Host) && t.Unalias(r.Host) == r.Host
}

// WhyUnreached says why no URL leads to an entry that [Tree.Reaches] turns down.
func (t *Tree) WhyUnreached(entry string) string {
	if r, ok := Resource(entry); ok && t.covers(r.Host) {
		return fmt.Sprintf("the handler's aliases send %s to %s", r.Host, t.Unalias(r.Host))
	} else if ok {
		return t.WhyOutside(r)
	}
	rdns, _ := dn.ParseEntry(entry)
	inPath := false
	for _, rdn := range slices.Backward(rdns) {
		part := dn.DN{rdn}.String()
		switch host, err := resource.Host(rdn[0].Value + "." + t.Domain); {
		case len(rdn) > 1 || rdn[0].Type != "ou" && rdn[0].Type != "dc":
			return fmt.Sprintf(`%s is neither a host's label ("dc=") nor a path's segment ("ou=")`, part)
		case rdn[0].Type == "ou":
			inPath = true
			if _, err := resource.Parse(resource.URL(t.Domain, []string{rdn[0].Value})); err != nil || strings.Trim(rdn[0].Value, ". ") == "" {
				return fmt.Sprintf("no URL may have %s as a segment", part)
			}
		case inPath:
			return fmt.Sprintf("%s is a host's label beneath a path", part)
		case err != nil || strings.Contains(rdn[0].Value, "."):
			return fmt.Sprintf("%s is not one label of a host name, with no port or wildcard", part)
		case !strings.EqualFold(host, rdn[0].Value+"."+t.Domain):
			return fmt.Sprintf("a host is looked up in ASCII; write dc=%s", strings.TrimSuffix(host, "."+t.Domain))
		}
	}
	return "its name spells no URL that a request may have"
}

// Misspelt is [resource.Reader.Misspelt] for a host of this tree.
func (t *Tree) Misspelt(r sdk.Resource, governed func(url string) bool) string {
	return t.reader(r.Host).Misspelt(r, governed)
}

// Respelt says how a node's DN spells a parent otherwise than the parent's own entry does, where
// that matters, or gives "".
func (t *Tree) Respelt(n Node) string {
	if !t.IsExact(n.Resource.Host) {
		return ""
	}
	rdns, _ := dn.ParseEntry(n.DN)
	for i, segment := range n.Resource.Path {
		if written := rdns[len(n.Resource.Path)-1-i][0].Value; written != segment {
			return fmt.Sprintf("an entry above it spells %q as %q, so it is the entry of %s", written, segment, n.Resource.Canonical)
		}
	}
	return ""
}

// NearMisses returns the values of an entry that are read as notes, or not at all, and
// look as if they were meant to name a policy or scope. A bare "group:NAME" counts only
// if the tree has resource groups: in any other it is an ordinary note.
func (t *Tree) NearMisses(entry sdk.Entry, hasGroups bool) (misses []string) {
	_, reached := Resource(entry.DN)
	reached = reached || t.GroupName(entry.DN) != ""
	wanted := strings.ToLower(t.Attribute)
	for _, attribute := range slices.Sorted(maps.Keys(entry.Attributes)) {
		bare, _, _ := strings.Cut(attribute, ";")
		own := t.holdsPolicy(entry, attribute)
		for _, value := range entry.Attributes[attribute] {
			_, joined, _ := strings.Cut(strings.ToLower(value), wanted+":") // two lines that became one
			if Meaning(value) == "" && (Meaning(joined) != "" || own && looksMeant(value, reached, hasGroups)) ||
				!own && (bare == policyPrefix || bare == scopePrefix || Meaning(value) != "" && (isNear(bare, wanted) || len(bare) > 3 && strings.HasPrefix(wanted, bare))) {
				misses = append(misses, attribute+": "+value)
			}
		}
	}
	return misses
}

// looksMeant recognises quotes, invisible characters, another sign or none for the
// colon, a misspelt prefix, a bare "group:", and a value at the end of a note. Two plain words
// are prose if they are written as a sentence, or describe the likes of a person.
func looksMeant(note string, isResource, hasGroups bool) bool {
	prose := !isResource || len(note) > 1 && unicode.IsUpper(rune(note[0])) && note[1:] == strings.ToLower(note[1:])
	note = resource.Fold(resource.Visible(note))
	for _, prefix := range []string{policyPrefix + ":", " " + scopePrefix + ":"} {
		if _, name, _ := strings.Cut(note, prefix); name != "" && name[0] != ' ' {
			return true
		}
	}
	note = strings.TrimLeftFunc(note, func(r rune) bool { return !unicode.IsLetter(r) })
	rest := strings.TrimLeftFunc(note, unicode.IsLetter)
	word := strings.TrimSuffix(note, rest)
	if group, ok := strings.CutPrefix(rest, ":"); ok && word == groupWord {
		return hasGroups && isResource && group != "" && group[0] != ' '
	}
	rest = strings.TrimLeft(rest, ` "'”’`)
	switch exact := word == policyPrefix || word == scopePrefix; {
	case rest == "":
		return false
	case strings.ContainsAny(string([]rune(rest)[:1]), ":=;꞉∶ː"):
		return exact || (isNear(word, policyPrefix) || isNear(word, scopePrefix) || word == "policies" || word == "policyset") &&
			!slices.Contains([]string{"police", "score", "slope"}, word)
	default:
		return exact && !prose && len(strings.Fields(strings.TrimLeft(rest, "-–>. "))) == 1
	}
}

// isNear reports whether two words differ by at most one letter, or by two swapped.
func isNear(a, b string) bool {
	x, y := []rune(a), []rune(b)
	for len(x) > 0 && len(y) > 0 && x[0] == y[0] {
		x, y = x[1:], y[1:]
	}
	for len(x) > 0 && len(y) > 0 && x[len(x)-1] == y[len(y)-1] {
		x, y = x[:len(x)-1], y[:len(y)-1]
	}
	return len(x) <= 1 && len(y) <= 1 || len(x) == 2 && len(y) == 2 && x[0] == y[1] && x[1] == y[0]
}
