package subjects

import (
	"cmp"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Map is a loaded subject map. It never changes, and is safe for concurrent use.
//
// Subjects are packed into one string and found through a table of offsets. A Go
// map of structs would take several times the memory, and the garbage collector
// would walk all of it on every cycle. A record is: key, line, name, the number of
// values, and for each attribute its index in names plus one, a count and the
// values; then 0. Numbers are varints, and each string follows its length.
type Map struct {
	// Warnings name what did not stop the load, each with its place.
	Warnings []string

	file   string
	count  int
	packed string
	names  []string // of attributes, as in a request; sdk.AttrSIDs is first
	seed   maphash.Seed
	slots  []uint32 // offset+1 or 0, by linear probing; at most half full

	removed map[string]removal // by key; none of them is a subject's
}

// removal is a <Retired> element.
type removal struct {
	name string
	line int
}

// Record is one subject of a [Map].
type Record struct {
	m      *Map
	line   int
	name   string
	values cursor
}

// Len returns the number of subjects.
func (m *Map) Len() int { return m.count }

// Find returns the subject whose name has this [Key].
func (m *Map) Find(key string) (Record, bool) {
	offset := *m.slot(key)
	if offset == 0 {
		return Record{}, false
	}
	return m.record(int(offset - 1)), true
}

// Removed reports whether the name with this [Key] was removed and has not come
// back, and where the map says so. Such a name is no stranger: what excluded it
// may have gone with its SIDs.
func (m *Map) Removed(key string) (place string, ok bool) {
	r, ok := m.removed[key]
	if !ok {
		return "", false
	}
	return m.place(r.line), true
}

// AllRemoved returns the names that [Map.Removed] reports, with their places, in
// the file's order.
func (m *Map) AllRemoved() (list []Subject) {
	for _, r := range slices.SortedFunc(maps.Values(m.removed), func(a, b removal) int {
		return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(a.name, b.name))
	}) {
		list = append(list, Subject{Name: r.name, Place: m.place(r.line)})
	}
	return list
}

// Page returns up to limit subjects in the file's order: those after the one with
// this key, or the first if it is "". It reports false if there is no such key.
func (m *Map) Page(after string, limit int) (page []Subject, ok bool) {
	offset := 0
	if after != "" {
		last, ok := m.Find(after)
		if !ok {
			return nil, false
		}
		offset = last.end()
	}
	for offset < len(m.packed) && len(page) < limit {
		r := m.record(offset)
		page, offset = append(page, r.Subject()), r.end()
	}
	return page, true
}

func (m *Map) records() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for offset := 0; offset < len(m.packed); {
			r := m.record(offset)
			if offset = r.end(); !yield(r) {
				return
			}
		}
	}
}

// slot returns the slot that has key, or the empty one where it belongs.
func (m *Map) slot(key string) *uint32 {
	mask := uint64(len(m.slots) - 1)
	for i := maphash.String(m.seed, key); ; i++ {
		if slot := &m.slots[i&mask]; *slot == 0 || m.keyAt(*slot) == key {
			return slot
		}
	}
}

func (m *Map) keyAt(slot uint32) string {
	c := cursor(m.packed[slot-1:])
	return c.text()
}

func (m *Map) record(offset int) Record {
	c := cursor(m.packed[offset:])
	c.text()
	line, name := c.number(), c.text()
	return Record{m, line, name, c}
}

func (m *Map) place(line int) string { return m.file + ":" + strconv.Itoa(line) }

// Name returns the name as the map spells it.
func (r Record) Name() string { return r.name }

// Place returns the file and line.
func (r Record) Place() string { return r.m.place(r.line) }

// RequestAttributes returns what the subject adds to a request.
func (r Record) RequestAttributes() sdk.Attributes {
	c := r.values
	values := make([]string, c.number())
	attributes := sdk.Attributes{}
	for name := c.number(); name != 0; name = c.number() {
		n := c.number()
		for i := range n {
			values[i] = c.text()
		}
		attributes[r.m.names[name-1]], values = values[:n:n], values[n:]
	}
	return attributes
}

