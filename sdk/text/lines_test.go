package text

import (
	"maps"
	"strings"
	"testing"
)

func TestLines(t *testing.T) {
	got := maps.Collect(Lines([]byte(" a \r\n\r\n\uFEFFb c\rd\n\r\t\ne")))
	if want := map[int]string{1: "a", 3: "b c", 4: "d", 7: "e"}; !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func FuzzLinesCountAsLineDoes(f *testing.F) {
	f.Add("a\r\n\n\rb\r")
	f.Fuzz(func(t *testing.T, content string) {
		content += "\nlast"
		last := 0
		for number, line := range Lines([]byte(content)) {
			if last = number; line == "" || strings.ContainsAny(line, "\r\n") {
				t.Fatalf("line %d is %q", number, line)
			}
		}
		if want := Line([]byte(content), len(content)); last != want {
			t.Fatalf("the last line is %d, want %d", last, want)
		}
	})
}
