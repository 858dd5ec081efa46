// Package host runs chains of handlers, and swaps them when the config or a file
// that it names changes. It knows nothing about policy or protocols; package
// server puts it on the network.
package host

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/plugin/wasm"
	"github.com/azbridge/azbridge/sdk"
)

// Options say what a [Host] runs.
type Options struct {
	// ConfigPath is the config file.
	ConfigPath string
	// Builtins are the handlers that the config may name under "builtin".
	Builtins []sdk.Definition
	// Log may be nil.
	Log *slog.Logger
	// Watch makes the host reload when the config, a file that it names, a bundle or a store
	// in a directory changes. It also makes the host keep each bundle's last good archive, and
	// record the versions of signed files, so that an older one is refused from then on.
	Watch bool
	// Prepare, if set, is the last step in building each generation. It may read
	// files through the generation's config. An error refuses the generation.
	Prepare func(*Generation) (Front, error)
}

// Front is what [Options.Prepare] builds on a generation, such as its protocol
// endpoints. It is swapped and closed along with it.
type Front interface {
	// Start is the last thing that can refuse a generation, which serves as soon as it
	// succeeds. If it fails, it must leave the serving one as it was.
	Start() error
	// Close is called when the generation has drained, or was refused by Start.
	Close()
}

// Host holds the generation that is serving. It is safe for concurrent use.
type Host struct {
	opts    Options
	log     *slog.Logger
	current atomic.Pointer[Generation]
	reloads atomic.Pointer[reloadState]
	files   atomic.Pointer[[]string]
	feeds   atomic.Pointer[[]*feed]

	instances   pool[*instance]
	directories pool[*openDirectory]
	databases   pool[*openDatabase]
	keys        pool[issuerKeys]
	subtrees    pool[*subtree]
	wasm        wasm.Loader
	logins      directory.Logins

	// loading lets one generation be built at a time, but for [Host.banningMeanwhile], and guards the next fields.
	loading sync.Mutex
	watcher watch.Watcher
	closed  bool
	// wanted holds the feeds that the last config to be read names.
	wanted []*feed
	// repoll says that a load has started a feed, or changed one's settings.
	repoll bool
	bans   banFiles

	// drafts has an element for each open [Draft].
	drafts chan struct{}

	// subtreeChanged and bundleChanged wake the watching goroutine.
	subtreeChanged, bundleChanged chan struct{}
	// swapped wakes the auditing one.
	swapped chan struct{}
	// life ends when Close is called.
	life       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open loads the config and opens its handlers. The caller must call Close. A file
// that a process is writing is an error; with Watch, Open waits for it until ctx ends.
func Open(ctx context.Context, opts Options) (*Host, error) {
	log := cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	h := &Host{opts: opts, log: log, subtreeChanged: make(chan struct{}, 1), swapped: make(chan struct{}, 1), drafts: make(chan struct{}, maxDrafts)}
	h.bundleChanged = make(chan struct{}, 1)
	h.reloads.Store(&reloadState{})
	h.life, h.stop = context.WithCancel(context.WithoutCancel(ctx))
	load := func(files *watch.Set) error { return h.load(ctx, files, false) }
	var err error
	if opts.Watch {
		err = h.watcher.Start(ctx, h.log, load)
	} else {
		err = load(h.watcher.Requested().Supposing(ctx))
	}
	if err != nil {
		h.Close()
		return nil, err
	}
	if opts.Watch {
		if refused := h.current.Load().refusedOffers; refused != nil {
			h.report(refused)
		}
		h.background.Go(func() { h.watch(h.life) })
		h.background.Go(func() { h.keepAuditing(h.life) })
	}
	return h, nil
}

// Files returns the sorted paths of the files and folders that the serving generation
// was built from. Do not change it.
func (h *Host) Files() []string { return *h.files.Load() }

// Acquire returns the serving generation, or nil once the host is closed. It stays
// whole until [Generation.Release], whatever is reloaded meanwhile, unless it is
// held for over 30 seconds after it was replaced.
func (h *Host) Acquire() *Generation {
	for {
		if g := h.current.Load(); g == nil || g.Retain() {
			return g
		}
	}
}

// Close waits for the generations to drain, and closes their handlers.
func (h *Host) Close() {
	h.stop()
	h.loading.Lock()
	h.closed = true
	h.watcher.Close()
	h.swap(nil)
	h.wanted = nil
	h.dropFeeds()
	h.loading.Unlock()
	h.background.Wait()
}
