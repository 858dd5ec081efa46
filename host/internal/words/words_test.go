package words_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/internal/words"
)

func index(names ...string) *words.Index {
	return words.New(len(names), func(i int) words.Entry { return words.Entry{Names: names[i : i+1], Keys: names[i : i+1]} })
}

func TestFindAndNear(t *testing.T) {
	names := []string{
		"Benedikt", "Ben Ott", "/C=IS/O=Grid/CN=Dagný Jónsdóttir", "BEN", "ben", `CORP\ben`, "Søren Weiß", "陈伟", "İpek", "Wolf", "Οδυσσεύς",
	}
	x := index(names...)
	show := func(m *words.Matches) string {
		var found []string
		for _, i := range m.Page(0, 99) {
			found = append(found, names[i])
		}
		return fmt.Sprint(m.Exact, found)
	}
	const dagny = "[/C=IS/O=Grid/CN=Dagný Jónsdóttir]"
	for text, want := range map[string]string{
		"ben": `3 [ben BEN CORP\ben Ben Ott Benedikt]`, "ott b": "0 [Ben Ott]", "": "0 []", "-": "0 []", "zzz": "0 []",
		"dagny jonsdottir": "1 " + dagny, "DAGNY\u0301": "0 " + dagny, "cn=dagny jonsdottir,o=grid,c=is": "1 " + dagny,
		`C = IS, O = Grid, CN = Dagn\C3\BD J\C3\B3nsd\C3\B3ttir`: "1 " + dagny, "CN=Dag": "0 " + dagny, "dottir": "0 " + dagny,
		"soren weiss": "1 [Søren Weiß]", "伟": "0 [陈伟]", "ipek": "1 [İpek]", "Ｗo\u200blf": "1 [Wolf]", "ΟΔΥΣΣΕΥΣ": "1 [Οδυσσεύς]",
	} {
		if got := show(x.Find(text, text)); got != want {
			t.Errorf("Find(%q) = %s, want %s", text, got, want)
		}
	}
	for text, want := range map[string]string{
		"dagny jonsdotir": "0 " + dagny, "Wlof": "0 [Wolf]", "wolff": "0 [Wolf]", "ben ott junior": "0 [Ben Ott]", "ben nobody": "0 []", "": "0 []",
	} {
		if got := show(x.Near(text)); got != want {
			t.Errorf("Near(%q) = %s, want %s", text, got, want)
		}
	}
}

// The sets that are remembered, and the pages, must give what reading every name gives.
func TestFindAgreesWithReadingEveryName(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	word := func() string { return fmt.Sprintf("%c%d", 'a'+random.IntN(2), random.IntN(1+random.IntN(300))) }
	names := make([]string, 5000)
	for i := range names {
		names[i] = word() + " " + word()
	}
	x := index(names...)
	for range 200 {
		a, b := word(), word()
		a, b = a[:1+random.IntN(len(a))], b[:1+random.IntN(len(b))]
		var want, got []int
		for i, name := range names {
			if strings.Contains(" "+name, " "+a) && strings.Contains(" "+name, " "+b) {
				want = append(want, i)
			}
		}
		m := x.Find(a + " " + b)
		for skip := 0; skip < m.Total; skip += 777 {
			got = append(got, m.Page(skip, 777)...)
		}
		if slices.Sort(got); m.Total != len(want) || !slices.Equal(got, want) {
			t.Fatalf("%s %s: %d are found and %d paged, want %d", a, b, m.Total, len(got), len(want))
		}
	}
}

func FuzzANameFindsItself(f *testing.F) {
	for _, name := range []string{"CN=a+UID=b,O=\\00", "\xff@x", `\`, "ǆ ß", "/CN=#04"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		x := index("other", name)
		if m := x.Find(name); len(words.Of(name)) > 0 && (m.Exact == 0 || !m.Has(1)) {
			t.Errorf("%q is not found by its own name", name)
		}
		x.Near(name)
	})
}
