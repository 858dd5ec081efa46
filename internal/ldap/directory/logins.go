package directory

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"time"
)

const (
	// bindLimit is how long we wait to learn the outcome of a bind, whoever asked for it.
	bindLimit = 10 * time.Second
	// turnLimit is how long a bind on one server delays a bind on another, which must
	// not wait for a hung replica.
	turnLimit = 250 * time.Millisecond
	// maxAccounts is where we start to forget those of referred servers, which others can multiply.
	maxAccounts = 4096
)

// pause is how long a password rests after a number of refusals in a row. From the third
// it outlasts the half hour after which Active Directory, by default, forgets them.
func pause(refusals int) time.Duration {
	switch refusals {
	case 0:
		return 0
	case 1:
		return 5 * time.Second
	case 2:
		return time.Minute
	default:
		return min(31*time.Minute<<min(refusals-3, 6), 24*time.Hour)
	}
}

// Logins remembers which passwords were refused, so that the clients that share it do
// not lock an account by trying them again. The zero value is ready.
type Logins struct {
	mu       sync.Mutex
	accounts map[[sha256.Size]byte]*account // by name, password and realm
}

// account is a name with one password. Its replicas may count refusals together.
type account struct {
	turn     chan struct{}
	referred bool

	mu     sync.Mutex
	logins map[string]*login // by address
	// refusals are those since a server last accepted the password, and doubters the
	// servers that have turned against it in that time.
	refusals refusals
	doubters int
}

// login is an account on one server.
type login struct {
	account *account
	turn    chan struct{}

	// These are under the account's lock.
	refusals refusals
	accepted int // how many binds have succeeded
}

type refusals struct {
	count int
	last  time.Time
	err   error
}

func (r refusals) until() time.Time { return r.last.Add(pause(r.count)) }

func (r *refusals) add(err error) { *r = refusals{r.count + 1, time.Now(), err} }

// refusedError is a bind that counts towards locking the account.
type refusedError struct{ error }

func (l *Logins) of(config Server, where address, realm string) *login {
	who := strings.ToLower(config.Bind)
	if entry, err := parseName(config.Bind); err == nil {
		who = entry.key
	}
	key := sha256.Sum256(fmt.Appendf(nil, "%q%q%s", who, realm, config.Password))
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.accounts == nil {
		l.accounts = map[[sha256.Size]byte]*account{}
	}
	if l.accounts[key] == nil {
		if len(l.accounts) >= maxAccounts {
			maps.DeleteFunc(l.accounts, func(_ [sha256.Size]byte, a *account) bool { return a.referred && !a.resting() })
		}
		l.accounts[key] = &account{turn: make(chan struct{}, 1), referred: realm != "", logins: map[string]*login{}}
	}
	a := l.accounts[key]
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.logins[where.String()] == nil {
		a.logins[where.String()] = &login{account: a, turn: make(chan struct{}, 1)}
	}
	return a.logins[where.String()]
}

func (a *account) resting() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return time.Now().Before(a.refusals.until())
}

// state returns how many binds have succeeded, and an error if the password must rest.
// One server's refusal does not hold back another, which may be the one that is right.
func (l *login) state() (accepted int, _ error) {
	a := l.account
	a.mu.Lock()
	defer a.mu.Unlock()
	var until time.Time
	cause := l.refusals.err
	switch {
	case l.refusals.count > 0:
		shared := a.refusals.until()
		if a.refusals.count > 1 && len(a.logins) > a.doubters {
			shared = shared.Add(pause(1)) // a server that has not been tried goes first
		}
		if until = l.refusals.until(); shared.After(until) {
			until = shared
		}
	case a.doubters > 1:
		until, cause = a.refusals.until(), fmt.Errorf("other servers refused the password: %w", a.refusals.err)
	}
	if time.Now().Before(until) {
		return l.accepted, fmt.Errorf("%w; lest the account be locked, this password is not tried again before %s or a restart", cause, until.UTC().Format(time.RFC3339))
	}
	return l.accepted, nil
}

func (l *login) record(outcome error) {
	a := l.account
	a.mu.Lock()
	defer a.mu.Unlock()
	if outcome == nil {
		l.accepted++
		l.refusals, a.refusals, a.doubters = refusals{}, refusals{}, 0
	} else if errors.As(outcome, new(refusedError)) {
		if l.refusals.count == 0 {
			a.doubters++
		}
		l.refusals.add(outcome)
		a.refusals.add(outcome)
	}
}

// connect opens a connection and has it bound, unless the password must rest. One bind
// goes first, and those that waited for it follow together if it succeeds.
func (l *login) connect(ctx context.Context, open func() (*conn, error), bind func(context.Context, *conn) error) (*conn, error) {
	before, err := l.state()
	if err != nil {
		return nil, err
	}
	c, err := open()
	if err != nil {
		return nil, err
	}
	done, err := l.await(ctx, before)
	if err != nil {
		c.close()
		return nil, err
	}
	// A server counts a refusal even if we hang up, so the bind outlives its caller.
	outcome := make(chan error)
	go func() {
		limit, cancel := context.WithTimeout(context.WithoutCancel(ctx), bindLimit)
		defer cancel()
		err := bind(limit, c)
		l.record(err)
		done()
		select {
		case outcome <- err:
		case <-ctx.Done():
			c.close()
		}
	}()
	select {
	case err = <-outcome:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// await returns when a bind may be sent. Call done once its outcome is recorded.
func (l *login) await(ctx context.Context, acceptedBefore int) (done func(), err error) {
	select {
	case l.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if accepted, err := l.state(); err != nil || accepted > acceptedBefore {
		<-l.turn
		return func() {}, err
	}
	select {
	case l.account.turn <- struct{}{}:
	case <-ctx.Done():
		<-l.turn
		return nil, ctx.Err()
	}
	letOthersGo := sync.OnceFunc(func() { <-l.account.turn })
	timer := time.AfterFunc(turnLimit, letOthersGo)
	done = func() {
		timer.Stop()
		letOthersGo()
		<-l.turn
	}
	if _, err := l.state(); err != nil {
		done()
		return nil, err
	}
	return done, nil
}
