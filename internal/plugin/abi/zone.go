package abi

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"
)

// locationOf returns the name under which the host gives the rules of t's zone, or
// "" if t's offset is all there is to them.
func locationOf(t time.Time) string {
	if start, end := t.ZoneBounds(); start.IsZero() && end.IsZero() {
		return ""
	}
	if t.Location() == time.Local {
		return "Local" // its own name may be a path
	}
	return t.Location().String()
}

// ZoneRules returns a zone's offsets for the years 1 to 9999 as a TZif file. It asks
// the zone for them, since the local one need not have come from a file.
func ZoneRules(zone *time.Location) []byte {
	const typeSize = 6
	var times, indexes, names []byte
	var types [][typeSize]byte
	last := -1
	for t := time.Date(1, time.January, 1, 0, 0, 0, 0, zone); t.Year() <= 9999; {
		name, offset := t.Zone()
		at := bytes.Index(names, []byte(name+"\x00"))
		if at < 0 {
			at, names = len(names), append(names, name+"\x00"...)
		}
		kind := [typeSize]byte{5: byte(at)}
		binary.BigEndian.PutUint32(kind[:], uint32(offset))
		if t.IsDST() {
			kind[4] = 1
		}
		index := slices.Index(types, kind)
		if index < 0 {
			index, types = len(types), append(types, kind)
		}
		if index != last {
			times, indexes, last = binary.BigEndian.AppendUint64(times, uint64(t.Unix())), append(indexes, byte(index)), index
		}
		_, end := t.ZoneBounds()
		if end.IsZero() {
			break
		}
		if !end.After(t) { // as on the last day of a leap year, past the zone's own table
			end = t.Add(24 * time.Hour)
		}
		t = end
	}
	header := func(file []byte, times, types, names int) []byte {
		file = append(append(file, "TZif2"...), make([]byte, 15)...)
		for _, count := range []int{0, 0, 0, times, types, names} {
			file = binary.BigEndian.AppendUint32(file, uint32(count))
		}
		return file
	}
	// Readers of version 2 pass over the first block, which must hold one type.
	file := append(header(nil, 0, 1, 1), make([]byte, typeSize+1)...)
	file = slices.Concat(header(file, len(indexes), len(types), len(names)), times, indexes)
	for _, kind := range types {
		file = append(file, kind[:]...)
	}
	return append(append(file, names...), "\n\n"...)
}
