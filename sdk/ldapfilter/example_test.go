package ldapfilter_test

import (
	"fmt"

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
