package azeval

import (
	"iter"
	"math/bits"
)

// bitset is a set of small numbers. It does not change once it is built, so sets
// may share their words.
type bitset []uint64

func (b bitset) has(n int32) bool {
	word := uint(n) / 64
	return word < uint(len(b)) && b[word]&(1<<(uint(n)%64)) != 0
}

func (b bitset) all() iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for i, word := range b {
			for ; word != 0; word &= word - 1 {
				if !yield(int32(i*64 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

// union returns the set of the numbers and of all that is in sets.
func union(numbers []int32, sets []bitset) bitset {
	if len(numbers) == 0 && len(sets) == 1 {
		return sets[0]
	}
	words := 0
	for _, n := range numbers {
		words = max(words, int(n)/64+1)
	}
	for _, set := range sets {
		words = max(words, len(set))
	}
	out := make(bitset, words)
	for _, n := range numbers {
		out[n/64] |= 1 << (n % 64)
	}
	for _, set := range sets {
		for i, word := range set {
			out[i] |= word
		}
	}
	return out
}
