package watch

import (
	"bytes"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk/text"
)

func TestWhatCountsAsCutInMidLine(t *testing.T) {
	// The bar marks the cut.
	for _, c := range []struct {
		name, content string
		cut           bool
	}{
		{"map", "one\ntw|o\n", true},
		{"map", "one\ntwo| three\n", true},
		{"token", "abc|def", true},
		{"c.yaml", "a:\n |  b: 1\n", true},
		{"map", "one\nZo|ë\n", true},
		{"map", "one\nĊ|Ċ\n", true}, // its UTF-16 holds the byte of a newline
		{"t.LDIF", "description: pol|\n icy:Locked\n", true},
		{"t.ldif", "description: pol\r\n| icy:Locked\r\n", true},
		{"t.ldif", "description: pol\r|\n icy:Locked\r\n", true},
		{"map", "one\ntwo|\n", false},
		{"map", "one\r\ntwo|\r\n", false},
		{"map", "one\r\ntwo\r|\n", false},
		{"map", "one\ntwo| \t\n", false},
		{"map", "one\n|two\n", false},
		{"map", "one|\ntwo", false},
		{"c.yaml", "a: 1\n|  # more\n", false},
		{"t.ldif", "dn: a\n|\ndn: b\n", false},
		{"map", "one|", false},
	} {
		for _, padding := range []string{"", strings.Repeat("# padding\n", packAbove/5)} {
			for _, enc := range []text.Encoding{{}, {BOM: true}, {UTF16: true, BOM: true}, {UTF16: true, BigEndian: true, BOM: true}, {UTF16: true}, {UTF16: true, BigEndian: true}} {
				before, after, _ := strings.Cut(padding+c.content, "|")
				old := keep(enc.Encode([]byte(before + after)))
				old.pack()
				if got := old.cutTo(c.name, enc.Encode([]byte(before))); got != c.cut {
					t.Errorf("%s %q as %+v, after %d bytes: cut is %v", c.name, c.content, enc, len(padding), got)
				}
				if padded := append(enc.Encode([]byte(before)), 0, 0, 0, 0); old.cutTo(c.name, padded) != (after != "") {
					t.Errorf("%q as %+v with zeros for its end: cut is %v", c.content, enc, after == "")
				}
				if old.cutTo(c.name, enc.Encode([]byte("x"+before[1:]))) {
					t.Errorf("%q: another content counts as a cut", c.content)
				}
			}
		}
	}
}

func TestLDIFIsKnownUnderAnyName(t *testing.T) {
	const before = "dn: dc=a\ndescription: pol\n"
	for _, enc := range []text.Encoding{{}, {BOM: true}, {UTF16: true, BOM: true}, {UTF16: true, BigEndian: true}} {
		if !keep(enc.Encode([]byte(before+" icy:Locked\n"))).cutTo("export.ldf", enc.Encode([]byte(before))) {
			t.Errorf("%+v: a folded line lost its rest unnoticed", enc)
		}
	}
}

func TestALargeContentIsKeptPackedAndAProgramNotAtAll(t *testing.T) {
	data := bytes.Repeat([]byte("<Subject name='a'/>\n"), smallFile/10)
	old := keep(data)
	old.pack()
	if got, err := old.content(); err != nil || !bytes.Equal(got, data) || len(old.data) > len(data)/10 {
		t.Errorf("%d bytes kept as %d came back as %d, %v", len(data), len(old.data), len(got), err)
	}
	if keep(append([]byte("\x00asm\x01\x00\x00\x00"), data...)) != nil || keep(text.Encoding{UTF16: true}.Encode(data)) == nil {
		t.Error("a program should be dropped, and UTF-16 kept")
	}
}

func FuzzCutTo(f *testing.F) {
	f.Add([]byte("one\ntwo\n"), 5)
	f.Add([]byte("\xFF\xFEa\x00\n\x00"), 3)
	f.Fuzz(func(t *testing.T, old []byte, n int) {
		if n < 1 || n >= len(old) {
			return
		}
		inWord := !bytes.ContainsAny(old[n-1:n+1], " \t\r\n") && !isUTF16(old[:n]) && old[n-1] != 0
		if !keep(old).cutTo("f.ldif", old[:n]) && inWord {
			t.Errorf("%q passes for an edit of %q", old[:n], old)
		}
	})
}
