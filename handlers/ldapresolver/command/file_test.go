package command

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/azbridge/azbridge/internal/ldap/directory"
)

func TestAnEditOfManyEntriesKeepsEveryOtherByte(t *testing.T) {
	const before = "# top\ndn: dc=x\ndescription: policy:A\n\n# a group\ndn: cn=g,dc=x\ncn: g\n\ndn: cn=h,dc=x\n\ndn: ou=é,\n dc=x\n# why\ndescription: policy:A"
	const after = "# top\ndn: dc=x\ndescription: policy:B\n\n# a group\n\ndn: ou=é,\n dc=x\n# why\ndescription: policy:B"
	var changes []directory.Change
	for _, name := range []string{"ou=é,dc=x", "dc=x"} {
		changes = append(changes, directory.Change{
			DN: name, Remove: []directory.Value{{Attribute: "description", Text: "policy:A"}}, Add: []directory.Value{{Attribute: "description", Text: "policy:B"}},
		})
	}
	for name, save := range map[string]func(string) []byte{
		"plain": func(s string) []byte { return []byte(s) },
		"CR":    func(s string) []byte { return []byte(strings.ReplaceAll(s, "\n", "\r")) },
		"BOM":   func(s string) []byte { return []byte("\ufeff" + strings.ReplaceAll(s, "\n", "\r\n")) },
		"UTF-16": func(s string) (data []byte) {
			for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(s, "\n", "\r\n"))) {
				data = append(data, byte(unit), byte(unit>>8))
			}
			return data
		},
	} {
		if got, err := editLDIF("f", save(before), changes, "cn=g,dc=x", "cn=h,dc=x"); err != nil || !bytes.Equal(got, save(after)) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	if _, err := editLDIF("f", []byte("dn: dc=x\ndescription: policy:A\n"), changes); err == nil {
		t.Error("a change of a missing entry was dropped in silence")
	}
}
