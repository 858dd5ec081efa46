package words

import "slices"

// longestSlip bounds the words in which a slip of the hand is looked for.
const longestSlip = 32

// Near is for text of which [Index.Find] finds nothing. It returns the entries that have each word
// but for one slip of the hand. If there are none, it drops words from the end, down to half of them.
func (x *Index) Near(text string) *Matches {
	m, words := &Matches{seen: x.newSet()}, Of(text)
	words = words[:min(len(words), maxWords)]
	var sofar set
	for n, word := range words {
		all := slices.Clone(x.look(lookup{word, aWord}))
		if len(x.exactly(word)) == 0 {
			for _, other := range slips(word) {
				all.add(x.exactly(other))
			}
		}
		for i := range sofar {
			all[i] &= sofar[i]
		}
		if !slices.ContainsFunc(all, func(some uint64) bool { return some != 0 }) {
			if n < 2 || 2*n <= len(words) {
				return m
			}
			break
		}
		sofar = all
	}
	if sofar != nil {
		m.rank(sofar)
	}
	return m
}

// slips returns what a word would be with a letter dropped, added, changed or swapped.
func slips(word string) (others []string) {
	if len(word) < 3 || len(word) > longestSlip {
		return nil
	}
	for i := range len(word) + 1 {
		head, tail := word[:i], word[i:]
		for letter := 'a'; letter <= 'z'; letter++ {
			others = append(others, head+string(letter)+tail, head+string(letter)+tail[min(1, len(tail)):])
		}
		if len(tail) > 0 {
			others = append(others, head+tail[1:])
		}
		if len(tail) > 1 {
			others = append(others, head+tail[1:2]+tail[:1]+tail[2:])
		}
	}
	return others
}
