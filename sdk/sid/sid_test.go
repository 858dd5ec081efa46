package sid

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for in, want := range map[string]string{
		"S-1-5-21-1-2-3-500":               "S-1-5-21-1-2-3-500",
		" s-1-05-021-0 \r\n":               "S-1-5-21-0",
		"S-1-0x000000000009-4294967295":    "S-1-9-4294967295",
		"S-1-4294967296-1":                 "S-1-0x000100000000-1",
		"S-1-5":                            "S-1-5",
		"S-1-9" + strings.Repeat("-1", 15): "S-1-9" + strings.Repeat("-1", 15),
		"S-1-9" + strings.Repeat("-1", 16): "",
		"S-1-5-4294967296":                 "",
		"S-2-5-1":                          "",
		"S-1-5-":                           "",
		"S-1-5--1":                         "",
		"S-1-5-+1":                         "",
		"":                                 "",
	} {
		if got, err := Parse(in); got != want || (err != nil) != (want == "") {
			t.Errorf("Parse(%q) = %q, %v; want %q", in, got, err, want)
		}
	}
}

func TestFromBytes(t *testing.T) {
	raw := "\x01\x02\x00\x00\x00\x00\x00\x05\x20\x00\x00\x00\x21\x02\x00\x00"
	if got, err := FromBytes(raw); got != "S-1-5-32-545" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	for _, bad := range []string{"", raw[:15], raw + "\x00", "\x02" + raw[1:]} {
		if got, err := FromBytes(bad); err == nil {
			t.Errorf("FromBytes(%q) = %q", bad, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("S-1-5-21-1-2-3-500")
	f.Add("s-1-0xFFFFFFFFFF-007")
	f.Add("\x01\x01\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00")
	f.Fuzz(func(t *testing.T, s string) {
		got, err := Parse(s)
		if err != nil {
			if got, err = FromBytes(s); err != nil {
				return
			}
		}
		// The leading space forces the slow path, which must agree with the quick one.
		if again, err := Parse(" " + got); again != got || err != nil {
			t.Fatalf("%q gave %q, which gives %q, %v", s, got, again, err)
		}
	})
}

func TestName(t *testing.T) {
	for sid, want := range map[string]string{
		"S-1-1-0": "Everyone", "S-1-5-21-1-2-3-513": "Domain Users", "S-1-5-21-1-2-513": "", "S-1-9-1-2-3-4-513": "", "S-1-5-21-1-2-3-1513": "", "": "",
	} {
		if got := Name(sid); got != want {
			t.Errorf("%s is called %q", sid, got)
		}
	}
}
