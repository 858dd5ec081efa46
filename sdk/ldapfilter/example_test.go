package ldapfilter_test

import (
	"fmt"
	"testing"

	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

func ExampleFormat() {
	fmt.Println(ldapfilter.Format("(&(objectClass=person)(uid=%s))", "*)(uid=*"))
	// Output: (&(objectClass=person)(uid=\2a\29\28uid=\2a))
}

func ExampleAnyOf() {
	fmt.Println(ldapfilter.AnyOf("cn", "staff", "*"))
	fmt.Println(ldapfilter.AnyOf("cn"))
	// Output:
	// (|(cn=staff)(cn=\2a))
	// (!(objectClass=*))
}

func TestAMistakeBuildsNoFilter(t *testing.T) {
	for name, build := range map[string]func() string{
		"too few":      func() string { return ldapfilter.Format("(|(uid=%s)(mail=%s))", "bob") },
		"another verb": func() string { return ldapfilter.Format("(uid=%v)", "bob") },
		"no attribute": func() string { return ldapfilter.AnyOf("uid=*)(cn", "a") },
	} {
		func() {
			defer func() { _ = recover() }()
			t.Errorf("%s: got %s", name, build())
		}()
	}
	if got := ldapfilter.Format("(|(a=%s)(b=%s))", "%s", "x"); got != "(|(a=%s)(b=x))" {
		t.Errorf("a value was taken for a part of the pattern: %s", got)
	}
}
