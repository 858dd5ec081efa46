package abi

import "encoding/binary"

// A field's tag is its number, shifted left by 3, and one of these.
const (
	isNumber  = 0
	isFixed64 = 1
	isBytes   = 2
	isFixed32 = 5
)

// fields steps through a protobuf message in place.
type fields struct {
	data   string
	pos    int // the end of the current field
	tag    uint64
	number uint64 // its value, or its length
	bad    bool
}

// next returns false at the message's end, or once it is bad.
func (f *fields) next() bool {
	data, pos := f.data, f.pos
	if pos >= len(data) || f.bad {
		return false
	}
	// Calls are dear in Wasm, and most fields have a byte of tag and a byte of length.
	if pos+1 < len(data) && data[pos]&0x85|data[pos+1]&0x80 == 0 {
		f.tag, f.number, f.pos = uint64(data[pos]), uint64(data[pos+1]), pos+2
	} else {
		switch f.tag = f.varint(); f.tag & 7 {
		case isNumber, isBytes:
			f.number = f.varint()
		case isFixed64:
			f.number = 8
		case isFixed32:
			f.number = 4
		default:
			f.bad = true
		}
	}
	if f.tag&7 != isNumber {
		if f.number > uint64(len(data)-f.pos) {
			f.bad = true
			return false
		}
		f.pos += int(f.number)
	}
	return !f.bad
}

func (f *fields) varint() (n uint64) {
	for i, pos := 0, f.pos; i < 10 && pos+i < len(f.data); i++ {
		b := f.data[pos+i]
		if n |= uint64(b&0x7f) << (7 * i); b < 0x80 && (i < 9 || b < 2) {
			f.pos += i + 1
			return n
		} else if b < 0x80 {
			break
		}
	}
	f.bad = true
	return 0
}

func (f *fields) text() string { return f.data[f.pos-int(f.number) : f.pos] }

// unknown passes over a field of a later version. One of the first so many has the wrong type.
func (f *fields) unknown(known uint64) { f.bad = f.tag>>3 <= known || f.tag>>3 >= 1<<29 }

// message is a protobuf message that is being written. Its fields' numbers are below 16.
type message []byte

// number, text and flag leave out a field whose value is the zero one.
func (m message) number(field byte, n uint64) message {
	if n == 0 {
		return m
	}
	return binary.AppendUvarint(append(m, field<<3|isNumber), n)
}

func (m message) signed(field byte, n int64) message { return m.number(field, uint64(n<<1^n>>63)) }

func (m message) flag(field byte, set bool) message {
	if !set {
		return m
	}
	return append(m, field<<3|isNumber, 1)
}

func (m message) text(field byte, text string) message {
	if text == "" {
		return m
	}
	return m.texts(field, text)
}

func (m message) texts(field byte, texts ...string) message {
	for _, text := range texts {
		m = append(binary.AppendUvarint(append(m, field<<3|isBytes), uint64(len(text))), text...)
	}
	return m
}

// begin starts a field that holds a message, whose content must be followed by end(start).
func (m message) begin(field byte) (_ message, start int) {
	return append(m, field<<3|isBytes, 0), len(m) + 2
}

func (m message) end(start int) message {
	size := len(m) - start
	if size < 0x80 {
		m[start-1] = byte(size)
		return m
	}
	var length [binary.MaxVarintLen64]byte
	n := binary.PutUvarint(length[:], uint64(size))
	m = append(m, length[1:n]...)
	copy(m[start-1+n:], m[start:start+size])
	copy(m[start-1:], length[:n])
	return m
}
