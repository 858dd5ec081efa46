package voms

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/fqan"
)

func warningsOf(t *testing.T, content string) []string {
	t.Helper()
	h, err := openMap(t, `{"callers": ["gate"]}`, content)
	if err != nil {
		t.Fatal(err)
	}
	description, err := h.Unwrap().(sdk.Describer).Describe(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return description.Warnings
}

func TestALineThatNeverAppliesIsNamed(t *testing.T) {
	for patterns, want := range map[string]string{
		"/vo/* /vo/Role=pilot/Capability=NULL":     `map:2: "/vo/Role=pilot/Capability=NULL" never applies: all that it matches goes to "/vo/*" at map:1`,
		"/vo /x /vo/Role=NULL":                     "map:3: ",
		"/vo* /vo/*/Role=a":                        "map:2: ",
		"* /a*b*c*d*e*f*":                          "map:2: ",
		"/* *":                                     "map:2: ", // every FQAN starts with a slash
		"/vo/*Role=* /vo/*":                        "map:2: ", // and has a role
		"/vo/Role=* /vo/*/Role=* /vo/*":            `"/vo/Role=*" at map:1 or "/vo/*/Role=*" at map:2`,
		"/vo/role=pilot/*":                         "map:1: \"/vo/role=pilot/*\" never applies: no FQAN",
		"/vo//*":                                   "no FQAN",
		"/vo/Capability=*":                         "no FQAN",
		"/vo/Role=pilot /vo/*":                     "",
		"/vo/* /vo*":                               "",
		"/vo/*/Role=a /vo/Role=a":                  "",
		"/vo/*Capability=NULL /vo/*":               "",
		"/vo/Ro* /vo/*=pilot/* /*a*b*c*d*e*f*g*h*": "",
	} {
		got := warningsOf(t, strings.ReplaceAll(patterns, " ", " a\n"))
		if want == "" && len(got) > 0 || want != "" && (len(got) != 1 || !strings.Contains(got[0], want)) {
			t.Errorf("%s: got %q, want %q", patterns, got, want)
		}
	}
	if got := warningsOf(t, string(testenv.ReadSample(t, "gridmap/voms-mapfile-default"))); len(got) > 0 {
		t.Errorf("OSG's map gives %q", got)
	}
}

// The FQANs here are enough to reach whatever can be reached by such patterns.
func TestExactlyTheLinesThatNoFQANReachesAreNamed(t *testing.T) {
	words := []string{"a", "b", "z", "az", "za", "bz", "zb"}
	var fqans []string
	for _, first := range words {
		for _, more := range append([]string{""}, "/a", "/b", "/z", "/az", "/za", "/bz", "/zb", "/z/a", "/z/b", "/a/z", "/b/z", "/z/z") {
			for _, role := range append(words, "NULL", "zNULL") {
				for _, capability := range []string{"NULL", "z"} {
					fqans = append(fqans, "/"+first+more+"/Role="+role+"/Capability="+capability)
				}
			}
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	named := 0
	for range 100 {
		rules := make([]rule, 6)
		for i := range rules {
			pattern, err := fqan.Pattern(pick("/a", "/b", "/*") + pick("", "", "/a", "/*") + pick("", "/Role=a", "/Role=*", "/*"))
			if err != nil {
				t.Fatal(err)
			}
			rules[i] = rule{pattern: pattern, place: fmt.Sprint("map:", i)}
		}
		reached := map[int]bool{}
		for _, long := range fqans {
			reached[slices.IndexFunc(rules, func(r rule) bool { return fqan.Match(r.pattern, long) })] = true
		}
		warnings := unreachable(rules)
		named += len(warnings)
		for i, r := range rules {
			if slices.ContainsFunc(warnings, func(w string) bool { return strings.HasPrefix(w, r.place+": ") }) == reached[i] {
				t.Fatalf("%v: line %d is reached: %v, and the warnings are %q", rules, i, reached[i], warnings)
			}
		}
	}
	if named < 100 || named > 500 {
		t.Errorf("%d of 600 lines were hidden, which tests little", named)
	}
}
