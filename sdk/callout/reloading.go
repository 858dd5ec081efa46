package callout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/trust/pki"
)

// startLimit is how long the first load waits for a file that is being written.
const startLimit = 10 * time.Second

// reloading holds something made from files, and makes it again when they change.
// Certificates are renewed and revocation lists fetched while a service runs.
type reloading[T any] struct {
	current atomic.Pointer[T]
	stop    context.CancelFunc
	done    chan struct{}
}

// newReloading loads the first value. retire is called on each that goes out of use.
func newReloading[T any](log *slog.Logger, load func(pki.Files) (*T, error), retire func(*T)) (*reloading[T], error) {
	r := &reloading[T]{done: make(chan struct{})}
	var watcher watch.Watcher
	try := func(files *watch.Set) error {
		value, err := load(files)
		watcher.Loaded(files, err == nil)
		if err != nil {
			return fmt.Errorf("callout: %w", err)
		}
		if old := r.current.Swap(value); old != nil {
			retire(old)
		}
		return nil
	}
	starting, cancel := context.WithTimeout(context.Background(), startLimit)
	defer cancel()
	if err := watcher.Start(starting, log, try); err != nil {
		watcher.Close()
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r.stop = stop
	go func() {
		defer close(r.done)
		defer watcher.Close()
		ticker := time.NewTicker(watch.Settle)
		defer ticker.Stop()
		stalled := rate.Sometimes{Interval: time.Minute}
		for {
			select {
			case <-ctx.Done():
				retire(r.get())
				return
			case <-ticker.C:
			}
			if err := watcher.Stalled(); err != nil {
				stalled.Do(func() { log.Error("a change is held back, and the old file stays in use", "error", err) })
			}
			if !watcher.Due(time.Now()) {
				continue
			}
			files := watcher.Noticed()
			if err := cmp.Or(try(files), files.Withheld()); err != nil && !errors.Is(err, watch.ErrUnsettled) {
				log.Error("changed files were refused, and the old ones stay in use", "error", err)
			}
		}
	}()
	return r, nil
}

func (r *reloading[T]) get() *T { return r.current.Load() }

func (r *reloading[T]) close() {
	r.stop()
	<-r.done
}

// authoritiesAt returns what loads a file or CA folder, and logs the parts that cannot be used.
func authoritiesAt(path string, log *slog.Logger) func(pki.Files) (*pki.Store, error) {
	var loader pki.Loader
	return func(files pki.Files) (*pki.Store, error) {
		store, err := loader.Load(files, path)
		if err != nil {
			return nil, err
		}
		for _, warning := range store.Warnings(time.Now()) {
			log.Warn(warning)
		}
		return store, nil
	}
}
