package words

import (
	"index/suffixarray"
	"maps"
	"math/bits"
	"slices"
	"sort"
	"strings"
	"sync"
)

const (
	// maxWords is how many words of a search count.
	maxWords = 32
	// A word that took more than dear steps to look up is remembered, up to remembered of them.
	dear, remembered = 1000, 256
)

// The three kinds of term share one table, and are told apart by their first byte.
const aKey, aName, aWord = "k", "n", "w"

// Entry is what one thing can be found by.
type Entry struct {
	// Names are found by their words, and rank first when they are given whole.
	Names []string
	// Texts are found by their words.
	Texts []string
	// Keys are found only as they are spelt.
	Keys []string
}

// Index finds entries, by their number. It is safe for concurrent use.
type Index struct {
	size int
	// text has the terms in order, each ended by a zero byte. Term i begins at starts[i], and
	// its entries are entries[lists[i]:lists[i+1]].
	text                   string
	starts, lists, entries []int32
	// inner finds the middle of a word, in the text from the term firstWord on.
	inner     *suffixarray.Index
	firstWord int

	mu     sync.Mutex
	common map[lookup]set
}

// New indexes entries 0 to size-1.
func New(size int, entry func(int) Entry) *Index {
	x, lists := &Index{size: size, common: map[lookup]set{}}, make(map[string][]int32, size)
	for i := range int32(size) { //nolint:gosec // no listing comes near 2^31 items
		add := func(kind string, terms ...string) {
			for _, term := range terms {
				if list := lists[kind+term]; term != "" && (list == nil || list[len(list)-1] != i) {
					lists[kind+term] = append(list, i)
				}
			}
		}
		e := entry(int(i))
		add(aKey, e.Keys...)
		for _, name := range e.Names {
			all, short := ofName(name)
			add(aWord, all...)
			add(aName, strings.Join(all, " "), strings.Join(short, " "))
		}
		for _, text := range e.Texts {
			add(aWord, split(text)...)
		}
	}
	var text []byte
	for _, term := range append(slices.Sorted(maps.Keys(lists)), "") {
		x.starts, x.lists = append(x.starts, int32(len(text))), append(x.lists, int32(len(x.entries))) //nolint:gosec // as above
		text, x.entries = append(append(text, term...), 0), append(x.entries, lists[term]...)
	}
	x.text = string(text)
	x.firstWord = x.from(aWord)
	x.inner = suffixarray.New(slices.Clone(text[x.starts[x.firstWord]:]))
	return x
}

func (x *Index) term(i int) string { return x.text[x.starts[i] : x.starts[i+1]-1] }

// from returns the first term that is not less than one.
func (x *Index) from(term string) int {
	return sort.Search(len(x.starts)-1, func(i int) bool { return x.term(i) >= term })
}

func (x *Index) exactly(term string) []int32 {
	if i := x.from(term); i < len(x.starts)-1 && x.term(i) == term {
		return x.entries[x.lists[i]:x.lists[i+1]]
	}
	return nil
}

// Key returns the entries that have a key, in order. Do not change them.
func (x *Index) Key(key string) []int32 { return x.exactly(aKey + key) }

// set has a bit for each entry.
type set []uint64

func (x *Index) newSet() set { return make(set, (x.size+63)/64) }

func (s set) add(entries []int32) (steps int) {
	for _, i := range entries {
		s[i/64] |= 1 << (i % 64)
	}
	return len(entries)
}

// lookup is a term, and how much of an entry's term it must be.
type lookup struct {
	term string
	part part
}

type part uint8

const (
	whole part = iota
	beginning
	anywhere
)

// look returns a set that must not be changed.
func (x *Index) look(l lookup) set {
	x.mu.Lock()
	found := x.common[l]
	x.mu.Unlock()
	if found != nil {
		return found
	}
	found, steps := x.newSet(), 0
	switch l.part {
	case whole:
		steps = found.add(x.exactly(l.term))
	case beginning: // no byte of UTF-8 is 0xff
		steps = found.add(x.entries[x.lists[x.from(l.term)]:x.lists[x.from(l.term+"\xff")]])
	case anywhere:
		for _, offset := range x.inner.Lookup([]byte(l.term[len(aWord):]), -1) {
			// A match at the start of a term is one of its kind's letter.
			if next, atStart := slices.BinarySearch(x.starts, x.starts[x.firstWord]+int32(offset)); !atStart { //nolint:gosec // as in New
				steps += bits.Len(uint(x.size)) + found.add(x.entries[x.lists[next-1]:x.lists[next]]) //nolint:gosec // a length
			}
		}
	}
	if steps > dear {
		x.mu.Lock()
		defer x.mu.Unlock()
		if len(x.common) >= remembered {
			clear(x.common)
		}
		x.common[l] = found
	}
	return found
}

// Matches are entries by rank, and within a rank in their own order.
type Matches struct {
	// Exact counts the first ones, which have a key or the whole of a name.
	Total, Exact int
	ranks        []set
	seen         set
}

// rank adds those of some entries that have no better rank.
func (m *Matches) rank(s set) {
	fresh := make(set, len(s))
	for i, word := range s {
		fresh[i] = word &^ m.seen[i]
		m.seen[i] |= word
		m.Total += bits.OnesCount64(fresh[i])
	}
	m.ranks = append(m.ranks, fresh)
}

// Find returns the entries that have one of the keys, then those of which text is a whole name,
// those that have all its words, and those with words that begin so. If there are none, it
// looks inside words.
func (x *Index) Find(text string, keys ...string) *Matches {
	m, words := &Matches{seen: x.newSet()}, Of(text)
	for _, key := range keys {
		m.rank(x.look(lookup{aKey + key, whole}))
	}
	m.rank(x.look(lookup{aName + strings.Join(words, " "), whole}))
	m.Exact, words = m.Total, words[:min(len(words), maxWords)]
	for how := whole; len(words) > 0 && (how < anywhere || how == anywhere && m.Total == 0); how++ {
		all := slices.Clone(x.look(lookup{aWord + words[0], how}))
		for _, word := range words[1:] {
			for i, some := range x.look(lookup{aWord + word, how}) {
				all[i] &= some
			}
		}
		m.rank(all)
	}
	return m
}

// Page returns up to count matches, after skipping some.
func (m *Matches) Page(skip, count int) (entries []int) {
	for _, rank := range m.ranks {
		for i, word := range rank {
			if n := bits.OnesCount64(word); n <= skip {
				skip -= n
				continue
			}
			for ; word != 0; word &= word - 1 {
				if len(entries) == count {
					return entries
				} else if skip > 0 {
					skip--
				} else {
					entries = append(entries, i*64+bits.TrailingZeros64(word))
				}
			}
		}
	}
	return entries
}

// Has reports whether an entry is among the matches.
func (m *Matches) Has(entry int) bool { return m.seen[entry/64]&(1<<(entry%64)) != 0 }
