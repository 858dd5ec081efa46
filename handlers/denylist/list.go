package denylist

import (
	"hash/maphash"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/fqan"
)

type kind uint8

const (
	subjectBan kind = iota
	groupBan
	fqanBan
	resourceBan
)

var kinds = [...]struct {
	keyword string
	// fact is the one that a listed ban has, and reads are the attributes that it is sought in.
	fact  string
	reads []string
}{
	subjectBan:  {"subject", sdk.FactSubject, []string{sdk.AttrAccountName}},
	groupBan:    {"group", sdk.AttrGroups, []string{sdk.AttrGroups, attrWLCGGroups}},
	fqanBan:     {"fqan", fqan.Attribute, []string{fqan.Attribute, attrWLCGGroups}},
	resourceBan: {"resource", sdk.FactResource, nil},
}

// list finds bans in a time that does not grow with their number. Its large parts hold no
// pointers, so that the garbage collector does not scan them in each of a busy server's cycles.
type list struct {
	file string
	// text has each ban's line, and then its name in canonical form.
	text strings.Builder
	bans []ban
	// latest has, by the hash of a key, the position of its latest ban, counted from 1. The
	// keys are not kept: a ban that is found is compared by its form.
	latest map[uint64]uint32
	seed   maphash.Seed

	counts [len(kinds)]int
	// longest is the length of the longest resource's name.
	longest int
	// heads and pieces are the lengths of the keys of FQAN patterns: those that an FQAN must start
	// with, and those that it may have anywhere.
	heads, pieces []int
	warnings      []string
}

type ban struct {
	// line, form and end are offsets in [list.text].
	line, form, end uint32
	number          uint32
	// earlier is the position of the previous ban with the same hash, or 0.
	earlier uint32
	kind    kind
}

func newList(file string, lines int) *list {
	return &list{file: file, bans: make([]ban, 0, lines), latest: make(map[uint64]uint32, lines), seed: maphash.MakeSeed()}
}

func (l *list) line(b *ban) string { return l.text.String()[b.line:b.form] }
func (l *list) form(b *ban) string { return l.text.String()[b.form:b.end] }

func (l *list) place(number uint32) string { return l.file + ":" + strconv.Itoa(int(number)) }

func (l *list) hash(k kind, key string) uint64 { return maphash.String(l.seed, key) + uint64(k) }

// under yields the bans that may have been added under a key.
func (l *list) under(k kind, key string) iter.Seq[*ban] {
	return func(yield func(*ban) bool) {
		for at := l.latest[l.hash(k, key)]; at != 0; at = l.bans[at-1].earlier {
			if b := &l.bans[at-1]; b.kind == k && !yield(b) {
				return
			}
		}
	}
}

// add passes over a ban that the list has already.
func (l *list) add(k kind, form, line string, number uint32) {
	key := form
	switch k {
	case subjectBan:
		key = strings.ToLower(form)
	case fqanBan:
		key = l.anchor(form)
	case resourceBan:
		l.longest = max(l.longest, len(form))
	}
	for b := range l.under(k, key) {
		if l.form(b) == form {
			return
		}
	}
	hash, start := l.hash(k, key), uint32(l.text.Len())
	l.text.WriteString(line)
	l.text.WriteString(form)
	l.bans = append(l.bans, ban{start, start + uint32(len(line)), uint32(l.text.Len()), number, l.latest[hash], k})
	l.latest[hash] = uint32(len(l.bans))
	l.counts[k]++
}

// crowd is how many patterns may share their start before one is kept under another piece.
const crowd = 8

// anchor returns the key of a pattern: some text that every FQAN which it matches has. That is its
// start, which is quick to look for, or else the piece between its stars that fewest others are under.
func (l *list) anchor(pattern string) (key string) {
	least, lengths := -1, &l.heads
	for i, piece := range strings.Split(pattern, "*") {
		if i > 0 && piece == "" {
			continue
		}
		others := 0
		for b := range l.under(fqanBan, piece) {
			if l.form(b) == pattern {
				return piece
			}
			others++
		}
		if i == 0 {
			key, least = piece, others
		} else if others < least && (lengths != &l.heads || least >= crowd) {
			key, least, lengths = piece, others, &l.pieces
		}
	}
	if at, found := slices.BinarySearch(*lengths, len(key)); !found {
		*lengths = slices.Insert(*lengths, at, len(key))
	}
	return key
}
