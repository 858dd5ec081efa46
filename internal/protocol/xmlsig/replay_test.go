package xmlsig

import (
	"crypto/elliptic"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/saml"
)

var window = Window{MaxAge: 5 * time.Minute, Skew: time.Minute}

func numbered(n int, issued time.Time) *Signed {
	u := use{issued: issued}
	binary.BigEndian.PutUint64(u.print[:], uint64(n))
	return &Signed{uses: []use{u}}
}

func expect(t *testing.T, err error, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestFreshness(t *testing.T) {
	var r Replays
	expect(t, r.Admit("a", numbered(1, noon.Add(time.Minute)), noon, window), "<nil>")
	expect(t, r.Admit("a", numbered(2, noon.Add(61*time.Second)), noon, window), "future")
	expect(t, r.Admit("a", numbered(3, noon.Add(-6*time.Minute)), noon, window), "<nil>")
	expect(t, r.Admit("a", numbered(4, noon.Add(-361*time.Second)), noon, window), "stale")
	expect(t, r.Admit("a", numbered(5, time.Time{}), noon, window), "does not say when")
	expect(t, r.Admit("a", new(Signed), noon, window), "not signed")
	expired := numbered(6, noon.Add(-2*time.Minute))
	expired.Expires = noon.Add(-time.Minute)
	expect(t, r.Admit("a", expired, noon, window), "expired")
}

func TestReplayInDisguise(t *testing.T) {
	key := selfSigned(elliptic.P256())
	signer := must(NewSigner(key.Key, key.Chain))
	query, _ := messages(saml.V20)
	inner := string(must(signer.Sign(query, SignOptions{Form: Enveloped})))
	var r Replays
	admit := func(owner, doc string) error {
		return r.Admit(owner, must(Verify([]byte(doc), Options{})), noon, window)
	}
	expect(t, admit("a", string(must(signer.Sign([]byte(inner), SignOptions{Form: WSSecurity, Timestamp: noon})))), "<nil>")

	// Anyone can turn an ECDSA signature (r, s) into another, (r, -s).
	value := strings.TrimSuffix(strings.TrimPrefix(part(inner, "ds:SignatureValue"), "<ds:SignatureValue>"), "</ds:SignatureValue>")
	twin := must(base64.StdEncoding.DecodeString(value))
	new(big.Int).Sub(elliptic.P256().Params().N, new(big.Int).SetBytes(twin[32:])).FillBytes(twin[32:])
	for _, doc := range []string{inner, strings.Replace(inner, "alice", "ali<!---->ce", 1), strings.Replace(inner, value, encode(twin), 1)} {
		expect(t, admit("a", doc), "replay")
	}
	expect(t, admit("renamed", inner), "replay")
}

func TestForgettingLetsNothingBackIn(t *testing.T) {
	var r Replays
	later := noon.Add(time.Hour)
	expect(t, r.Admit("a", numbered(1, noon), noon, window), "<nil>")
	expect(t, r.Admit("b", numbered(2, later), later, window), "<nil>")
	if len(r.seen) != 1 || len(r.owners) != 1 {
		t.Errorf("%d signatures of %d owners are still held", len(r.seen), len(r.owners))
	}
	expect(t, r.Admit("a", numbered(1, noon), later, Window{MaxAge: 2 * time.Hour}), "too old")
	expect(t, r.Admit("a", numbered(1, noon), noon, window), "too old") // the clock was set back
}

func TestFloodHurtsOnlyItsSender(t *testing.T) {
	var r Replays
	at := func(n int) time.Time { return noon.Add(time.Duration(n) * time.Microsecond) }
	for n := range perOwner + 10 {
		if err := r.Admit("flood", numbered(n, at(n)), noon, window); err != nil {
			t.Fatal(n, err)
		}
	}
	if len(r.seen) != perOwner {
		t.Errorf("%d signatures are held", len(r.seen))
	}
	expect(t, r.Admit("flood", numbered(3, at(3)), noon, window), "too old")
	expect(t, r.Admit("quiet", numbered(-1, noon.Add(-time.Minute)), noon, window), "<nil>")

	for n := perOwner + 10; len(r.seen) < overall; n++ {
		r.seen[numbered(n, noon).uses[0].print] = struct{}{}
	}
	if err := r.Admit("quiet", numbered(-2, noon), noon, window); !errors.Is(err, ErrBusy) {
		t.Errorf("with the memory full: %v", err)
	}
}

func TestOneOfConcurrentCopiesIsTaken(t *testing.T) {
	var r Replays
	var taken atomic.Int32
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for n := range 100 {
				if r.Admit("a", numbered(n, noon), noon, window) == nil {
					taken.Add(1)
				}
			}
		})
	}
	if group.Wait(); taken.Load() != 100 {
		t.Errorf("%d of 100 requests were taken", taken.Load())
	}
}
