package resourcetree

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// A directory folds names, even where a host does not. So on an exact host we ask for every entry
// to which folding could lead a path, and compare the spellings that come back.

// maxCandidates bounds the searches that one URL on an exact host can cause.
const maxCandidates = 1024

// match is what the start of a path leads to. own is the entry that it spells, if any.
type match struct {
	own  sdk.Entry
	near Visits
}

// match returns what each start of r's path leads to, by its length.
func (l *lookup) match(ctx context.Context, r sdk.Resource) ([]match, error) {
	all, err := candidates(r)
	if err != nil {
		return nil, err
	}
	matches := make([]match, len(r.Path)+1)
	for _, c := range all {
		found, err := l.stored(ctx, l.Unalias(r.Host), c.folded)
		switch depth := len(found.path); {
		case err != nil:
			return nil, err
		case depth == 0:
		case depth <= len(r.Path) && slices.Equal(found.path, r.Path[:depth]):
			matches[depth].own = found.entry
		default:
			near := Visit{Near: found.entry.DN}
			if l.matters(found.entry) {
				near.Also = resource.URL(r.Host, slices.Concat(found.path, c.split, r.Path[c.depth:]))
			}
			matches[c.depth].near = append(matches[c.depth].near, near)
		}
	}
	return matches, nil
}

// matters reports whether an entry bears on a decision, if only by being an error.
func (t *Tree) matters(entry sdk.Entry) bool {
	policy, err := t.PolicyOf(entry)
	target, aliasErr := aliasOf(entry)
	return !policy.IsZero() || target != "" || err != nil || aliasErr != nil
}

// candidate is what a path's first segments, depth in number, may fold to. split is what
// is left of the last one, if that was cut in pieces.
type candidate struct {
	folded, split []string
	depth         int
}

// candidates folds each segment in each way, since an entry may spell one as it was sent and
// another otherwise. An absent entry ends nothing, since a file may leave out parents.
func candidates(r sdk.Resource) (all []candidate, err error) {
	level := [][]string{nil}
	for i, segment := range r.Path {
		ways, err := foldings(r.Host, segment)
		if err != nil {
			return nil, err
		}
		var next [][]string
		for _, above := range level {
			for _, way := range ways {
				path, nameable := slices.Concat(above, way.folded), Nameable(way.folded)
				for n := 1; n <= nameable; n++ {
					all = append(all, candidate{path[:len(above)+n], way.kept[n:], i + 1})
				}
				if len(all) > maxCandidates {
					return nil, fmt.Errorf("folding could lead the path of %.200s to more than %d entries", r.Canonical, maxCandidates)
				}
				if nameable == len(way.folded) && !slices.ContainsFunc(next, func(p []string) bool { return slices.Equal(p, path) }) {
					next = append(next, path)
				}
			}
		}
		level = next
	}
	return all, nil
}

// folding is one segment as a host that is not exact may take it: as no segment, one or several.
// kept has the same ones in their own case.
type folding struct{ folded, kept []string }

func foldings(host, segment string) (ways []folding, err error) {
	// Any ";" may have been the first that the URL did not escape.
	for end, cuts := len(segment), 0; end > 0; end, cuts = strings.LastIndexByte(segment[:end], ';'), cuts+1 {
		if cuts == resource.MaxMeanings {
			return nil, fmt.Errorf(`the segment %.80q has %d or more ";", at each of which a server may cut it`, segment, cuts)
		}
		first, others, err := resource.Meanings(resource.URL(host, []string{segment[:end]}))
		if err != nil {
			return nil, err
		}
		for _, meaning := range append([]sdk.Resource{first}, others...) {
			if slices.ContainsFunc(ways, func(way folding) bool { return slices.Equal(way.folded, meaning.Path) }) {
				continue
			}
			kept := meaning
			if len(meaning.Path) > 1 {
				if kept, err = (resource.Reader{Exact: resource.Hosts{host}}).Parse(meaning.Name); err != nil {
					return nil, err
				}
			}
			ways = append(ways, folding{meaning.Path, kept.Path})
		}
	}
	return ways, nil
}

// stored is an entry, with its path as the directory spells it. It is zero if there is no entry.
type stored struct {
	entry sdk.Entry
	path  []string
}

