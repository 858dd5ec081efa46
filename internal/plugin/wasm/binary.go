package wasm

import (
	"bytes"
	"fmt"
)

// reader reads Wasm's binary format. After the first fault it yields zeros.
type reader struct {
	data []byte
	pos  int
	end  int
	err  error
}

func (r *reader) more() bool { return r.err == nil && r.pos < r.end }

func (r *reader) failf(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("at byte %d of the module: %s", r.pos, fmt.Sprintf(format, args...))
	}
}

func (r *reader) take(n uint64) []byte {
	if r.err != nil || n > uint64(r.end-r.pos) {
		r.failf("it is cut short")
		return nil
	}
	r.pos += int(n)
	return r.data[r.pos-int(n) : r.pos]
}

func (r *reader) byte() byte {
	if !r.more() {
		r.failf("it is cut short")
		return 0
	}
	r.pos++
	return r.data[r.pos-1]
}

// skip passes over these bytes, if they come next.
func (r *reader) skip(next ...byte) bool {
	if r.err != nil || !bytes.HasPrefix(r.data[r.pos:r.end], next) {
		return false
	}
	r.pos += len(next)
	return true
}

// number reads a LEB128 number. A signed one is skipped correctly, and comes out
// right if it is not negative.
func (r *reader) number() uint64 {
	var n uint64
	for shift := 0; shift < 70; shift += 7 {
		b := r.byte()
		n |= uint64(b&0x7f) << shift
		if b < 0x80 {
			return n
		}
	}
	r.failf("a number is too long")
	return 0
}

func (r *reader) name() string { return string(r.take(r.number())) }

// each reads a vector's length, and calls item that many times.
func (r *reader) each(item func()) {
	for n := r.number(); n > 0 && r.err == nil; n-- {
		item()
	}
}

// sized reads a length, and confines read to that many bytes.
func (r *reader) sized(read func()) {
	size := r.number()
	start, outer := r.pos, r.end
	if r.take(size); r.err != nil {
		return
	}
	r.pos, r.end = start, r.pos
	read()
	r.pos, r.end = r.end, outer
}

// valueType reads a type of WebAssembly 2.0. Later ones are longer, and would put
// this reader out of step with wazero's.
func (r *reader) valueType() {
	if t := r.byte(); (t < 0x7b || t > 0x7f) && t != 0x70 && t != 0x6f {
		r.failf("the type 0x%02x is not part of WebAssembly 2.0", t)
	}
}

// appendSigned writes a signed LEB128 number that is not negative.
func appendSigned(out []byte, n uint32) []byte {
	for ; n >= 0x40; n >>= 7 {
		out = append(out, byte(n)|0x80)
	}
	return append(out, byte(n))
}
