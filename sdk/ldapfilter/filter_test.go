package ldapfilter

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
)

func loose() map[string]string {
	return map[string]string{
		"(title=Manager)":                   "(title=Manager)",
		"title=Manager":                     "(title=Manager)",
		" ( title = Senior Manager ) \r\n":  "(title=Senior Manager)",
		"(!cn=andy)":                        "(!(cn=andy))",
		"((a=b))":                           "(a=b)",
		"&(a=b)(c=d)":                       "(&(a=b)(c=d))",
		"(& (a=b)\n (| (c>=1) (!d~=e) ) )":  "(&(a=b)(|(c>=1)(!(d~=e))))",
		`(memberOf=CN=Lee\, Ann,DC=x)`:      `(memberOf=CN=Lee\5c, Ann,DC=x)`,
		"(memberOf=CN=Sales (EU),DC=x)":     `(memberOf=CN=Sales \28EU\29,DC=x)`,
		`(cn=a\2a*b**\))`:                   `(cn=a\2a*b*\29)`,
		"(mail=*)":                          "(mail=*)",
		"(age<=*)":                          `(age<=\2a)`,
		`(objectSid=\01\ff\20)`:             `(objectSid=\01\ff\20)`,
		"(cn=Zoë)":                          "(cn=Zoë)",
		"(flags:1.2.840.113556.1.4.803:=2)": "(flags:1.2.840.113556.1.4.803:=2)",
		"(:dn:2.5.13.5:=x)":                 "(:dn:2.5.13.5:=x)",
	}
}

func TestLooseFiltersAreNormalised(t *testing.T) {
	for filter, want := range loose() {
		if got, err := Normalize(filter); got != want || err != nil {
			t.Errorf("Normalize(%q) = %q, %v; want %q", filter, got, err, want)
		}
	}
}

func TestBadFiltersNameThePlace(t *testing.T) {
	for filter, want := range map[string]string{
		" ":                              "empty",
		"(a=b":                           `character 5: want ")"`,
		"(a=b)(c=d)":                     "character 6: text follows",
		"(a=b))":                         "character 6: text follows",
		"(a>b)":                          "character 2: want a comparison",
		"(&)":                            "want a clause",
		"(a=)":                           "value is empty",
		"(a b=c)":                        "not an attribute's name",
		"(&(a=b(c=d)))":                  "a clause starts inside a value",
		"(!(a=b)(c=d))":                  `want ")"`,
		"ldap:///dc=x??sub?(a=b)":        "not an attribute's name",
		strings.Repeat("!", 100) + "a=b": "nested more than",
		strings.Repeat("(", 70000):       "longer than",
	} {
		if got, err := Normalize(filter); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Normalize(%.40q) = %q, %v; want %q", filter, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for filter := range loose() {
		f.Add(filter)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) > maxLength/4 {
			return
		}
		if parsed, err := Parse("(a=" + Escape(text) + ")"); text != "" && (err != nil || len(parsed.Parts) != 1 || parsed.Parts[0] != text) {
			t.Fatalf("the value %q came back as %+v, %v", text, parsed, err)
		}
		normal, err := Normalize(text)
		if err != nil {
			return
		}
		if again, err := Normalize(normal); again != normal {
			t.Fatalf("%q became %q, then %q, %v", text, normal, again, err)
		}
		if _, err := ldap.CompileFilter(normal); err != nil {
			t.Fatalf("%q became %q, which go-ldap refuses: %v", text, normal, err)
		}
	})
}
