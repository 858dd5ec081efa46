//go:build linux

package soak

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk/callout"
)

var (
	length = flag.Duration("soak", 0, "how long TestSoak goes on, holding the server to its targets for time and memory; 0 is each fault once, briefly")
	seed   = flag.Uint64("seed", 1, "the seed of TestSoak's stores, questions and order of faults")
)

const recoveryTarget = 3 * time.Second

func TestSoak(t *testing.T) {
	s, full := newSite(t, *seed), *length > 0
	load := s.startLoad(*seed)
	load.awaitNormal(time.Now(), time.Second)

	random, faults := rand.New(rand.NewPCG(*seed, 0)), s.faults(load)
	slowest := map[string]time.Duration{}
	var usages []usage // of the second server, which is never restarted, after each round
	for end := time.Now().Add(*length); len(usages) == 0 || time.Now().Before(end); {
		random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
		for _, f := range faults {
			hold := 300 * time.Millisecond
			if full {
				hold += time.Duration(random.IntN(6000)) * time.Millisecond
			}
			if slowest[f.name] = max(slowest[f.name], s.endure(load, f, hold, full)); t.Failed() {
				t.Fatalf("at the fault %q", f.name)
			}
		}
		usages = append(usages, s.servers[1].usage())
	}
	s.overload(load, full)

	load.mu.Lock()
	defer load.mu.Unlock()
	t.Logf("answers: %v", load.answers)
	if load.answers[callout.Permit] == 0 || load.answers[callout.Deny] == 0 {
		t.Error("the questions do not cover both answers")
	}
	for _, name := range slices.Sorted(maps.Keys(slowest)) {
		t.Logf("slowest recovery: %-30s %v", name, slowest[name].Round(time.Millisecond))
	}
	t.Logf("after each round: %+v", usages)
	if early, last := usages[min(1, len(usages)-1)], usages[len(usages)-1]; last.residentMiB > early.residentMiB*5/4 || last.descriptors > early.descriptors+16 || last.children != 1 {
		t.Errorf("the server has grown from %+v to %+v", early, last)
	}
}

// endure injects a fault and heals it. It returns how long afterwards a question
// could still be asked in vain.
func (s *site) endure(load *load, f fault, hold time.Duration, full bool) time.Duration {
	heal := f.inject()
	if f.reach != nobody && !f.brief {
		load.awaitFailure(toFirst)
	}
	if !f.brief {
		time.Sleep(hold)
	}
	heal()
	healed, quiet := time.Now(), 300*time.Millisecond
	if full {
		quiet = time.Second
	}
	var recovery time.Duration
	for c, tally := range load.awaitNormal(healed, quiet) {
		recovery = max(recovery, tally.lastFailure.Sub(healed))
		// On a busy machine a deadline can pass with no fault at all.
		if spared := f.reach == nobody || f.reach == oneServer && c != toFirst; full && spared && tally.failures > 0 {
			s.t.Errorf("client %d should not have noticed, but had %d failures: %s", c, tally.failures, tally.reason)
		}
	}
	if full && recovery > recoveryTarget {
		s.t.Errorf("answers were normal only %v after the fault", recovery)
	}
	for i := range s.servers { // as logrotate's copytruncate does
		must(s.t, os.Truncate(s.logPath(i), 0))
	}
	return recovery
}

// overload makes every request slow, and sends many more than the server admits.
func (s *site) overload(load *load, full bool) {
	server, before := s.servers[1], s.servers[1].usage()
	client := s.ca.Client(s.ca.Issue("/CN=service"))
	client.Transport.(*http.Transport).MaxIdleConnsPerHost = 1 << 10
	defer client.CloseIdleConnections()
	senders, spell := 3*maxInFlight, time.Second
	if full {
		senders, spell = 1000, 10*time.Second
	}
	thaw := freeze(s.t, s.subjects.pid())
	var mu sync.Mutex
	var shed []time.Duration
	var all sync.WaitGroup
	end := time.Now().Add(spell)
	for i := range senders {
		body := fmt.Sprintf(`{"subject":{"type":"u","id":"stranger%d"},"resource":{"type":"r","id":"r"},"action":{"name":"op0"}}`, i)
		all.Go(func() {
			for first := true; first || time.Now().Before(end); first = false {
				asked := time.Now()
				resp, err := client.Post("https://"+server.address+"/access/v1/evaluation", "application/json", strings.NewReader(body))
				if err != nil {
					s.t.Error(err)
					return
				}
				reply, _ := io.ReadAll(resp.Body)
				resp.Body.Close()
				mu.Lock()
				if resp.StatusCode == http.StatusServiceUnavailable {
					shed = append(shed, time.Since(asked))
				} else if !strings.HasPrefix(string(reply), `{"decision":false`) {
					s.t.Errorf("under overload: %d %s", resp.StatusCode, reply)
				}
				mu.Unlock()
				time.Sleep(100 * time.Millisecond)
			}
		})
	}
	all.Wait()
	during := server.usage()
	thaw()
	if len(shed) == 0 {
		s.t.Fatal("no request was shed")
	}
	slices.Sort(shed)
	s.t.Logf("overload by %d connections: %d requests shed, in %v (median); resident %d MiB, then %d MiB", senders, len(shed), shed[len(shed)/2], before.residentMiB, during.residentMiB)
	if full && (shed[len(shed)/2] > 100*time.Millisecond || during.residentMiB > before.residentMiB+200) {
		s.t.Error("shedding was slow, or took too much memory")
	}
	load.awaitNormal(time.Now(), 300*time.Millisecond)
}
