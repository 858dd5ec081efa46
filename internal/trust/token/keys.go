package token

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

const (
	defaultPoll, defaultMaxAge = 5 * time.Minute, 24 * time.Hour
	// Tokens can cause this many fetches at once, and then one in each pause.
	burst, pause = 3, 10 * time.Second
	// patience is how long a request waits for a fetch, which may go on until fetchTime.
	patience, fetchTime = 2 * time.Second, 10 * time.Second
	maxDocument         = 1 << 20
)

// Keys is an issuer's public keys, from a file or from the issuer. It is safe for concurrent use.
type Keys struct {
	// Expired, if it is set before the first use, says when keys from a file may no longer be relied on.
	Expired func(now time.Time) error

	state atomic.Pointer[keyState]

	// The rest is set only for keys that are fetched.
	source     *Source
	client     *http.Client
	allowance  *rate.Limiter
	life       context.Context
	stop       context.CancelFunc
	mu         sync.Mutex
	fetching   chan struct{} // closed when the fetch in progress ends
	discovered string
}

type keyState struct {
	set      *keySet // nil until the first good fetch
	document []byte
	fetched  time.Time
	fault    error // of the last fetch
}

// Source says where to fetch keys.
type Source struct {
	// Issuer is asked for the address, by OpenID discovery, unless URL gives it.
	Issuer, URL string
	TLS         *tls.Config
	// Poll and MaxAge have defaults.
	Poll, MaxAge time.Duration
	// Watch fetches the keys now and at every Poll, and not only when a token needs them.
	Watch bool
	Log   *slog.Logger
}

// KeysOf reads a file, and returns a warning for each key that is of no use.
func KeysOf(file sdk.File) (_ *Keys, warnings []string, err error) {
	data, err := text.Read(file.Name, file.Data)
	if err != nil {
		return nil, nil, err
	}
	set, err := parseKeySet(data)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, nil, fmt.Errorf("%s:%d: %w", file.Name, text.Line(data, min(int(syntax.Offset), len(data))), err)
	} else if err == nil {
		err = set.usable()
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	k := new(Keys)
	k.state.Store(&keyState{set: set})
	return k, set.skipped, nil
}

// KeysFrom returns at once, whether or not the issuer is up. The caller must call Close.
func KeysFrom(source Source) *Keys {
	source.Poll, source.MaxAge = cmp.Or(source.Poll, defaultPoll), cmp.Or(source.MaxAge, defaultMaxAge)
	k := &Keys{source: &source, allowance: rate.NewLimiter(rate.Every(pause), burst), client: newClient(source.TLS)}
	k.state.Store(&keyState{fault: errors.New("they have not been fetched yet")})
	if k.life, k.stop = context.WithCancel(context.Background()); source.Watch {
		go k.poll(k.start(true))
	}
	return k
}

// Close stops fetching.
func (k *Keys) Close() {
	if k.source != nil {
		k.stop()
	}
}

func (k *Keys) poll(fetching <-chan struct{}) {
	for ; ; fetching = k.start(true) {
		<-fetching
		wait := k.source.Poll
		if k.state.Load().fault != nil {
			wait = min(wait, pause)
		}
		select {
		case <-k.life.Done():
			return
		case <-time.After(wait):
		}
	}
}

// Refresh fetches the keys now, if they are fetched at all, and waits a little for them.
func (k *Keys) Refresh(ctx context.Context) error {
	if k.source == nil {
		return nil
	}
	return k.await(ctx, k.start(true))
}

// Status returns the number of keys in use, and why they may be out of date.
func (k *Keys) Status() (keys int, fault error) {
	state := k.state.Load()
	if set := k.current(state, time.Now()); set != nil {
		keys = len(set.keys)
	}
	return keys, cmp.Or(state.fault, k.expired(time.Now()))
}

func (k *Keys) expired(now time.Time) error {
	if k.Expired == nil {
		return nil
	}
	return k.Expired(now)
}

func (k *Keys) current(state *keyState, now time.Time) *keySet {
	if k.source != nil && now.Sub(state.fetched) > k.source.MaxAge || k.expired(now) != nil {
		return nil
	}
	return state.set
}

func (k *Keys) stillUses(set *keySet, now time.Time) bool {
	return k.current(k.state.Load(), now) == set
}

// check returns the set with the key that signed a token. If that may be a new key it
// fetches the set again, as far as the allowance goes. issued is the token's "iat", or 0.
func (k *Keys) check(ctx context.Context, token *jose.JSONWebSignature, issued float64, now time.Time) (*keySet, error) {
	if err := k.expired(now); err != nil {
		return nil, err
	}
	id := token.Signatures[0].Protected.KeyID
	var late error
	for fetched := k.source == nil; ; fetched = true {
		state := k.state.Load()
		switch set := k.current(state, now); {
		case set != nil && set.signed(token):
			return set, nil
		case set != nil && set.has(id):
			return nil, invalid("its signature is wrong")
		case !fetched:
			fetching := k.start(false)
			if late = k.await(ctx, fetching); fetching == nil && issued > float64(state.fetched.Unix()) {
				late = cmp.Or(state.fault, errors.New("not so soon after the last time, and the token's key may be newer than that"))
			}
		case late != nil || state.fault != nil || set == nil:
			return nil, fmt.Errorf("its keys cannot be fetched: %w", cmp.Or(late, state.fault, errors.New("those that we have are too old")))
		default:
			return nil, invalid("it is signed with no key that its issuer has")
		}
	}
}

func (k *Keys) await(ctx context.Context, fetching <-chan struct{}) error {
	if fetching == nil {
		return nil
	}
	select {
	case <-fetching:
		return k.state.Load().fault
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(patience):
		return fmt.Errorf("no answer within %v", patience)
	}
}

// start returns the fetch in progress, or begins one. It is nil if the allowance is used up.
func (k *Keys) start(always bool) <-chan struct{} {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.fetching == nil && (always || k.allowance.Allow()) {
		k.fetching = make(chan struct{})
		go func() {
			k.update()
			k.mu.Lock()
			defer k.mu.Unlock()
			close(k.fetching)
			k.fetching = nil
		}()
	}
	return k.fetching
}

// update keeps the old keys after a failure. A set with no keys withdraws them all.
func (k *Keys) update() {
	ctx, cancel := context.WithTimeout(k.life, fetchTime)
	defer cancel()
	state := *k.state.Load()
	document, err := k.fetch(ctx)
	set := state.set
	if err == nil && (set == nil || !bytes.Equal(document, state.document)) {
		set, err = parseKeySet(document)
	}
	if err == nil {
		state.set, state.document, state.fetched, err = set, document, time.Now(), set.usable()
	}
	if state.fault = err; err != nil {
		k.discovered = "" // it may have moved
		if k.source.Watch && k.life.Err() == nil {
			k.source.Log.Error("the issuer's keys cannot be fetched, so a change to them goes unseen", "error", err)
		}
	}
	k.state.Store(&state)
}

func (k *Keys) fetch(ctx context.Context) ([]byte, error) {
	if k.source.URL == "" && k.discovered == "" {
		said, err := discover(ctx, k.client, k.source.Issuer)
		if err == nil {
			err = said.check("jwks_uri", said.Keys)
		}
		if err != nil {
			return nil, err
		}
		k.discovered = said.Keys
	}
	return get(ctx, k.client, cmp.Or(k.source.URL, k.discovered))
}
