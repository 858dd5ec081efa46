//go:build unix

package desk_test

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/testenv"
)

// persist previews and confirms a change until it is no longer stale, by the API or the page.
// It reports whether the desk said that the change was made.
func (u user) persist(c change, byPage bool) bool {
	for began := time.Now(); time.Since(began) < 3*time.Minute; time.Sleep(rand.N(100 * time.Millisecond)) {
		got := u.preview(c)
		if got.status == 200 && byPage {
			got = u.post("/change", "x-www-form-urlencoded", c.with("sha256", got.hash()).form(), "Origin: "+u.url)
		} else if got.status == 200 {
			got = u.post("/api/v1/changes", "json", c.with("sha256", got.hash()).json())
		}
		switch {
		case got.status == 200, got.status == 303 && strings.Contains(got.location(), "done="):
			return true
		case got.status == 0:
			return false
		case got.status != 409 && got.status != 303:
			u.t.Errorf("%s: %d %s", got.about, got.status, got.body)
			return false
		}
	}
	u.t.Errorf("%v stays stale", c)
	return false
}

// agree checks that the store has gained just the members that the journal says were added, and returns them.
func (s *site) agree() map[string]bool {
	s.t.Helper()
	made, store := map[string]bool{}, s.read("store.xml")
	for _, entry := range s.entries() {
		switch {
		case entry.State == journal.Made && !made[entry.What[0].Member] && strings.Contains(store, memberOf(entry.What[0].Member)):
			made[entry.What[0].Member] = true
		case entry.State != journal.NotMade:
			s.t.Errorf("the store does not agree with %+v", entry)
		}
	}
	if n := strings.Count(store, "<Member>S-1-9-2-"); n != len(made) {
		s.t.Errorf("the store has gained %d members, and the journal %d", n, len(made))
	}
	return made
}

func TestFiftyEditsAtOnce(t *testing.T) {
	program, s := testenv.Build(t, "./cmd/azbridge"), newSite(t).start()
	var all sync.WaitGroup
	for i := range 50 {
		member := fmt.Sprint("S-1-9-2-", i)
		all.Go(func() {
			if i%5 != 0 {
				s.as("hana").persist(adding(member, operator), i%2 == 0)
			} else if out, err := exec.Command(program, "azman", "assign", s.path("store.xml"), "role", "Operator", "--scope", "gpu", "--member", member).CombinedOutput(); err != nil {
				t.Errorf("%v: %s", err, out)
			}
		})
	}
	all.Wait()
	ways := map[journal.Via]int{}
	for _, entry := range s.entries() {
		ways[entry.Via]++
	}
	if made := s.agree(); len(made) != 50 || fmt.Sprint(ways) != "map[api:20 cli:10 console:20]" {
		t.Errorf("%d edits were made, and the journal has %v", len(made), ways)
	}
	s.as("hana").get("/api/v1/history").is(200, `"total":50`, `"via":"cli"`, "!gaps")
	testenv.Eventually(t, func() error {
		if got := s.as("hana").get("/api/v1/" + partAt(operator)); !strings.Contains(got.body, `"members":{"total":51`) {
			return fmt.Errorf("the server still has %s", got.body)
		}
		return nil
	})
}

func TestAKilledServerLosesNothing(t *testing.T) {
	t.Parallel()
	program, s, random := testenv.Build(t, "./cmd/azbridge"), newSite(t), rand.New(rand.NewPCG(15, 2))
	var confirmed []string
	for round := range 12 {
		address := testenv.FreeAddress(t)
		server := exec.Command(program, "serve", "--config", s.path("azbridge.yaml"))
		server.Env = append(server.Environ(), "AZBRIDGE_DESK_ADDRESS="+address)
		if err := server.Start(); err != nil {
			t.Fatal(err)
		}
		kill := sync.OnceFunc(func() {
			_ = server.Process.Kill()
			_ = server.Wait()
		})
		t.Cleanup(kill)
		testenv.WaitForListener(t, address)
		s.url = "http://" + address
		// The kill comes somewhere within the time that one edit took.
		for i, began := 0, time.Now(); ; i++ {
			member := fmt.Sprintf("S-1-9-2-%d-%d", round, i)
			if !s.as("hana").persist(adding(member, operator), false) {
				if i == 0 {
					t.Fatal("the server takes no edit after a kill")
				}
				break
			}
			if confirmed = append(confirmed, member); i == 0 {
				time.AfterFunc(time.Duration(random.Float64()*float64(time.Since(began))), kill)
			}
		}
		kill()
		made := s.agree()
		for _, member := range confirmed {
			if !made[member] {
				t.Fatalf("%s was confirmed, and is lost", member)
			}
		}
	}
}
