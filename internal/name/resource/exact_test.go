package resource

import (
	"math/rand/v2"
	"net/url"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
)

func TestAnExactHostKeepsCaseAndCharacters(t *testing.T) {
	rd, err := NewReader([]string{"SE.example.org", "*.data.example.org"})
	if err != nil {
		t.Fatal(err)
	}
	const se = "https://se.example.org"
	for name, want := range map[string][]string{
		"davs://Se.Example.Org.:2880/user/ALICE/f": {se + "/user/ALICE/f"},
		se + "/user/alice;x/f":                     {se + "/user/alice%3Bx/f"},
		se + "/user/alice;x=1":                     {se + "/user/alice%3Bx=1"},
		se + "//user/./Bob/../%41lice./":           {se + "/user/Alice."},
		se + "/a%5Cb/%2561/e%CC%81%20":             {se + "/a%5Cb/%2561/e%CC%81%20"},
		se + "/user%2FBob":                         {se + "/user%2FBob", se + "/user/Bob"},
		"https://a.b.data.example.org/X":           {"https://a.b.data.example.org/X"},
		"https://data.example.org/X;y=1":           {"https://data.example.org/x"},
		se + "/a%2F..%2Fb":                         nil,
		se + "/a/..;x/b":                           nil,
		se + "/a%3F?b#c ":                          {se + "/a%3F"},
		"gsiftp://se.example.org/user/alice?x/f":   nil,
		"FTP://se.example.org/user/alice#x/f":      nil,
		"gsiftp://web.example.org/A#x/f ":          {"https://web.example.org/a"},
		se + "/user/alice ":                        nil,
		se + "\n":                                  {se},
		se + "/a%00":                               nil,
	} {
		first, others, err := rd.Meanings(name)
		var got []string
		if err == nil {
			got = append(got, first.Canonical)
			if again, _ := rd.Parse(first.Canonical); again.Canonical != first.Canonical {
				t.Errorf("%s reads back as %s", first.Canonical, again.Canonical)
			}
		}
		for _, other := range others {
			got = append(got, other.Canonical)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q (%v), want %q", name, got, err, want)
		}
	}
}

// posixFile is the file that nginx serves for a request's path: decoded once, and then tidied.
func posixFile(target string) (file string, ok bool) {
	decoded, err := url.PathUnescape(target)
	return path.Clean(decoded), err == nil
}

// checkExact holds the forms of a path on an exact host to the file that it names. So two
// paths share a form if, and only if, they name one file.
func checkExact(t *testing.T, target, file string) (accepted bool) {
	t.Helper()
	rd := Reader{Exact: Hosts{"h"}}
	first, others, err := rd.Meanings("https://h" + target)
	if err != nil {
		return false
	}
	all := append([]sdk.Resource{first}, others...)
	if want := URL("h", strings.FieldsFunc(file, func(r rune) bool { return r == '/' })); all[len(others)].Canonical != want || len(others) > 1 {
		t.Fatalf("%q is the file %q, and means %+v", target, file, all)
	}
	for _, meaning := range all {
		if got := path.Clean("/" + strings.Join(meaning.Path, "/")); got != file {
			t.Fatalf("%q is the file %q, and has the form of %q", target, file, got)
		}
		for _, name := range []string{meaning.Name, meaning.Canonical} {
			again, err := rd.Parse(name)
			if again.Name = meaning.Name; err != nil || !reflect.DeepEqual(again, meaning) {
				t.Fatalf("%+v of %q reads back as %+v, %v", meaning, target, again, err)
			}
		}
	}
	return true
}

func randomTarget(random *rand.Rand) string {
	pieces := strings.Fields(`/ / / / a a A %61 %41 . .. %2e %2F %2f \ %5C ; %3B ;x=1 %20 + %25 %2561 é É e%CC%81 %C3%A9 ａ %E2%80%8B ::$DATA %3F %23 *`)
	target := "/"
	for range random.IntN(8) {
		target += pieces[random.IntN(len(pieces))]
	}
	return target
}

func TestExactPathsShareAFormOnlyIfTheyNameOneFile(t *testing.T) {
	const rounds = 20_000
	random, accepted := rand.New(rand.NewPCG(1, 2)), 0
	for range rounds {
		target := randomTarget(random)
		if file, ok := posixFile(target); ok && checkExact(t, target, file) {
			accepted++
		}
	}
	if accepted < rounds*9/10 {
		t.Errorf("only %d of %d paths were accepted", accepted, rounds)
	}
}

func FuzzExact(f *testing.F) {
	for target := range meanings() {
		f.Add(target)
	}
	f.Fuzz(func(t *testing.T, target string) {
		if file, ok := posixFile("/" + target); ok && !strings.ContainsAny(target, "?#") {
			checkExact(t, "/"+target, file)
		}
	})
}

func TestDifferences(t *testing.T) {
	old, next := Hosts{"a.test", ".b.test", "x.b.test", ".c.test"}, Hosts{".b.test", "a.test", "c.test", ".d.c.test"}
	if got, want := old.Differences(next), []string{"*.c.test", "c.test"}; !slices.Equal(got, want) || old.Differences(old) != nil {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestHostOf(t *testing.T) {
	for name, want := range map[string]string{"davs://u@H.test:1/%": "h.test", "http://h?a/b": "h", "urn:h": "", "file:///h": "", "https://a b/": ""} {
		if got := HostOf(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
