package desk

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestSessionsAreBounded(t *testing.T) {
	var s sessions
	now := time.Now()
	begin := func(subject string, size int) string {
		now = now.Add(time.Millisecond)
		return s.begin(session{subject: subject, claims: strings.Repeat("x", size), began: now, ends: now.Add(time.Hour)})
	}
	live := func(id string) bool {
		_, found := s.find(id, now)
		return found
	}
	other, first, second := begin("ivan", 0), begin("hana", 0), begin("hana", 0)
	for range sessionsEach - 1 {
		begin("hana", 0)
	}
	if live(first) || !live(second) || !live(other) || live("") {
		t.Error("one sign-in too many must end that editor's oldest, and no other")
	}
	for i := range 31 {
		begin(fmt.Sprint(i), 1<<20)
	}
	if begin("late", 1<<20) != "" || !live(other) {
		t.Error("a full table took another session")
	}
	if now = now.Add(time.Hour); live(other) || begin("late", 1<<20) == "" || len(s.all) != 1 {
		t.Errorf("%d sessions outlast their time", len(s.all)-1)
	}
}
