package host

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/file/watch"
)

const (
	// drainLimit is how long a replaced generation waits for its requests.
	drainLimit = 30 * time.Second
	// patience is how long a reload may wait for a handler before it says so.
	patience = 5 * time.Second
	// reminder is how often a refused reload is tried and reported again.
	reminder = time.Minute
)

// Reload empties the enrichers' caches, polls the bundles, and reads the config, its files and issuers'
// keys again. It returns once the new generation serves, or with the reason why the old one still
// does. A bundle that could not be polled or was refused is an error too, though all else is applied.
func (h *Host) Reload(ctx context.Context) error {
	// This comes first, so that no slow or refused load keeps a removed user.
	h.instances.each(func(in *instance) { in.cache.empty() })
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(h.life, cancel)()
	for _, f := range h.runningFeeds() {
		f.ask()
	}
	h.awaitPolls(ctx)
	again, err := h.reloadNow(ctx, false)
	if again {
		h.awaitPolls(ctx)
		_, err = h.reloadNow(ctx, true)
	}
	// Without the lock, so that an issuer that is down holds back no ban.
	if g := h.Acquire(); g != nil {
		defer g.Release()
		h.refreshKeys(ctx, g)
	}
	return err
}

// reloadNow asks to be called again, unless this is the last time, if the config has a new
// source or token for a bundle. The poll of that must be waited for without the lock.
func (h *Host) reloadNow(ctx context.Context, last bool) (again bool, err error) {
	h.loading.Lock()
	defer h.loading.Unlock()
	if h.closed {
		return false, errors.New("the server is shutting down")
	}
	h.repoll = false
	if err = h.load(ctx, h.watcher.Requested(), true); h.repoll && !last {
		return true, nil
	}
	g := h.current.Load()
	if err == nil {
		err = othersApplied(errors.Join(g.refusedOffers, g.failedPolls()))
	}
	h.report(err)
	return false, err
}

func othersApplied(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w; its last good archive serves, and any other change was applied", err)
}

// load builds a generation beside the serving one and swaps it in. With refresh,
// stores in directories are read again first.
func (h *Host) load(ctx context.Context, files *watch.Set, refresh bool) error {
	for _, f := range h.runningFeeds() {
		f.take() // a config that does not parse has tried their offers too
	}
	g, err := h.build(ctx, files, refresh)
	h.watcher.Loaded(files, err == nil)
	defer h.settleFeeds(err, files)
	if err != nil {
		return err
	}
	h.serve(g)
	return nil
}

func (h *Host) serve(g *Generation) {
	h.files.Store(new(g.cfg.Inputs()))
	h.swap(g)
	select {
	case h.swapped <- struct{}{}:
	default:
	}
}

// settleFeeds lets the feeds go on after a load, unless it is about to be made again.
func (h *Host) settleFeeds(err error, files *watch.Set) {
	h.dropFeeds()
	if err != nil && (files.Unsettled() || errors.Is(err, errFirstPoll)) {
		return
	}
	for _, f := range h.runningFeeds() {
		f.settle(err)
	}
}

func (h *Host) swap(g *Generation) {
	old := h.current.Swap(g)
	if old == nil {
		return
	}
	old.Release()
	h.background.Go(func() {
		limit := time.NewTimer(drainLimit)
		defer limit.Stop()
		select {
		case <-old.drained:
		case <-limit.C:
			h.log.Warn("closing a generation that still has requests", "generation", old.number, "waited", drainLimit)
		}
		old.close()
	})
}

// watch reloads when content has changed and settled. A refused reload is tried
// again now and then, since its cause may lie outside the files.
func (h *Host) watch(ctx context.Context) {
	// Loading leaves garbage in proportion to the files, which an idle server would keep.
	// So does the first look, at which the watcher packs its copies of them.
	h.look(ctx, false)
	debug.FreeOSMemory()
	ticker := time.NewTicker(watch.Interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-h.subtreeChanged:
			h.look(ctx, true)
		case <-h.bundleChanged:
			h.look(ctx, false)
		case <-ticker.C:
			h.look(ctx, false)
		}
	}
}

// look is one look of the watcher.
func (h *Host) look(ctx context.Context, storeChanged bool) {
	h.loading.Lock()
	defer h.loading.Unlock()
	if h.closed {
		return
	}
	h.loadNewBans(nil)
	if storeChanged = storeChanged || slices.ContainsFunc(h.runningFeeds(), func(f *feed) bool { return f.look().due }); storeChanged {
		h.watcher.Touch()
	}
	now, last := time.Now(), h.reloads.Load().last
	remind := last != nil && !last.OK && now.Sub(last.Time) > reminder
	if h.watcher.Due(now) || storeChanged || remind && h.watcher.Moving() == nil {
		h.loadNoticed(ctx)
	}
	last = h.reloads.Load().last
	if err := h.watcher.Stalled(); err != nil && (last == nil || last.OK || now.Sub(last.Time) > reminder) {
		h.report(err)
	}
}

// loadNoticed loads what has changed, and reports the outcome. That a file has yet to
// settle is no failure at first.
func (h *Host) loadNoticed(ctx context.Context) {
	files := h.watcher.Noticed()
	err := h.load(ctx, files, false)
	withheld, last := files.Withheld(), h.reloads.Load().last
	unsettled := errors.Is(withheld, watch.ErrUnsettled)
	switch {
	case err != nil && files.Unsettled():
	case errors.Is(err, errFirstPoll):
		h.log.Info("a reload is waiting for a bundle; the old config is still serving", "cause", err)
	case err == nil && h.current.Load().refusedOffers != nil:
		h.report(errors.Join(othersApplied(h.current.Load().refusedOffers), withheld))
	case err != nil && unsettled && last != nil && last.Error == err.Error() && time.Since(last.Time) < reminder:
		// The load is tried again and again for the sake of the unsettled file.
	case err == nil && withheld != nil && !unsettled:
		h.report(nil)
		h.report(fmt.Errorf("%w; the changes to other files were applied", withheld))
	default:
		h.report(err)
	}
}

// report makes a reload's result known. A failure is loud, since it may be holding
// back a revocation.
func (h *Host) report(err error) {
	state := *h.reloads.Load()
	serving := h.current.Load().number
	state.last = &ReloadResult{Time: time.Now(), OK: err == nil}
	if err != nil {
		state.refused++
		state.last.Error = err.Error()
		h.log.Error("reload refused; the old config is still serving", "generation", serving, "error", err)
		h.warnOfHeldBans()
	} else {
		state.applied++
		h.log.Info("reloaded", "generation", serving, "revision", h.current.Load().Revision())
	}
	h.reloads.Store(&state)
}
