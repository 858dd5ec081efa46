package watch

import (
	"bytes"
	"compress/flate"
	"io"
	"path/filepath"
	"regexp"
	"strings"
)

// packAbove is the size above which a kept content is compressed.
const packAbove = 64 << 10

// kept is a content that was whole. It shows whether a later one is cut short, and
// stands in for one that cannot be used.
type kept struct {
	data []byte
	// size is the length of the content if data is compressed, and else 0.
	size int
}

// keep returns nil for a large program. Its pin refuses any part of it.
func keep(data []byte) *kept {
	if len(data) > smallFile && !isUTF16(data) && bytes.IndexByte(data[:16], 0) >= 0 {
		return nil
	}
	return &kept{data: data}
}

func isUTF16(data []byte) bool {
	return bytes.HasPrefix(data, []byte("\xFF\xFE")) || bytes.HasPrefix(data, []byte("\xFE\xFF")) ||
		len(data) >= 4 && (data[0] == 0) != (data[1] == 0) && (data[0] == 0) == (data[2] == 0) && (data[1] == 0) == (data[3] == 0)
}

func (k *kept) pack() {
	if k == nil || k.size > 0 || len(k.data) <= packAbove {
		return
	}
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.BestSpeed) // the level is valid, and a buffer cannot fail
	_, _ = w.Write(k.data)
	_ = w.Close()
	k.size, k.data = len(k.data), bytes.Clone(packed.Bytes())
}

// open returns the content and its length.
func (k *kept) open() (io.Reader, int) {
	if k.size == 0 {
		return bytes.NewReader(k.data), len(k.data)
	}
	return flate.NewReader(bytes.NewReader(k.data)), k.size
}

func (k *kept) content() ([]byte, error) {
	if k.size == 0 {
		return k.data, nil
	}
	r, size := k.open()
	data := make([]byte, size)
	_, err := io.ReadFull(r, data)
	return data, err
}

// cutTo reports whether data is the kept content cut off in mid-line. One that has
// lost whole lines, or only the end of its last, may be an edit, and is not. Zeros
// in place of the rest, which a crash or a writer that reserves room leaves, are a cut anywhere.
func (k *kept) cutTo(path string, data []byte) bool {
	if k == nil {
		return false
	}
	old, size := k.open()
	// In UTF-16 the last character may end with a zero of its own.
	text := bytes.TrimRight(data, "\x00")
	padded := len(data)-len(text) > 1 || len(text) < len(data) && !isUTF16(data)
	if padded {
		data = text
	}
	if len(data) == 0 || len(data) >= size {
		return false
	}
	block := make([]byte, min(size, 32<<10))
	for rest := data; len(rest) > 0; {
		n, err := io.ReadFull(old, block[:min(len(block), len(rest))])
		if err != nil || !bytes.Equal(block[:n], rest[:n]) {
			return false
		}
		rest = rest[n:]
	}
	n, _ := io.ReadFull(old, block) // the content may end within the block
	before, after := data, block[:n]
	if padded {
		return len(bytes.Trim(after, "\x00")) > 0
	}
	if isUTF16(data) {
		if len(data)%2 == 1 {
			return true
		}
		bigEndian := isBigEndian(data)
		before, after = narrow(data[len(data)-2:], bigEndian), narrow(after, bigEndian)
	}
	return midLine(before[len(before)-1], after, isLDIF(path, data))
}

// isLDIF goes by the content too, since a directory's file may have any name.
func isLDIF(path string, data []byte) bool {
	head := data[:min(len(data), 32<<10)]
	if isUTF16(head) {
		head = narrow(head, isBigEndian(head))
	}
	return strings.EqualFold(filepath.Ext(path), ".ldif") || startsEntry.Match(head)
}

var startsEntry = regexp.MustCompile(`(?im)^[?\x{FEFF}]?dn:`) // narrow makes "?" of a byte order mark

func isBigEndian(utf16 []byte) bool { return utf16[0] == 0 || utf16[0] == 0xFE }

// narrow gives one byte for each unit of UTF-16, which is the same if that is ASCII.
func narrow(units []byte, bigEndian bool) (out []byte) {
	for ; len(units) >= 2; units = units[2:] {
		low, high := units[0], units[1]
		if bigEndian {
			low, high = high, low
		}
		if high != 0 {
			low = '?'
		}
		out = append(out, low)
	}
	return out
}

// midLine reports whether a line goes on from the byte last into rest. If lines are
// folded, as in LDIF, one that starts with a space continues the one before it.
func midLine(last byte, rest []byte, folded bool) bool {
	switch {
	case last == '\r':
		rest = bytes.TrimPrefix(rest, []byte("\n"))
	case last != '\n':
		end := bytes.TrimLeft(rest, " \t")
		if len(end) > 0 && end[0] != '\r' && end[0] != '\n' {
			return true
		}
		rest = bytes.TrimPrefix(bytes.TrimPrefix(end, []byte("\r")), []byte("\n"))
	}
	return folded && len(rest) > 1 && rest[0] == ' ' && rest[1] != '\r' && rest[1] != '\n'
}
