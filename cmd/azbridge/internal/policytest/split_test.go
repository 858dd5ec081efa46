package policytest

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

const (
	one   = "{subject: a, resource: r, action: x, expect: Deny}"
	block = "  - subject: b\n    resource: r\n\n# why\n    actions:\n    - x\n    - y\n    reason: |\n      - no item\n    expect: Deny\n"
	json1 = `{"subject": "a", "resource": "r]", "actions": ["x"], "expect": "Deny"}`
)

// layouts says of each table whether it can be read in pieces.
var layouts = map[string]bool{
	"version: 1\ntests:\n- " + one + "\n- " + one:                                                                                       true,
	"---\nversion: 1\nTests: # all\n\n" + block + block + block:                                                                         true,
	strings.ReplaceAll("version: 1\ntests:\n"+block+block, "\n", "\r\n"):                                                                true,
	"names: {a: long}\ntests:\n- " + one + "\n-\n  " + one + "\nversion: 1\nparams: {p: 1}\n":                                           true,
	"version: 1\nparams: &p {n: 1}\ntests:\n- &t {subject: a, resource: r, action: x, params: *p, expect: Deny}\n- " + one + "\n- *t\n": true,
	"{\"tests\": [\n" + json1 + ",\n\n" + json1 + ", " + json1 + "\n],\n\"version\": 1}":                                                true,
	"version: 1\ntests:\n- " + one + "\n- " + one + "\n- {subject: a, expcet: Deny}\n":                                                  true,
	"version: 1\ntests:\n- " + one + "\n- " + one + "\n- subject: a\n  resource: b: c\n- " + one:                                        true,
	"version: 1\ntests:\n- " + one + "\n- {subject: \"a\n- b\", resource: r, action: x, expect: Deny}":                                  false,
	"version: 1\ntests:\n- " + one + "\n- {subject: a,\nresource: r, action: x, expect: Deny\n}":                                        false,
	"version: 1\ntests:\n- &t " + one + "\n- *t\ncaller: &t c\n":                                                                        false,
	"version: 1\ntests:\n- " + one + "\n- " + one + "\n---\nversion: 1\n":                                                               false,
	"version: 1\ncaller: \"a\ntests:\n- b\n- c\nd\"\ntests: []\n":                                                                       false,
	"tests: [\n  " + one + ",\n  " + one + ",\n  " + one + "\n]\nversion: 1\n":                                                          true,
	"version: 1\ntests: [\n  " + one + ",\n  {subject: [{},\n  {}]}\n]\n":                                                               false,
	"version: 1\ntests: [" + one + ", " + one + "]":                                                                                     false,
}

// compareReadings reads a table with each test as a piece, and reports whether it could.
func compareReadings(t *testing.T, table string, sameFault bool) (inPieces bool) {
	s := splitTests([]byte(table), 1)
	if s == nil {
		return false
	}
	got, ok, err := readPieces("t", s)
	if !ok {
		return false
	}
	want, wantErr := readWhole("t", []byte(table))
	if (err == nil) != (wantErr == nil) || sameFault && fmt.Sprint(err) != fmt.Sprint(wantErr) || err == nil && !reflect.DeepEqual(got, want) {
		t.Errorf("%q:\nin pieces %d tests, %v\n    whole %d tests, %v", table, len(got), err, len(want), wantErr)
	}
	return true
}

func TestATableReadsTheSameInPieces(t *testing.T) {
	for table, want := range layouts {
		if got := compareReadings(t, table, true); got != want {
			t.Errorf("%q: read in pieces: %v", table, got)
		}
	}
}

func FuzzPieces(f *testing.F) {
	for table := range layouts {
		f.Add(table)
	}
	f.Fuzz(func(t *testing.T, table string) {
		if !strings.Contains(strings.ToLower(table), "nan") { // which equals nothing
			compareReadings(t, table, false)
		}
	})
}

func TestALongTableIsCutIntoSmallPieces(t *testing.T) {
	const count = 20_000
	table := []byte("version: 1\ntests:\n" + strings.Repeat("- "+one+"\n", count))
	s := splitTests(table, pieceSize)
	for _, piece := range s.pieces {
		if piece[1]-piece[0] > 2*pieceSize {
			t.Errorf("a piece has %d bytes", piece[1]-piece[0])
		}
	}
	if tests, ok, err := readPieces("t", s); !ok || err != nil || len(tests) != count || tests[count-1].line != count+2 {
		t.Errorf("%d tests, %v, %v", len(tests), ok, err)
	}
}

func TestTheSearchForNearMissesIsBounded(t *testing.T) {
	names := &shortNames{meaning: map[string]string{}}
	for i := range 3000 {
		names.meaning[fmt.Sprint("name", i)] = fmt.Sprint("/CN=", i)
	}
	for _, full := range names.meaning {
		names.near(full)
	}
	if hint := names.near("nane7"); !strings.Contains(hint, `"name7"`) || names.list.comparisons != 3000 {
		t.Errorf("got %q after %d comparisons", hint, names.list.comparisons)
	}
	for i := range 3000 {
		names.near(fmt.Sprint("other", i))
	}
	if names.list.comparisons > maxComparisons+3000 || !names.list.skipped || names.near("nane7") == "" {
		t.Errorf("%d comparisons", names.list.comparisons)
	}
}
