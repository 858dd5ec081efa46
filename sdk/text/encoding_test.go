package text

import (
	"bytes"
	"testing"
	"unicode/utf8"
)

func TestEveryEncodingReadsTheSame(t *testing.T) {
	const content = "a: Jürgen 😀\r\n"
	for _, enc := range []Encoding{{}, {BOM: true}, {UTF16: true}, {UTF16: true, BOM: true}, {UTF16: true, BigEndian: true}, {true, true, true}} {
		got, gotEnc, err := Decode(enc.Encode([]byte(content)))
		if string(got) != content || gotEnc != enc || err != nil {
			t.Errorf("%+v: got %q, %+v, %v", enc, got, gotEnc, err)
		}
	}
}

func TestFaultsNameTheLine(t *testing.T) {
	for in, want := range map[string]string{
		"a\r\nb\rJ\xFCrgen":           "f:3: byte 0xFC is not UTF-8; save the file as UTF-8",
		"\xFF\xFEa\x00\n\x00b":        "f:2: the UTF-16 text is damaged or cut short",
		"\xFF\xFEa\x00\x00\xD8a\x00":  "f:1: the UTF-16 text is damaged or cut short",
		"\xFF\xFE\x00\x00a\x00\x00\n": "f:1: the file is UTF-32; save it as UTF-8",
	} {
		if _, err := Read("f", []byte(in)); err == nil || err.Error() != want {
			t.Errorf("%q: got %v, want %s", in, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xFF\xFEa\x00"))
	f.Add([]byte("\xEF\xBB\xBFa"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, enc, err := Decode(data); err == nil && (!utf8.Valid(got) || !bytes.Equal(enc.Encode(got), data)) {
			t.Fatalf("%q does not survive decoding and encoding", data)
		}
	})
}
