package console

import (
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

func TestASIDFindsOnlyItselfAndThoseUnderIt(t *testing.T) {
	for text, want := range map[string]bool{"S-1-9-50": true, "S-1-9-501": false, "S-1-9-501, S-1-9-50": true, "S-1-9-50-7": true} {
		if got := newSearch("S-1-9-50").finds(text); got != want {
			t.Errorf("%s: %t", text, got)
		}
	}
}

func TestAnEarlierDayHasItsDate(t *testing.T) {
	then := time.Date(2027, 3, 1, 23, 0, 0, 0, time.UTC)
	if today, later := clock(then, then.Add(time.Minute)), clock(then, then.Add(2*time.Hour)); today != "23:00:00" || later != "1 Mar, 23:00:00" {
		t.Errorf("got %q and %q", today, later)
	}
}

func TestLongNamesStayApart(t *testing.T) {
	long := strings.Repeat("é", 40)
	names := []string{"short", long + "1", long + "2", long + "a" + long + "x" + long, long + "a" + long + "y" + long, long + "b" + long + "x" + long, long + long}
	labels := apart(append(names, long+"1"), 20)
	if len(slices.Compact(slices.Sorted(slices.Values(labels)))) != len(names) || labels[0] != "short" {
		t.Errorf("got %q", labels)
	}
	for _, label := range labels {
		if !utf8.ValidString(label) || utf8.RuneCountInString(label) > 22 {
			t.Errorf("got %q", label)
		}
	}
}
