package wasm

import (
	"os"
	"slices"
)

// image is a guest's memory as it is before any of the guest has run. Instances map
// it, and copy only the pages that they write. Most of a Go guest's is never even read.
type image struct {
	file *os.File
	size int
}

func (i *image) free() {
	if i != nil {
		_ = i.file.Close()
	}
}

// segment is a module's data for one place in its memory.
type segment struct {
	at   int
	data []byte
}

// splitImage moves a module's data into an image. If that cannot be done, it returns
// the module as it is and no image, and wazero copies the data or says what is wrong.
func splitImage(code []byte, limit int64) ([]byte, *image) {
	r := reader{data: code, end: len(code)}
	r.take(8)
	var memory uint64
	var segments []segment
	var from, to, size int
	for r.more() {
		start := r.pos
		id := r.byte()
		r.sized(func() {
			switch id {
			case sectionMemory:
				r.number()
				r.byte()
				memory = min(min(r.number(), maxPages)*pageSize, uint64(limit))
			case sectionDataCount:
				r.failf("its code may name a segment")
			case sectionData:
				if to > 0 {
					r.failf("it has two sections of data")
				}
				from, to = start, r.end
				r.each(func() {
					s := readSegment(&r, memory)
					segments, size = append(segments, s), max(size, s.at+len(s.data))
				})
				if r.more() {
					r.failf("something follows the data")
				}
			}
		})
	}
	if r.err != nil || size == 0 {
		return code, nil
	}
	file, err := imageFile(segments, size)
	if err != nil {
		return code, nil
	}
	return slices.Concat(code[:from], code[to:]), &image{file, size}
}

func readSegment(r *reader, memory uint64) segment {
	if !r.skip(0, opI32Const) {
		r.failf("a segment has no fixed place")
	}
	at := r.number()
	negative := r.data[r.pos-1]&0x40 != 0
	ended, data := r.skip(opEnd), r.take(r.number())
	if negative || !ended || at > memory || uint64(len(data)) > memory-at {
		r.failf("a segment has no fixed place within the memory")
	}
	return segment{int(at), data}
}
