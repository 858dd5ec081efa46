package directory

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

const (
	maxLooks = 40 // for one name
	// A server tries each term of a filter on each entry, so more than manyTerms cost
	// more than a test for [sources] does.
	manyTerms = 48
	// trustPerWait is how much longer a narrowed listing is trusted than it took.
	trustPerWait = 50
)

var errUnlisted = errors.New("the server lists too few of its entries, or hides their ou")

// narrow finds the spellings of one name in a folder that cannot be listed whole. It
// excludes the like of what each look shows, which works whatever the size limit.
func (c *Client) narrow(ctx context.Context, parent, wanted string, seen *folder) (*folder, error) {
	key, start := folderKey{parent, wanted}, time.Now()
	if known := c.folders.get(key); known != nil {
		return known, nil
	}
	s := sieve{wanted: wanted, apart: norm.NFKD.String(wanted), starts: map[string]bool{}, values: map[string]bool{}}
	for look := 0; seen.cut; look++ {
		if grew := s.exclude(seen.values); seen.hidden || look == maxLooks || look > 0 && !grew {
			return nil, errUnlisted
		}
		if look == 1 {
			s.ends = sources(wanted)
		}
		var err error
		if seen, err = c.look(ctx, parent, s.filter(), sampleSize); err != nil {
			return nil, err
		}
	}
	seen.trust = trustPerWait * time.Since(start)
	c.folders.keep(key, seen)
	return seen, nil
}

// sieve builds a filter that few entries pass, among them every spelling of wanted that
// the server would miss.
type sieve struct {
	wanted, apart  string          // apart is wanted, decomposed
	starts, values map[string]bool // to exclude
	ends           []rune          // of which a name must hold one, if there are any
}

// exclude shuts out some values and many like them, and reports whether that is news.
func (s *sieve) exclude(values []string) bool {
	before, forks := len(s.starts)+len(s.values), map[string]bool{}
	var starts []string
	for _, value := range values {
		switch start := s.strayStart(value); {
		case start != "":
			starts = append(starts, start)
		case foldValue(value) == s.wanted:
			s.values[s.wanted] = true
		default:
			s.values[value] = true
		}
	}
	slices.Sort(starts)
	if starts = slices.Compact(starts); len(starts) > manyTerms && s.ends == nil {
		if s.ends = sources(s.wanted); s.ends != nil {
			return true
		}
	}
	for _, start := range starts {
		s.starts[start] = true
		// Where names part at a letter or digit, others part there and soon after.
		if last := start[len(start)-1]; last < utf8.RuneSelf {
			shared := resource.Fold(start[:len(start)-1])
			for end := len(shared); end <= min(len(shared)+2, len(s.wanted)) && utf8.ValidString(s.wanted[:end]); end++ {
				forks[s.wanted[:end]] = true
			}
		}
	}
	for shared := range forks {
		for _, next := range "0123456789abcdefghijklmnopqrstuvwxyz" {
			if start := s.strayStart(shared + string(next)); start != "" {
				s.starts[start] = true
			}
		}
	}
	return len(s.starts)+len(s.values) > before
}

// strayStart returns the shortest start of a value that no spelling of wanted has, or "".
func (s *sieve) strayStart(value string) string {
	for at, r := range value {
		_, size := utf8.DecodeRuneInString(value[at:])
		if start := value[:at+size]; !unicode.IsSpace(r) && !strings.HasPrefix(s.apart, norm.NFKD.String(foldValue(start))) {
			return start
		}
	}
	return ""
}

func (s *sieve) filter() ldapfilter.Filter {
	all := ldapfilter.Filter{Op: ldapfilter.And, Children: []ldapfilter.Filter{ouIs("", "")}}
	var ends, excluded []ldapfilter.Filter
	for _, r := range s.ends {
		ends = append(ends, ouIs("", string(r), ""))
	}
	// The short ones match most, and a server stops at the first that does.
	shortest := func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) }
	for _, start := range slices.SortedFunc(maps.Keys(s.starts), shortest) {
		excluded = append(excluded, ouIs(start, ""))
	}
	for value := range s.values {
		excluded = append(excluded, ouIs(value))
	}
	if ends != nil {
		all.Children = append(all.Children, ldapfilter.Filter{Op: ldapfilter.Or, Children: ends})
	}
	if excluded != nil {
		all.Children = append(all.Children, ldapfilter.Filter{Op: ldapfilter.Not, Children: []ldapfilter.Filter{{Op: ldapfilter.Or, Children: excluded}}})
	}
	return all
}

func ouIs(parts ...string) ldapfilter.Filter {
	return ldapfilter.Filter{Op: ldapfilter.Equal, Attribute: "ou", Parts: parts}
}

// sources returns characters of which every spelling of a name holds one: those that fold
// to its last. It is nil if that one can also be spelt in pieces, as "é" can.
func sources(wanted string) []rune {
	last, _ := utf8.DecodeLastRuneInString(wanted)
	if text := string(last); !norm.NFKD.IsNormalString(text) || !norm.NFKC.PropertiesString(text).BoundaryBefore() {
		return nil
	}
	return append([]rune{last}, foldedFrom()[last]...)
}

// foldedFrom lists characters by the last one of their folded form.
var foldedFrom = sync.OnceValue(func() map[rune][]rune {
	const lastFolded = 0x2FA1D // the end of the CJK compatibility ideographs
	from := map[rune][]rune{}
	for r := rune(utf8.RuneSelf); r <= lastFolded; r++ {
		if text := string(r); unicode.ToLower(r) != r || norm.NFKC.PropertiesString(text).Decomposition() != nil {
			if last, _ := utf8.DecodeLastRuneInString(resource.Fold(text)); last != r {
				from[last] = append(from[last], r)
			}
		}
	}
	return from
})
