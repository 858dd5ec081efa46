package decisionlog

import (
	"bytes"
	"fmt"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

func TestLongListsDifferInAnyName(t *testing.T) {
	var names []string
	for i := range 1000 {
		names = append(names, fmt.Sprintf("role%04d", i))
	}
	whole := Answer{Items: Items(names)}
	if again := (Answer{Items: Items(append(names[1:], names[:2]...))}); !whole.Same(&again) || len(whole.Items) != maxItems+1 {
		t.Errorf("order and repeats count, or %d names are kept", len(whole.Items))
	}
	names[999] = "role9999"
	if other := (Answer{Items: Items(names)}); whole.Same(&other) {
		t.Error("a change in the last name is not seen")
	}
}

func TestAMaskCanHideTheAuditName(t *testing.T) {
	for pattern, want := range map[string]string{"*": "***", "Azbridge.Audit": "***", "pin": "patient 7"} {
		record := Record{Audit: "patient 7"}
		if NewMask([]string{pattern}).Apply(&record); record.Audit != want {
			t.Errorf("%s leaves %q", pattern, record.Audit)
		}
	}
}

// The stored line is what every later release must read.
func TestAReportedAnswerIsWrittenAndRead(t *testing.T) {
	at := time.Date(2027, 3, 1, 18, 30, 0, 0, time.UTC)
	record := &Record{
		Version: Version, Kind: KindReported, ID: "1", Time: at, Subject: "ada", Resource: "azman:A", Audit: "a claim", Skipped: 2, Chain: Reported, Calls: []Call{},
		Params:  Params{"At": sdk.WallTime(at)},
		Answers: []Answer{{Action: "roles", Namespace: sdk.QueryNamespace, Decision: "Permit", Items: []string{"", "R"}}, {Action: "x", Decision: "Deny", Missing: "scope"}},
	}
	expectStored(t, record, "testdata/v1-reported.jsonl")
}

func expectStored(t *testing.T, record *Record, path string) {
	stored, err := os.ReadFile(path)
	if got := record.Append(nil); err != nil || !bytes.Equal(got, stored) {
		t.Errorf("wrote\n%swant\n%s%v", got, stored, err)
	}
	if got, err := parse(stored); err != nil || !reflect.DeepEqual(got, record) {
		t.Errorf("read %+v, %v", got, err)
	}
}

func TestClaimsAreWrittenAndRead(t *testing.T) {
	record := &Record{
		Version: Version, Kind: KindDecision, ID: "1", Time: time.Date(2027, 3, 1, 18, 30, 0, 0, time.UTC), Subject: "ada", Resource: "r", Calls: []Call{},
		Claims: `{"iss":"https://id.test","sub":"ada","n":12345678901234567890,"realm":{"roles":["a"]}}`, Answers: []Answer{{Action: "x", Decision: "Deny"}},
	}
	expectStored(t, record, "testdata/v1-claims.jsonl")
}