// Subject unpacks the record.
func (r Record) Subject() Subject {
	s := Subject{Name: r.name, Place: r.Place(), Attributes: map[string][]string{}}
	for name, values := range r.RequestAttributes() {
		if name == sdk.AttrSIDs {
			s.SID, s.Groups = values[0], values[1:]
		} else {
			s.Attributes[strings.TrimPrefix(name, prefix)] = values
		}
	}
	return s
}

func (r Record) sid() string {
	c := r.values
	if c.number(); c.number() != 1 {
		return ""
	}
	c.number()
	return c.text()
}

func (r Record) end() int {
	c := r.values
	for c.number(); c.number() != 0; {
		for range c.number() {
			c.text()
		}
	}
	return len(r.m.packed) - len(c)
}

// cursor is the rest of the packed string.
type cursor string

func (c *cursor) number() (n int) {
	for shift := 0; ; shift += 7 {
		b := (*c)[0]
		*c = (*c)[1:]
		if n |= int(b&0x7F) << shift; b < 0x80 {
			return n
		}
	}
}

func (c *cursor) text() string {
	n := c.number()
	s := string((*c)[:n])
	*c = (*c)[n:]
	return s
}

type builder struct {
	Map
	arena   strings.Builder
	scratch []byte
	numbers map[string]int // of attributes, by their names in the file
	warned  int
	hidden  int // lines that an earlier one hides
}

func newBuilder(file string, size int) *builder {
	b := &builder{
		Map:     Map{file: file, names: []string{sdk.AttrSIDs}, seed: maphash.MakeSeed(), slots: make([]uint32, 16), removed: map[string]removal{}},
		numbers: map[string]int{},
	}
	b.arena.Grow(size)
	return b
}

// add adds a clean subject, or returns the line of an earlier one with its name.
func (b *builder) add(s *Subject, line int) (earlier int, err error) {
	named := dn.Subject(s.Name, "")
	if !named.IsDN || hasInvisible(s.Name) {
		if doubt := Doubt(s.Name); doubt != "" {
			b.warnf(line, "%s", doubt)
		}
	}
	slot := b.slot(named.Canonical)
	if *slot != 0 {
		return b.record(int(*slot - 1)).line, nil
	}
	if uint64(b.arena.Len()) >= math.MaxUint32 {
		return 0, errors.New("the map is larger than 4 GiB")
	}
	*slot = uint32(b.arena.Len()) + 1
	b.scratch = b.pack(appendText(b.scratch[:0], named.Canonical), s, line)
	b.arena.Write(b.scratch)
	b.packed = b.arena.String()
	if b.count++; 2*b.count > len(b.slots) {
		b.grow()
	}
	return 0, nil
}

func (b *builder) pack(out []byte, s *Subject, line int) []byte {
	total := 1 + len(s.Groups)
	for _, values := range s.Attributes {
		total += len(values)
	}
	out = appendNumber(appendText(appendNumber(out, line), s.Name), total)
	if s.SID != "" {
		out = appendText(appendNumber(appendNumber(out, 1), 1+len(s.Groups)), s.SID)
		out = appendText(out, s.Groups...)
	}
	for name, values := range s.Attributes {
		if b.numbers[name] == 0 {
			b.names = append(b.names, prefix+name)
			b.numbers[name] = len(b.names)
		}
		out = appendText(appendNumber(appendNumber(out, b.numbers[name]), len(values)), values...)
	}
	return appendNumber(out, 0)
}

func (b *builder) grow() {
	old := b.slots
	b.slots = make([]uint32, 2*len(old))
	for _, slot := range old {
		if slot != 0 {
			*b.slot(b.keyAt(slot)) = slot
		}
	}
}

func (b *builder) finish() *Map {
	m := b.Map
	if b.arena.Cap()-b.arena.Len() > b.arena.Len()/4 {
		m.packed = strings.Clone(m.packed)
	}
	return &m
}

func appendNumber(out []byte, n int) []byte { return binary.AppendUvarint(out, uint64(n)) }

func appendText(out []byte, texts ...string) []byte {
	for _, s := range texts {
		out = append(appendNumber(out, len(s)), s...)
	}
	return out
}
