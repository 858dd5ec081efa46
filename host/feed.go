package host

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/internal/trust/bundle"
)

// wholeEvery makes one poll in so many ask for the whole archive, since an ETag can stay when
// the content does not: nginx's is only the size and the second.
const wholeEvery = 10

const unkeptMessage = "the archive serves, but a restart would not find it"

// offer is an archive that a source has offered.
type offer struct {
	*bundle.Archive
	// confirmed is when the source last offered just this. So an archive ages while the
	// source is away, and also while it offers another that does not load.
	confirmed atomic.Pointer[time.Time]
}

func newOffer(a *bundle.Archive, confirmed time.Time) *offer {
	o := &offer{Archive: a}
	o.confirmed.Store(&confirmed)
	return o
}

// feedSettings can change while a feed runs, so that a new token loses no archive.
type feedSettings struct {
	source bundle.Source
	poll   time.Duration // zero to poll only when asked
	key    string        // their fingerprint
}

// feed polls a bundle's source. It never takes the host's lock, and no load waits for it.
type feed struct {
	id      string // the bundle's name and source
	log     *slog.Logger
	changes chan<- struct{} // wakes the loader
	loaded  chan struct{}   // says that a load has tried what is offered
	stop    context.CancelFunc
	ended   <-chan struct{}
	running sync.WaitGroup

	mu       sync.Mutex
	settings feedSettings
	state    feedState
	// answered is closed by the first poll that began after the last ask. It is nil if there has been one.
	answered  chan struct{}
	interrupt context.CancelFunc

	// The rest belongs to the polling goroutine.
	tag        string
	unchanged  int // polls since the last whole archive
	complained time.Time
	complaint  string
	logBudget  *rate.Limiter
	// unsound is the hash of the last archive that did not open. Finding that out can take a second.
	unsound    string
	unsoundFor error
}

type feedState struct {
	polled  bool
	offered *offer // the last sound archive, or nil
	serving *heldBundle
	// due says that no load has seen offered, or that the first poll has ended.
	due bool
	// fault is why the last poll failed, and refusal why offered does not serve.
	fault, refusal error
}

func (s feedState) current() bool { return s.serving != nil && s.offered == s.serving.offer }

func (h *Host) startFeed(id, name string, settings feedSettings) *feed {
	f := &feed{
		id: id, log: h.log.With("bundle", name), changes: h.bundleChanged, loaded: make(chan struct{}, 1),
		settings: settings, answered: make(chan struct{}), interrupt: func() {}, logBudget: rate.NewLimiter(rate.Every(reminder/2), 5),
	}
	var life context.Context
	life, f.stop = context.WithCancel(h.life)
	f.ended = life.Done()
	f.running.Go(func() { f.run(life) })
	return f
}

func (f *feed) look() feedState {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.state
}

// take is look for a load.
func (f *feed) take() feedState {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.state.due = false
	return f.state
}

// serve records that a load which saw an offer ended in held, and reports whether it is the first.
func (f *feed) serve(held *heldBundle, saw *offer, refusal error) (first bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if first, f.state.serving = f.state.serving == nil, held; saw == f.state.offered {
		f.state.refusal = refusal
	}
	return first
}

// settle ends a load, which failed whole if there is an error.
func (f *feed) settle(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if s := &f.state; !s.due {
		if err != nil && s.offered != nil && !s.current() {
			s.refusal = fmt.Errorf("the archive %.12s is held back by a refused reload: %w", s.offered.SHA256, err)
		}
		nudge(f.loaded)
	}
}

// unheard returns why the poll that was asked for failed, or has not ended.
func (f *feed) unheard() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.answered != nil {
		return fmt.Errorf("%s has not answered within %v; the poll goes on", f.settings.source, refreshLimit)
	}
	return f.state.fault
}

// configure reports whether the settings are new, in which case it has asked for a poll.
func (f *feed) configure(settings feedSettings) bool {
	f.mu.Lock()
	changed := f.settings.key != settings.key
	f.settings = settings
	f.mu.Unlock()
	if changed {
		f.ask()
	}
	return changed
}

// ask has the whole archive fetched now. A poll under way is given up, since it may have stalled.
func (f *feed) ask() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.answered == nil {
		f.answered = make(chan struct{})
	}
	f.interrupt()
}

