//go:build linux

package soak

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/callout"
)

// The clients of the load.
const (
	toFirst = iota
	toSecond
	failingOver
	clients
)

// load asks questions without pause, and checks each answer.
type load struct {
	*site
	store atomic.Pointer[storeState]

	mu      sync.Mutex
	tallies [clients]tally
	answers map[callout.Decision]int
}

// storeState says which store's answers are right. While it is changing, both are.
type storeState struct {
	current  int
	changing bool
}

// tally is one client's experience since the last reset.
type tally struct {
	// failures counts the Indeterminate answers that the policy does not explain.
	failures int
	reason   string
	// lastFailure and lastSuccess are when the latest such questions were asked.
	lastFailure, lastSuccess time.Time
	// waiting holds when each worker's open question was asked.
	waiting map[int]time.Time
}

func (s *site) startLoad(seed uint64) *load {
	l := &load{site: s, answers: map[callout.Decision]int{}}
	l.store.Store(&storeState{})
	ctx, cancel := context.WithCancel(context.Background())
	var workers sync.WaitGroup
	for c, client := range [clients]*callout.Client{
		s.client(callout.OGSA, s.servers[0]), s.client(callout.AuthZEN, s.servers[1]), s.client(callout.SAML2, s.servers[:]...),
	} {
		l.tallies[c].waiting = map[int]time.Time{}
		for worker := range 4 {
			random := rand.New(rand.NewPCG(seed, uint64(c*10+worker)))
			workers.Go(func() {
				for ; ctx.Err() == nil && !s.t.Failed(); time.Sleep(4 * time.Millisecond) {
					l.ask(ctx, client, &l.tallies[c], worker, &s.questions[random.IntN(len(s.questions))])
				}
			})
		}
	}
	s.t.Cleanup(func() { cancel(); workers.Wait() })
	return l
}

func (l *load) ask(ctx context.Context, client *callout.Client, tally *tally, worker int, q *question) {
	asked, state := time.Now(), l.store.Load()
	l.mu.Lock()
	tally.waiting[worker] = asked
	l.mu.Unlock()

	answer := client.Ask(ctx, q.Question)
	either := state.changing || l.store.Load() != state
	right := answer.Decision == q.want[state.current] || either && answer.Decision == q.want[1-state.current]

	l.mu.Lock()
	defer l.mu.Unlock()
	delete(tally.waiting, worker)
	l.answers[answer.Decision]++
	switch {
	case right && answer.Decision != callout.Indeterminate:
		tally.lastSuccess = asked
	case right:
	case answer.Decision == callout.Indeterminate:
		tally.failures++
		if tally.reason = answer.Reason; asked.After(tally.lastFailure) {
			tally.lastFailure = asked
		}
	default:
		l.t.Errorf("WRONG ANSWER to %+v on store %d: %+v", *q, state.current, answer)
	}
}

func (l *load) swapStore() {
	next := 1 - l.store.Load().current
	l.store.Store(&storeState{next, true})
	testenv.WriteFiles(l.t, l.dir, map[string]string{"store.xml": string(l.stores[next].XML)})
	for _, server := range l.servers {
		server.await("/status", fmt.Sprintf(`"store": "%x"`, sha256.Sum256(l.stores[next].XML)))
	}
	l.store.Store(&storeState{next, false})
}

func (l *load) awaitFailure(client int) {
	l.t.Helper()
	testenv.Eventually(l.t, func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.tallies[client].failures == 0 {
			return fmt.Errorf("client %d has not met the fault", client)
		}
		return nil
	})
}

// awaitNormal waits until every client has had only right answers for a while. It
// returns their tallies, and resets the counts.
func (l *load) awaitNormal(since time.Time, quiet time.Duration) (tallies [clients]tally) {
	l.t.Helper()
	testenv.Eventually(l.t, func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		for c := range l.tallies {
			tally := &l.tallies[c]
			normal := tally.lastSuccess.Sub(since) > quiet && tally.lastSuccess.Sub(tally.lastFailure) > quiet
			for _, asked := range tally.waiting {
				normal = normal && time.Since(asked) < quiet
			}
			if !normal && !l.t.Failed() {
				return fmt.Errorf("client %d: %d failures, the last: %s", c, tally.failures, tally.reason)
			}
		}
		tallies = l.tallies
		for c := range l.tallies {
			l.tallies[c].failures = 0
		}
		return nil
	})
	return tallies
}
