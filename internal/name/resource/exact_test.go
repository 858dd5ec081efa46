package resource

import (
	"slices"
	"testing"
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
