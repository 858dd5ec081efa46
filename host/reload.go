package host

import (
	"context"
	"errors"
	"runtime/debug"
	"time"

	"github.com/azbridge/azbridge/internal/watch"
)

const (
	// drainLimit is how long a replaced generation waits for its requests.
	drainLimit = 30 * time.Second
	// patience is how long a change may stay unsettled before that is a failure.
	patience = 5 * time.Second
	// reminder is how often a refused reload is tried and reported again.
	reminder = time.Minute
)

// Reload reads the config and its files again. It returns once the new generation
// serves, or with the reason why the old one still does.
func (h *Host) Reload(ctx context.Context) error {
	h.loading.Lock()
	defer h.loading.Unlock()
	if h.closed {
		return errors.New("the server is shutting down")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(h.life, cancel)()
	err := h.load(ctx, h.watcher.Requested(), true)
	h.report(err)
	return err
}

// load builds a generation beside the serving one and swaps it in. With refresh,
// stores in directories are read again first.
func (h *Host) load(ctx context.Context, files *watch.Set, refresh bool) error {
	g, err := h.build(ctx, files, refresh)
	files.Release()
	h.watcher.Loaded(files, err == nil)
	if err != nil {
		return err
	}
	h.swap(g)
	return nil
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
	debug.FreeOSMemory()
	ticker := time.NewTicker(watch.Interval)
	defer ticker.Stop()
	var waiting time.Time // since when a change has been held back
	for {
		changed := false
		select {
		case <-ctx.Done():
			return
		case <-h.subtreeChanged:
			changed = true
		case <-ticker.C:
		}
		h.loading.Lock()
		if !h.closed {
			waiting = h.notice(ctx, changed, waiting)
		}
		h.loading.Unlock()
	}
}

// notice is one look of the watcher. It returns since when a change has been
// waiting to settle, or zero.
func (h *Host) notice(ctx context.Context, changed bool, waiting time.Time) time.Time {
	now, last := time.Now(), h.reloads.Load().last
	due := h.watcher.Due(now)
	held := h.watcher.Moving()
	if due || changed || held == nil && last != nil && last.Error != "" && now.Sub(last.Time) > reminder {
		files := h.watcher.Noticed()
		if held = h.load(ctx, files, false); !files.Unsettled() {
			h.report(held)
			return time.Time{}
		}
	}
	switch {
	case held == nil:
		return time.Time{}
	case waiting.IsZero():
		return now
	case now.Sub(waiting) > patience && (last == nil || last.Error == "" || now.Sub(last.Time) > reminder):
		h.report(held)
	}
	return waiting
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
	} else {
		state.applied++
		h.log.Info("reloaded", "generation", serving)
	}
	h.reloads.Store(&state)
}
