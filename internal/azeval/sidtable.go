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

// sidTable holds, for each SID, the sets that name it. It is the one part of a
// policy that grows with the users. A Go map would spread a look-up over four
// places in memory and give the garbage collector two pointers for each user;
// here a SID lies beside its listings, and there are no pointers.
type sidTable struct {
	seed maphash.Seed
	// slots is a hash table with linear probing, of offsets into records. 0 is empty.
	slots []uint32
	// A record is a SID's length in one byte, the SID, the number of its listings,
	// and the listings. The numbers take four bytes each.
	records []byte
}

// listings is the end of a record.
type listings []byte

func (l listings) all() iter.Seq[listing] {
	return func(yield func(listing) bool) {
		for ; len(l) > 0 && yield(listing(binary.LittleEndian.Uint32(l))); l = l[4:] {
		}
	}
}

func newSIDTable(from map[string][]listing) sidTable {
	size := 1
	for sid, list := range from {
		size += 1 + len(sid) + 4 + 4*len(list)
	}
	t := sidTable{seed: maphash.MakeSeed(), slots: make([]uint32, 2<<bits.Len(uint(len(from)))), records: make([]byte, 1, size)}
	for sid, list := range from {
		slot, _ := t.probe(sid)
		t.slots[slot] = uint32(len(t.records))
		t.records = append(append(t.records, byte(len(sid))), sid...)
		t.records = binary.LittleEndian.AppendUint32(t.records, uint32(len(list)))
		for _, where := range list {
			t.records = binary.LittleEndian.AppendUint32(t.records, uint32(where))
		}
	}
	return t
}

// probe returns the slot that a SID has or would get, and its record, or 0.
func (t *sidTable) probe(sid string) (slot uint64, record uint32) {
	mask := uint64(len(t.slots) - 1)
	for slot = maphash.String(t.seed, sid) & mask; ; slot = (slot + 1) & mask {
		if record = t.slots[slot]; record == 0 || string(t.sid(record)) == sid {
			return slot, record
		}
	}
}

func (t *sidTable) sid(record uint32) []byte { return t.records[record+1:][:t.records[record]] }

func (t *sidTable) listings(record uint32) listings {
	rest := t.records[record+1+uint32(t.records[record]):]
	return rest[4:][:4*binary.LittleEndian.Uint32(rest)]
}
