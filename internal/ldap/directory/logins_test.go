package directory

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// lockingSite stands for replicas that count refusals together, on synctest's clock.
type lockingSite struct {
	logins Logins

	mu      sync.Mutex
	accepts map[string]bool // by host
	refused []time.Time
}

func (s *lockingSite) connect(ctx context.Context, host string) error {
	open := func() (*conn, error) {
		near, _ := net.Pipe()
		return &conn{socket: &meteredSocket{Conn: near}}, nil
	}
	bind := func(ctx context.Context, _ *conn) error {
		if host == "hung" {
			<-ctx.Done()
			return ctx.Err()
		}
		time.Sleep(100 * time.Millisecond)
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.accepts[host] {
			return nil
		}
		s.refused = append(s.refused, time.Now())
		return refusedError{errors.New("invalid credentials")}
	}
	_, err := s.logins.of(Server{Bind: "cn=reader", Password: "secret"}, address{host: host}, "").connect(ctx, open, bind)
	return err
}

// crowd has ten callers try each host in turn, and returns how many got a connection.
func (s *lockingSite) crowd(patience time.Duration, hosts ...string) (connected int) {
	outcomes := make(chan bool)
	for range 10 {
		go func() {
			outcomes <- slices.ContainsFunc(hosts, func(host string) bool {
				ctx, cancel := context.WithTimeout(context.Background(), patience)
				defer cancel()
				return s.connect(ctx, host) == nil
			})
		}()
	}
	for range 10 {
		if <-outcomes {
			connected++
		}
	}
	return connected
}

func TestAWrongPasswordIsTriedOnlyAFewTimes(t *testing.T) {
	for name, c := range map[string]struct {
		hosts    []string
		patience time.Duration
	}{
		"one server":           {[]string{"a"}, time.Second},
		"five replicas":        {[]string{"a", "b", "c", "d", "e"}, time.Second},
		"callers that hang up": {[]string{"a", "b"}, time.Millisecond},
	} {
		synctest.Test(t, func(t *testing.T) {
			var site lockingSite
			for start := time.Now(); time.Since(start) < 30*time.Minute; time.Sleep(2 * time.Second) {
				site.crowd(c.patience, c.hosts...)
			}
			site.mu.Lock()
			defer site.mu.Unlock()
			if len(site.refused) != 3 {
				t.Errorf("%s: refused at %v", name, site.refused)
			}
		})
	}
}

func TestARefusedPasswordIsTriedAgainLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var site lockingSite
		site.crowd(time.Second, "a")
		site.accepts = map[string]bool{"a": true}
		early := site.crowd(time.Second, "a")
		time.Sleep(pause(1))
		// A quarter of a second has room for two binds, so the crowd must follow the first together.
		if later := site.crowd(time.Second/4, "a"); early != 0 || later != 10 {
			t.Errorf("%d connected during the pause, and %d after it", early, later)
		}
	})
}

func TestOneReplicaHoldsBackNoOther(t *testing.T) {
	for _, first := range []string{"refusing", "hung"} {
		synctest.Test(t, func(t *testing.T) {
			site := lockingSite{accepts: map[string]bool{"good": true}}
			for range 100 {
				if got := site.crowd(time.Second, first, "good"); got != 10 {
					t.Errorf("behind a %s replica, %d connected", first, got)
				}
				time.Sleep(bindLimit)
			}
		})
	}
}

func TestTheReplicaThatAcceptsIsFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site := lockingSite{accepts: map[string]bool{"c": true}}
		site.crowd(time.Second, "a", "b", "c")
		time.Sleep(pause(2))
		for range 100 {
			if got := site.crowd(time.Second, "a", "b", "c"); got != 10 {
				t.Errorf("%d connected", got)
			}
			time.Sleep(time.Minute)
		}
	})
}
