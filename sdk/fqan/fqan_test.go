package fqan

import (
	"regexp"
	"strings"
	"testing"
)

func FuzzPossible(f *testing.F) {
	for _, pattern := range []string{"/cms/*", "*", "*/Role=a", "/a/role=*", "/a//*", "/*/Capability=*", "/a/Role=b/c*", "/a*Role=*=*"} {
		f.Add(pattern)
	}
	f.Fuzz(func(t *testing.T, written string) {
		pattern, err := Pattern(written)
		if s := new(search); err == nil && len(pattern) < 100 && s.reaches("", pattern) != Possible(pattern) {
			t.Errorf("%q: Possible and the search disagree", pattern)
		}
	})
}

func FuzzMatch(f *testing.F) {
	f.Add("/a/*Role=b/Capability=*", "/a/c/Role=b")
	f.Fuzz(func(t *testing.T, pattern, written string) {
		fqan, err := Long(written)
		if err != nil || len(fqan) > maxFQAN {
			return
		}
		if again, err := Long(fqan); again != fqan {
			t.Fatalf("%q became %q and then %q, %v", written, fqan, again, err)
		}
		if pattern == "" || len(pattern) > 200 {
			return
		}
		if pattern, err = Pattern(pattern); err != nil {
			return
		}
		want := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*") + "$").MatchString(fqan)
		if Match(pattern, fqan) != want {
			t.Fatalf("%q against %q: want %v", pattern, fqan, want)
		}
	})
}

func FuzzStartsFQAN(f *testing.F) {
	f.Add("/a/Role/Role=b/Capability=c")
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) > maxFQAN || strings.Contains(text, anyWord) {
			return
		}
		long, err := Long(text)
		_, whole := startsFQAN(text)
		if whole != (err == nil && long == text) {
			t.Fatalf("%q is whole: %v; its long form is %q, %v", text, whole, long, err)
		}
		for end := range len(long) {
			if possible, _ := startsFQAN(long[:end]); !possible {
				t.Fatalf("%q cannot start %q", long[:end], long)
			}
		}
	})
}
