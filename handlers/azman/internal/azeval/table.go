package azeval

import (
	"encoding/binary"
	"hash/maphash"
	"iter"
	"math/bits"
)

// listing is one mention of a SID: a set's index, or its complement if the SID
// is a non-member there.
type listing int32

// table maps short keys to lists of numbers: SIDs to their listings, and names to
// operations. A Go map would spread a look-up over four places in memory and give
// the garbage collector two pointers for each user; here a key lies beside its
// list, and there are no pointers.
type table struct {
	seed maphash.Seed
	// slots is a hash table with linear probing, of offsets into records. 0 is empty.
	slots []uint32
	// A record is a key's length in one byte, the key, the length of its list, and
	// the list. The numbers take four bytes each.
	records []byte
}

const maxKey = 255

// listings is the end of a record.
type listings []byte

func (l listings) all() iter.Seq[listing] {
	return func(yield func(listing) bool) {
		for ; len(l) > 0 && yield(listing(binary.LittleEndian.Uint32(l))); l = l[4:] {
		}
	}
}

// newTable takes keys of up to maxKey bytes, which every SID is.
func newTable[N ~int32](from map[string][]N) table {
	size := 1
	for key, list := range from {
		size += 1 + len(key) + 4 + 4*len(list)
	}
	t := table{seed: maphash.MakeSeed(), slots: make([]uint32, 2<<bits.Len(uint(len(from)))), records: make([]byte, 1, size)}
	for key, list := range from {
		slot, _ := t.probe(key)
		t.slots[slot] = uint32(len(t.records))
		t.records = append(append(t.records, byte(len(key))), key...)
		t.records = binary.LittleEndian.AppendUint32(t.records, uint32(len(list)))
		for _, where := range list {
			t.records = binary.LittleEndian.AppendUint32(t.records, uint32(where))
		}
	}
	return t
}

// probe returns the slot that a key has or would get, and its record, or 0.
func (t *table) probe(key string) (slot uint64, record uint32) {
	mask := uint64(len(t.slots) - 1)
	for slot = maphash.String(t.seed, key) & mask; ; slot = (slot + 1) & mask {
		if record = t.slots[slot]; record == 0 || string(t.key(record)) == key {
			return slot, record
		}
	}
}

func (t *table) key(record uint32) []byte { return t.records[record+1:][:t.records[record]] }

func (t *table) listings(record uint32) listings {
	rest := t.records[record+1+uint32(t.records[record]):]
	return rest[4:][:4*binary.LittleEndian.Uint32(rest)]
}

func (t *table) first(record uint32) int32 {
	return int32(binary.LittleEndian.Uint32(t.listings(record)))
}
