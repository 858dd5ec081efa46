// Package text reads text files as people and Windows save them, and writes them
// back in the same encoding.
package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

// Encoding is how a file was saved. The zero value is plain UTF-8.
type Encoding struct {
	UTF16     bool
	BigEndian bool
	BOM       bool
}

// Error is a fault in a file's encoding.
type Error struct {
	Line  int
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// Decode returns a file's content as valid UTF-8 with no byte-order mark. It
// recognises UTF-16 by its mark, or by a zero byte in the first character. Line
// ends stay as they are. The error is an [*Error]. The result may share data.
func Decode(data []byte) ([]byte, Encoding, error) {
	var enc Encoding
	switch {
	case bytes.HasPrefix(data, []byte("\xFF\xFE\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xFE\xFF")):
		return nil, enc, &Error{1, "the file is UTF-32; save it as UTF-8"}
	case bytes.HasPrefix(data, []byte("\xEF\xBB\xBF")):
		enc.BOM, data = true, data[3:]
	case bytes.HasPrefix(data, []byte("\xFF\xFE")), bytes.HasPrefix(data, []byte("\xFE\xFF")):
		enc, data = Encoding{UTF16: true, BigEndian: data[0] == 0xFE, BOM: true}, data[2:]
	case len(data) >= 2 && (data[0] == 0) != (data[1] == 0):
		enc = Encoding{UTF16: true, BigEndian: data[0] == 0}
	}
	if enc.UTF16 {
		out, err := fromUTF16(data, enc.order())
		return out, enc, err
	}
	if !utf8.Valid(data) {
		at := 0
		for r, size := utf8.DecodeRune(data); r != utf8.RuneError || size != 1; r, size = utf8.DecodeRune(data[at:]) {
			at += size
		}
		return nil, enc, &Error{Line(data, at), fmt.Sprintf("byte 0x%02X is not UTF-8; save the file as UTF-8", data[at])}
	}
	return data, enc, nil
}

// Read is [Decode] for callers that do not write the file back. Its error starts
// with "name:line:".
func Read(name string, data []byte) ([]byte, error) {
	out, _, err := Decode(data)
	if fault, ok := errors.AsType[*Error](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", name, fault.Line, fault.Cause)
	}
	return out, nil
}

// Encode is the inverse of [Decode].
func (e Encoding) Encode(content []byte) []byte {
	s := string(content)
	if e.BOM {
		s = "\uFEFF" + s
	}
	if !e.UTF16 {
		return []byte(s)
	}
	units := utf16.Encode([]rune(s))
	out := make([]byte, 2*len(units))
	for i, unit := range units {
		e.order().PutUint16(out[2*i:], unit)
	}
	return out
}

func (e Encoding) order() binary.ByteOrder {
	if e.BigEndian {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	out := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			data = data[2:]
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				break
			}
		}
		out = utf8.AppendRune(out, r)
	}
	if len(data) > 0 {
		return nil, &Error{Line(out, len(out)), "the UTF-16 text is damaged or cut short"}
	}
	return out, nil
}

// Line returns the number, from 1, of the line that holds a byte offset. CR, LF
// and CRLF each end a line.
func Line(content []byte, offset int) int {
	before := content[:min(max(offset, 0), len(content))]
	return 1 + bytes.Count(before, []byte("\n")) + bytes.Count(before, []byte("\r")) - bytes.Count(before, []byte("\r\n"))
}
