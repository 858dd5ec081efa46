package console

import (
	"testing"
	"time"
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
