package scriptregexp

import (
	"errors"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
)

func units(s string) []uint16 { return utf16.Encode([]rune(s)) }

func find(t *testing.T, pattern, text string, flags Flags) ([]int, error) {
	t.Helper()
	re, err := Compile(units(pattern), flags)
	if err != nil {
		t.Fatalf("%s: %v", pattern, err)
	}
	meter := scriptlimit.New(t.Context())
	return re.Find(&meter, units(text), 0)
}

func TestFind(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		flags         Flags
		want          []int
	}{
		{`(?=.*\d)(?!.*x)\w{3,}`, "ab1c", Flags{}, []int{0, 4}},
		{`^(?!ab)`, "ab", Flags{}, nil},
		{`(?=(a+))a*b\1`, "baaabac", Flags{}, []int{3, 6, 3, 4}},
		{`(?!(a))|a`, "a", Flags{}, []int{0, 1, -1, -1}},
		{`(\w)\1`, "abBc", Flags{IgnoreCase: true}, []int{1, 3, 1, 2}},
		{`^b$`, "a\nb\r\n", Flags{Multiline: true}, []int{2, 3}},
		{`a$`, "a\n", Flags{}, nil},
		{`[^é]`, "Éa", Flags{IgnoreCase: true}, []int{1, 2}},
		{`k`, "\u212a", Flags{IgnoreCase: true}, nil},
		{`\x41\u0042\103\cJ[\b]\q`, "ABC\n\bq", Flags{}, []int{0, 6}},
		{`[\d-x]+[a-]`, "1-x-", Flags{}, []int{0, 4}},
		{`a{,2}`, "a{,2}", Flags{}, []int{0, 5}},
		{`(?:a*)*b`, "aab", Flags{}, []int{0, 3}},
		{`^.$`, "😀", Flags{}, nil},
		{`[]`, "a", Flags{}, nil},
	} {
		if got, err := find(t, c.pattern, c.text, c.flags); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s on %q = %v, %v; want %v", c.pattern, c.text, got, err, c.want)
		}
	}
}

func TestBadPatterns(t *testing.T) {
	for _, pattern := range []string{`(`, `)`, `[a`, `a\`, `*`, `a**`, `a{2,1}`, `[z-a]`, `(?<=a)`, `(?i)a`,
		strings.Repeat("(", 101) + strings.Repeat(")", 101), strings.Repeat("a", maxPattern+1)} {
		if _, err := Compile(units(pattern), Flags{}); err == nil {
			t.Errorf("%.20s compiled", pattern)
		}
	}
}

func TestBacktrackingEndsAtTheLimit(t *testing.T) {
	if got, err := find(t, `^(?!(a+)+$)`, strings.Repeat("a", 60)+"!", Flags{}); got != nil || !errors.Is(err, scriptlimit.ErrSteps) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestAgreesWithGo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	// No repeated part can be empty, since there the two dialects differ.
	var pattern func(depth int) string
	pattern = func(depth int) string {
		atom := pick("a", "b", ".", "[ab]", `[^a]`, `\W`, `\S`, `\d`)
		if depth == 0 {
			return atom
		}
		return pick("", "", "", "^", `\b`, `\B`) + atom + "(" + pattern(depth-1) + "|" + pattern(depth-1) + ")" +
			pick("", "*", "+", "?", "*?", "+?", "{2}", "{1,2}", "{0,}") + pick("", "", "a", "$")
	}
	for range 2000 {
		p, text := pattern(2), ""
		for range random.IntN(12) {
			text += pick("a", "a", "b", " ", "1")
		}
		got, err := find(t, p, text, Flags{})
		if want := regexp.MustCompile(p).FindStringSubmatchIndex(text); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%s on %q = %v, %v; want %v", p, text, got, err, want)
		}
	}
}

func FuzzFind(f *testing.F) {
	f.Add(`^(?=a)(a|b{1,2}?)*\1[^\d-x]\u0041$`, "aabb")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		re, err := Compile(units(pattern), Flags{IgnoreCase: len(text)%2 == 0, Multiline: true})
		if err != nil {
			return
		}
		meter := scriptlimit.New(t.Context())
		got, _ := re.Find(&meter, units(text), 0)
		for i := 0; i < len(got); i += 2 {
			if got[i] > got[i+1] || got[i+1] > len(units(text)) || (got[i] < 0) != (got[i+1] < 0) {
				t.Fatalf("impossible match %v", got)
			}
		}
	})
}
