package words

import (
	"index/suffixarray"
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
	// stepsToPlace is about what it takes to find the word that a piece is of.
	stepsToPlace = 16
)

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
	// text has the words in order, each ended by a zero byte. Word i begins at starts[i], and
	// its entries are entries[lists[i]:lists[i+1]].
	text                   string
	starts, lists, entries []int32
	// inner finds the middle of a word in text.
	inner       *suffixarray.Index
	keys, names table

	mu     sync.Mutex
	common map[lookup]set
}

// New indexes entries 0 to size-1.
//
//nolint:gosec // no listing comes near 2^31 items or bytes
func New(size int, entry func(int) Entry) *Index {
	x := &Index{size: size, common: map[lookup]set{}, keys: newTable(), names: newTable()}
	type use struct{ word, entry int32 }
	var (
		numbers = make(map[string]int32, size)
		all     []string
		counts  []int32
		uses    []use
	)
	for i := range int32(size) {
		add := func(words []string) {
			for _, word := range words {
				n, known := numbers[word]
				if !known {
					n = int32(len(all))
					numbers[word], all, counts = n, append(all, word), append(counts, 0)
				}
				counts[n]++
				uses = append(uses, use{n, i})
			}
		}
		e := entry(int(i))
		for _, key := range e.Keys {
			x.keys.add(key, i)
		}
		for _, name := range e.Names {
			words, short := ofName(name)
			add(words)
			x.names.add(strings.Join(words, " "), i)
			x.names.add(strings.Join(short, " "), i)
		}
		for _, text := range e.Texts {
			add(split(text))
		}
	}
	x.keys.finish()
	x.names.finish()

	// Each word's count becomes the place of its next entry.
	var text []byte
	var placed int32
	slices.Sort(all)
	for _, word := range all {
		n := numbers[word]
		x.starts, x.lists, text = append(x.starts, int32(len(text))), append(x.lists, placed), append(append(text, word...), 0)
		counts[n], placed = placed, placed+counts[n]
	}
	x.starts, x.lists, x.entries = append(x.starts, int32(len(text))), append(x.lists, placed), make([]int32, placed)
	for _, u := range uses {
		x.entries[counts[u.word]] = u.entry
		counts[u.word]++
	}
	x.text, x.inner = string(text), suffixarray.New(text)
	return x
}

// from returns the first word that is not less than some text.
func (x *Index) from(text string) int {
	return sort.Search(len(x.starts)-1, func(i int) bool { return x.text[x.starts[i]:x.starts[i+1]-1] >= text })
}

// between returns the entries of the words from one text up to another.
func (x *Index) between(first, end string) []int32 {
	return x.entries[x.lists[x.from(first)]:x.lists[x.from(end)]]
}

func (x *Index) exactly(word string) []int32 { return x.between(word, word+"\x00") }

// Key returns the entries that have a key, in order. Do not change them.
func (x *Index) Key(key string) []int32 { return x.keys.find(key) }

// set has a bit for each entry.
type set []uint64

func (x *Index) newSet() set { return make(set, (x.size+63)/64) }

func (s set) add(entries []int32) (steps int) {
	for _, i := range entries {
		s[i/64] |= 1 << (i % 64)
	}
	return len(entries)
}

// lookup is some text, and what of an entry it must be.
type lookup struct {
	text string
	as   kind
}

type kind uint8

const (
	aKey kind = iota
	aName
	aWord
	aBeginning
	aPiece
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
	switch l.as {
	case aKey:
		steps = found.add(x.keys.find(l.text))
	case aName:
		steps = found.add(x.names.find(l.text))
	case aWord:
		steps = found.add(x.exactly(l.text))
	case aBeginning: // no byte of UTF-8 is 0xff
		steps = found.add(x.between(l.text, l.text+"\xff"))
	case aPiece:
		for _, offset := range x.inner.Lookup([]byte(l.text), -1) {
			next, _ := slices.BinarySearch(x.starts, int32(offset)+1) //nolint:gosec // as in New
			steps += stepsToPlace + found.add(x.entries[x.lists[next-1]:x.lists[next]])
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
		m.rank(x.look(lookup{key, aKey}))
	}
	m.rank(x.look(lookup{strings.Join(words, " "), aName}))
	m.Exact, words = m.Total, words[:min(len(words), maxWords)]
	for how := aWord; len(words) > 0 && (how < aPiece || how == aPiece && m.Total == 0); how++ {
		all := slices.Clone(x.look(lookup{words[0], how}))
		for _, word := range words[1:] {
			for i, some := range x.look(lookup{word, how}) {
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
