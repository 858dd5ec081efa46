package words

import (
	"cmp"
	"hash/maphash"
	"slices"
	"sort"
)

// table finds entries by a whole text. It keeps only a 64-bit hash of each, with a seed of its
// own, which takes a fraction of a map's time and memory. Among a million texts, a look-up meets
// another's hash less than once in 10^13.
type table struct {
	seed    maphash.Seed
	rows    []row // until finish
	hashes  []uint64
	entries []int32
}

type row struct {
	hash  uint64
	entry int32
}

func newTable() table { return table{seed: maphash.MakeSeed()} }

func (t *table) add(text string, entry int32) {
	if text != "" {
		t.rows = append(t.rows, row{maphash.String(t.seed, text), entry})
	}
}

func (t *table) finish() {
	slices.SortFunc(t.rows, func(a, b row) int { return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.entry, b.entry)) })
	rows := slices.Compact(t.rows)
	t.rows, t.hashes, t.entries = nil, make([]uint64, len(rows)), make([]int32, len(rows))
	for i, r := range rows {
		t.hashes[i], t.entries[i] = r.hash, r.entry
	}
}

func (t *table) find(text string) []int32 {
	hash := maphash.String(t.seed, text)
	first, _ := slices.BinarySearch(t.hashes, hash)
	return t.entries[first:sort.Search(len(t.hashes), func(i int) bool { return t.hashes[i] > hash })]
}