// stored finds the entry of a folded path, which is not empty.
func (l *lookup) stored(ctx context.Context, host string, folded []string) (found stored, err error) {
	url := resource.URL(host, folded)
	found, known := l.spelt[url]
	if known {
		return found, nil
	}
	if found.entry, known = l.given[url]; !known {
		found.entry, err = l.findSpelt(ctx, l.entries(host, folded)[0])
	}
	if err == nil && found.entry.DN != "" {
		found.path, err = l.spell(ctx, host, folded, found.entry.DN)
	}
	if err != nil {
		return stored{}, err
	}
	if l.spelt == nil {
		l.spelt = map[string]stored{}
	}
	l.spelt[url] = found
	return found, nil
}

// findSpelt is find for an "ou" entry whose DN must start as it is stored. A server may echo
// the name that it was asked for. If the entry's "ou" differs from that, we ask again by that
// value, which changes the answer of such a server and of no other.
func (l *lookup) findSpelt(ctx context.Context, name string) (sdk.Entry, error) {
	entry, err := l.find(ctx, name, "ou")
	rdns, _ := dn.ParseEntry(entry.DN)
	if err != nil || len(rdns) == 0 || entry.Place != "" {
		return entry, err
	}
	leaf, values := rdns[0][0].Value, entry.Values("ou")
	isName := func(value string) bool { return fold(value) == fold(leaf) }
	if i := slices.IndexFunc(values, isName); i >= 0 && !slices.Contains(values, leaf) {
		asked, _ := dn.ParseEntry(name)
		return l.find(ctx, asked.Parent().Child("ou", values[i]).String())
	}
	if wanted, _, _ := strings.Cut(strings.ToLower(l.Attribute), ";"); !slices.Contains([]string{"ou", "organizationalunitname", "2.5.4.11"}, wanted) {
		// [Tree.PolicyOf] takes all that a server gave.
		entry.Attributes = maps.Clone(entry.Attributes)
		maps.DeleteFunc(entry.Attributes, func(attribute string, _ []string) bool {
			return attribute == "ou" || strings.HasPrefix(attribute, "ou;")
		})
	}
	return entry, nil
}

// spell returns the path of the entry that was found for a folded one. As on slapd, a segment is
// spelt by its own entry, whatever its children's DNs say. They speak only for one that is absent.
func (l *lookup) spell(ctx context.Context, host string, folded []string, entry string) (path []string, err error) {
	for depth := len(folded) - 1; depth > 0 && path == nil; depth-- {
		parent, err := l.stored(ctx, host, folded[:depth])
		if err != nil {
			return nil, err
		}
		path = slices.Clone(parent.path)
	}
	rdns, _ := dn.ParseEntry(entry)
	for len(path) < len(folded) {
		i := len(folded) - 1 - len(path)
		// A name may differ from the one that we asked for because the server folds more than we do.
		if i >= len(rdns) || !isNamedBy("ou", rdns[i]) || fold(rdns[i][0].Value) != fold(folded[len(path)]) && !isAt(rdns[i+1:].String(), host, path) {
			return nil, fmt.Errorf("a referral leads %.200s to %.200s, so its spelling cannot be told; on a host in exact_paths, give the target the referral's own name",
				resource.URL(host, folded), entry)
		}
		path = append(path, rdns[i][0].Value)
	}
	return path, nil
}

// isAt reports whether a DN is that of a host and path.
func isAt(entry, host string, path []string) bool {
	r, ok := Resource(entry)
	return ok && r.Host == host && slices.Equal(r.Path, foldAll(path))
}

func foldAll(path []string) []string {
	folded := make([]string, len(path))
	for i, segment := range path {
		folded[i] = fold(segment)
	}
	return folded
}

// Respell returns a resource on an exact host with its path spelt as the directory's entries spell
// it, as far down as there are any. If that is another resource, the first can have no entry of its
// own, since a directory takes the two for one name. Any other resource comes back as it is.
func (t *Tree) Respell(ctx context.Context, search Search, r sdk.Resource) (sdk.Resource, error) {
	l := lookup{Tree: t, search: search}
	return l.respell(ctx, r)
}

func (l *lookup) respell(ctx context.Context, r sdk.Resource) (sdk.Resource, error) {
	host := l.Unalias(r.Host)
	if !l.IsExact(host) || !l.covers(host) {
		return r, nil
	}
	for folded := foldAll(r.Path); len(folded) > 0; folded = folded[:len(folded)-1] {
		if found, err := l.stored(ctx, host, folded); err != nil {
			return sdk.Resource{}, err
		} else if found.path != nil {
			return l.At(r.Host, slices.Concat(found.path, r.Path[len(folded):]))
		}
	}
	return r, nil
}
