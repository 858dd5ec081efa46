package fqan

import (
	"iter"
	"maps"
	"slices"
	"strings"
)

const (
	// anyWord stands for text that no pattern spells out, so only a "*" matches it.
	anyWord = "\x01"
	// shape is what every FQAN in its long form is an instance of.
	shape = "/" + anyWord + "/Role=" + anyWord + "/Capability=" + anyWord
	// maxTries bounds the search for an FQAN that reaches one line.
	maxTries = 20_000
)

// Unreachable is for a list of results of [Pattern] in which the first match wins. It yields
// the position of each one that no FQAN can reach, and those of the earlier ones that take its
// FQANs. If there are none, no FQAN has its form.
func Unreachable(patterns []string) iter.Seq2[int, []int] {
	return func(yield func(int, []int) bool) {
		earlier := map[string][]int{}
		for i, pattern := range patterns {
			s := search{patterns: patterns, earlier: earlier, hiders: map[int]bool{}}
			// To match, the pattern needs a "*" for each of its own, so this finds a line that hides all of it.
			if at := s.first(strings.ReplaceAll(pattern, "*", anyWord), false); at >= 0 {
				s.hiders[at] = true
			} else if s.reaches("", pattern) {
				head, _, _ := strings.Cut(pattern, "*")
				earlier[head] = append(earlier[head], i)
				continue
			}
			if !yield(i, slices.Sorted(maps.Keys(s.hiders))) {
				return
			}
		}
	}
}

// Possible reports whether some FQAN matches a result of [Pattern].
func Possible(pattern string) bool {
	// Mostly a word or a group will do for each "*", which spares the search.
	start, goesOn := strings.CutSuffix(pattern, "*")
	for _, filling := range []string{"x", "/x", "/x/"} {
		if possible, whole := startsFQAN(strings.ReplaceAll(start, "*", filling)); whole || possible && goesOn {
			return true
		}
	}
	return new(search).reaches("", pattern)
}

// search looks for an FQAN that one pattern matches and no earlier one does.
//
// Whatever a "*" stands for in an FQAN is a part of shape, with words in the place of
// anyWord. A pattern that matches with anyWord there matches with any words, so only
// those parts need be tried.
type search struct {
	patterns []string
	// earlier holds the positions of the lines above, by their text before any "*".
	earlier map[string][]int
	// hiders are the lines that took an FQAN.
	hiders map[int]bool
	tries  int
}

// reaches reports whether some FQAN that starts with start, and goes on as pattern does,
// gets past the earlier lines. It also says so if it runs out of tries.
func (s *search) reaches(start, pattern string) bool {
	literal, rest, wild := strings.Cut(pattern, "*")
	start += literal
	possible, whole := startsFQAN(start)
	switch s.tries++; {
	case s.tries > maxTries:
		return true
	case !possible, !wild && !whole:
		return false
	}
	if at := s.first(start, wild); at >= 0 {
		s.hiders[at] = true
		return false
	}
	if rest = strings.TrimLeft(rest, "*"); !wild || s.reaches(start, rest) {
		return true
	}
	for from := range len(shape) {
		for to := from + 1; to <= len(shape); to++ {
			if fits(start, from, to, rest) && s.reaches(start+shape[from:to], rest) {
				return true
			}
		}
	}
	return false
}

// fits passes over a part of shape that cuts "/Role=" or "/Capability=" in two, unless
// the text beside it has the other piece. Its letters would be just another word.
func fits(before string, from, to int, after string) bool {
	head := shape[strings.LastIndex(shape[:from], anyWord)+1 : from]
	if shape[from:from+1] != anyWord && !strings.HasSuffix(before, head) {
		return false
	}
	tail, _, _ := strings.Cut(shape[to:], anyWord)
	after, _, _ = strings.Cut(after, "*")
	return strings.ContainsAny(shape[to-1:to], anyWord+"/=") || after != "" && (strings.HasPrefix(after, tail) || strings.HasPrefix(tail, after))
}

// first returns the position of the first earlier line that matches text, and with
// goesOn whatever follows it too, or -1.
func (s *search) first(text string, goesOn bool) int {
	first := -1
	for end := range len(text) + 1 {
		for _, at := range s.earlier[text[:end]] {
			if pattern := s.patterns[at]; (first < 0 || at < first) && (!goesOn || strings.HasSuffix(pattern, "*")) && Match(pattern, text) {
				first = at
			}
		}
	}
	return first
}

// startsFQAN reports whether text is the start of an FQAN in its long form, and
// whether it is all of one.
func startsFQAN(text string) (possible, whole bool) {
	path, ok := strings.CutPrefix(strings.ReplaceAll(text, anyWord, "x"), "/")
	if !ok {
		return text == "", false
	}
	segments := strings.Split(path, "/")
	role := slices.IndexFunc(segments, func(segment string) bool { return strings.HasPrefix(segment, "Role=") })
	for i, word := range segments {
		last := i == len(segments)-1
		switch {
		case role < 1 || i < role:
		case i == role:
			word = word[len("Role="):]
		case !last:
			return false, false
		default:
			if word, ok = strings.CutPrefix(word, "Capability="); !ok {
				return strings.HasPrefix("Capability=", word), false
			}
			whole = isWord(word)
		}
		if last {
			word += "x" // it may go on
		}
		if !isWord(word) {
			return false, false
		}
	}
	return true, whole
}