// await reports whether the poll that was asked for has ended.
func (f *feed) await(ctx context.Context) bool {
	f.mu.Lock()
	answered := f.answered
	f.mu.Unlock()
	if answered != nil {
		select {
		case <-answered:
		case <-ctx.Done():
			return false
		case <-f.ended:
		}
	}
	return true
}

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (f *feed) run(life context.Context) {
	for life.Err() == nil {
		ctx, cancel := context.WithCancel(life)
		f.mu.Lock()
		f.interrupt = cancel
		settings := f.settings
		f.mu.Unlock()
		fresh := f.poll(ctx, settings)
		if settings.poll == 0 {
			<-ctx.Done()
		} else if fresh {
			// So an archive serves, or has been refused, by the time of the next poll.
			pause(ctx, reminder, f.loaded)
		}
		pause(ctx, settings.poll, nil)
		cancel()
	}
}

func pause(ctx context.Context, limit time.Duration, until <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-until:
	case <-time.After(limit):
	}
}

// poll reports whether it has given the loader a new archive.
func (f *feed) poll(ctx context.Context, settings feedSettings) (fresh bool) {
	f.mu.Lock()
	before, asked := f.state, f.answered != nil
	f.mu.Unlock()
	// Only what serves may be confirmed by its tag, so a bad archive's tag pins nothing.
	if f.unchanged++; asked || !before.current() || before.fault != nil || f.unchanged >= wholeEvery {
		f.tag = ""
	}
	start := time.Now()
	found, err := f.fetch(ctx, settings.source, before, start)

	f.mu.Lock()
	if ctx.Err() != nil {
		f.mu.Unlock()
		return false
	}
	s := &f.state
	if err == nil && s.serving != nil && s.serving.SHA256 == found.SHA256 {
		found = s.serving.offer
		err = s.serving.lapsed(start)
	}
	if err == nil {
		found.confirmed.Store(&start)
		if fresh = found != s.offered; fresh {
			s.offered, s.refusal = found, nil
			select {
			case <-f.loaded:
			default:
			}
		}
	}
	// A load is due unless the source has only come back with what serves.
	wake := !s.polled || fresh && (before.offered != nil || !s.current())
	s.polled, s.fault, s.due = true, err, s.due || wake
	after := *s
	if f.answered != nil {
		close(f.answered)
		f.answered = nil
	}
	f.mu.Unlock()

	if settings.poll == 0 {
		return false
	}
	if wake {
		nudge(f.changes)
	}
	if after.serving != nil {
		if err == nil && after.current() {
			after.serving.keepNowAndThen()
		}
		f.complain(after, settings.source)
	}
	return wake && fresh
}

func (f *feed) fetch(ctx context.Context, source bundle.Source, before feedState, now time.Time) (*offer, error) {
	got, err := source.Fetch(ctx, f.tag)
	switch f.tag = got.Tag; {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", source, err)
	case got.Unchanged:
		return before.offered, nil
	}
	f.unchanged = 0
	digest := fmt.Sprintf("%x", sha256.Sum256(got.Data))
	if before.offered != nil && before.offered.SHA256 == digest {
		return before.offered, nil
	} else if f.unsound == digest {
		return nil, f.unsoundFor
	}
	a, err := bundle.Open(got.Data)
	if err != nil {
		f.unsound, f.unsoundFor = digest, fmt.Errorf("%s: %w", source, err)
		return nil, f.unsoundFor
	}
	return newOffer(a, now), nil
}

// complain logs a new fault at once, and a lasting one every minute. The loader logs refusals.
func (f *feed) complain(s feedState, source bundle.Source) {
	message, err := "the poll failed; the last good archive serves until max_age", s.fault
	if expired := s.serving.expired(time.Now()); expired != nil && err != nil {
		message = "the poll failed, and the last good archive has expired; decisions are Indeterminate"
	} else if err == nil {
		message = unkeptMessage
		_, err = s.serving.lastKept()
	}
	switch {
	case err == nil && f.complaint != "" && s.current():
		f.complaint = ""
		f.log.Info("the source offers the archive that serves", "source", source.String())
	case err != nil && (message+err.Error() != f.complaint || time.Since(f.complained) > reminder) && f.logBudget.Allow():
		f.complaint, f.complained = message+err.Error(), time.Now()
		f.log.Error(message, "error", err, "confirmed", s.serving.confirmed.Load().UTC().Format(time.RFC3339))
	}
}

func (f *feed) close() {
	f.stop()
	f.running.Wait()
	if s := f.look(); s.serving != nil && s.current() {
		_ = s.serving.keep() // only the age is new, and a fault has been logged
	}
}
