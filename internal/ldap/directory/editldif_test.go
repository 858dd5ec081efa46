package directory

import (
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk/text"
)

func TestEditsKeepEveryOtherByte(t *testing.T) {
	const (
		before = "# top\ndn: dc=a\nnote:  kept \n\n# gone\ndn: cn=g,dc=a\ncn: g\n\ndn: cn=h,dc=a\n\ndn: OU=x, dc=a\nNote: o\n ld\n# why\nnote:: a2VwdA==\n\ndn: ou=z,dc=a\nou: z\n"
		after  = "# top\ndn: dc=a\nnote:  kept \n\n# gone\n\ndn: OU=x, dc=a\nnote: new\n# why\nnote:: a2VwdA==\n\ndn: ou=z,dc=a\nou: z\nnote:: w6kKZG46IHg=\n\ndn: ou=y,dc=a\nou: y\n"
	)
	changes := []Change{
		{DN: "ou=X,dc=a", Remove: []Value{{"note", "old"}}, Add: []Value{{"note", "new"}}},
		{DN: "ou=z,dc=a", Add: []Value{{"note", "é\ndn: x"}}},
		{DN: "cn=H,dc=a", Delete: true},
		{DN: "cn=g,dc=a", Delete: true},
		{DN: "ou=y,dc=a", Create: true, Add: []Value{{"ou", "y"}}},
	}
	for _, encoding := range []text.Encoding{{}, {BOM: true}, {UTF16: true, BOM: true}, {UTF16: true, BigEndian: true}} {
		for _, newline := range []string{"\n", "\r\n", "\r"} {
			for _, cut := range []string{"", newline} {
				saved := func(content string) []byte {
					return encoding.Encode([]byte(strings.TrimSuffix(strings.ReplaceAll(content, "\n", newline), cut)))
				}
				if got, err := EditLDIF("f", saved(before), changes); err != nil || string(got) != string(saved(after)) {
					t.Errorf("%+v %q %q: got %q, %v", encoding, newline, cut, got, err)
				}
			}
		}
	}
}

func TestAnEditThatBreaksTheFileIsRefused(t *testing.T) {
	for _, change := range []Change{{DN: "dc=a", Create: true}, {DN: "ou=absent,dc=a", Delete: true}, {DN: "ou=absent,dc=a", Add: []Value{{"note", "x"}}}} {
		if got, err := EditLDIF("f", []byte("dn: dc=a\n"), []Change{change}); err == nil {
			t.Errorf("%+v gave %q", change, got)
		}
	}
}
