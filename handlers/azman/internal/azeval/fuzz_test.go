package azeval_test

import (
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
)

// FuzzStore takes any bytes through all that is done with a store. What can be
// exported must give the same answers once it is read again.
func FuzzStore(f *testing.F) {
	f.Add([]byte(office))
	f.Add([]byte("dn: cn=s\nobjectClass: msDS-AzAdminManager\n\ndn: cn=a,cn=s\nobjectClass: msDS-AzApplication\n\n" +
		"dn: cn=o,cn=a,cn=s\nobjectClass: msDS-AzOperation\nmsDS-AzOperationID: 1\n\n" +
		"dn: cn=g,cn=s\nobjectClass: group\ngroupType: 16\nmember: <SID=S-1-9-1>;cn=u\nmsDS-NonMembers: cn=x\n\n" +
		"dn: cn=r,cn=a,cn=s\nobjectClass: msDS-AzRole\nmsDS-OperationsForAzRole: cn=o,cn=a,cn=s\nmsDS-MembersForAzRole: cn=g,cn=s\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		store, err := azstore.Read("f", data)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f:") {
				t.Fatalf("the error has no place: %v", err)
			}
			return
		}
		policy := azeval.Compile(store)
		twin := policy
		if xml, err := azstore.WriteXML(store); err == nil {
			twin = azeval.Compile(read(t, xml))
		}
		for _, application := range policy.Applications() {
			for _, item := range policy.Items() {
				q := aztest.Question{Application: application, Action: item.Name, SIDs: []string{"S-1-9-1"}}
				got := decide(t, &oracle{policy: policy, says: aztest.Literal}, q, azeval.WithTrace)
				if again := decide(t, &oracle{policy: twin, says: aztest.Literal}, q, azeval.EffectOnly); again.Effect != got.Effect {
					t.Fatalf("%+v: %+v, but %v after an export", q, got, again.Effect)
				}
			}
		}
	})
}
