package host

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/msldap"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/sdk"
)

const (
	defaultPoll   = 30 * time.Second
	defaultMaxAge = time.Hour
	// pollLimit bounds one reading of a subtree. A requested reload waits only
	// refreshLimit for one, since it may carry a revocation in another file.
	pollLimit    = 2 * time.Minute
	refreshLimit = 5 * time.Second
)

// subtree is a store kept in a directory, which the host polls.
type subtree struct {
	dir     *openDirectory
	url, dn string
	want    sdk.Subtree
	log     *slog.Logger

	// reading lets one reading run at a time, so that an older never replaces a newer.
	reading chan struct{}
	latest  atomic.Pointer[snapshot]
	stop    context.CancelFunc
	polling sync.WaitGroup
}

// snapshot is one content of a subtree.
type snapshot struct {
	data   []byte
	digest string
	// confirmed is when the directory last held just this. It stops advancing once
	// the store changes, so a change that fails to load ages the serving copy too.
	confirmed atomic.Pointer[time.Time]
}

func (b *builder) subtreeSource(ctx context.Context, spec config.Source, m *sdk.Manifest, file string) (source, error) {
	want := msldap.Store()
	if i := slices.IndexFunc(m.Subtrees, func(s sdk.Subtree) bool { return s.File == file }); i >= 0 {
		want = m.Subtrees[i]
	} else if !msldap.Is(spec.URL) {
		return source{}, fmt.Errorf("%s cannot take this file from a directory: its manifest has no subtree of that name", m.Name)
	}
	place, err := directory.ParsePlace(msldap.ToLDAP(spec.URL))
	if err != nil {
		return source{}, err
	}
	name := cmp.Or(spec.Directory, directoryAt(b.cfg, place))
	if name == "" {
		return source{}, fmt.Errorf(`no single directory has the server of %s; name one with {url: ..., directory: NAME}`, spec.URL)
	}
	poll, maxAge := cmp.Or(time.Duration(spec.Poll), defaultPoll), cmp.Or(time.Duration(spec.MaxAge), defaultMaxAge)
	if maxAge <= poll {
		return source{}, fmt.Errorf(`"max_age" (%v) must be longer than "poll" (%v)`, maxAge, poll)
	}
	dir, fresh := b.directories[name], false
	tree, err := b.host.subtrees.hold(b.Generation, fmt.Sprintf("%s %v %q %q", dir.key, poll, spec.URL, want), func() (*subtree, error) {
		t := &subtree{dir: dir, url: spec.URL, dn: place.DN, want: want, log: b.host.log.With("store", spec.URL), reading: make(chan struct{}, 1)}
		if _, err := t.read(ctx, pollLimit); err != nil {
			return nil, err
		}
		var polling context.Context
		polling, t.stop = context.WithCancel(context.Background())
		if fresh = true; b.host.opts.Watch {
			t.polling.Go(func() { t.poll(polling, poll, b.host.subtreeChanged) })
		}
		return t, nil
	})
	if err != nil {
		return source{}, err
	}
	if b.refresh && !fresh {
		if _, err := tree.read(ctx, refreshLimit); err != nil {
			tree.log.Error("cannot read the store; the reload uses the last copy", "error", err)
		}
	}
	snap := tree.latest.Load()
	if b.base != nil {
		snap = cmp.Or(b.base.snapshots[tree], snap)
	}
	b.snapshots[tree] = snap
	return source{file: sdk.File{Name: spec.URL, Data: snap.data}, digest: snap.digest, expiry: func(now time.Time) error {
		if confirmed := *snap.confirmed.Load(); now.Sub(confirmed) > maxAge {
			return fmt.Errorf("the store %s was last confirmed at %s, more than max_age (%v) ago", spec.URL, confirmed.Format(time.RFC3339), maxAge)
		}
		return nil
	}}, nil
}

// directoryAt returns the only directory that has the store's server, or "" if in doubt.
func directoryAt(cfg *config.Config, place directory.Place) string {
	var found []string
	for name, spec := range cfg.Directories {
		if place.Server == "" && spec.LDIF != "" || slices.ContainsFunc(spec.Servers, func(s config.Server) bool { return place.IsAt(s.URL) }) {
			found = append(found, name)
		}
	}
	if len(found) != 1 {
		return ""
	}
	return found[0]
}

func (t *subtree) read(ctx context.Context, limit time.Duration) (changed bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	select {
	case t.reading <- struct{}{}:
		defer func() { <-t.reading }()
	case <-ctx.Done():
		return false, fmt.Errorf("an earlier reading of %s has not finished: %w", t.url, ctx.Err())
	}
	start := time.Now()
	data, err := directory.Snapshot(ctx, t.dir.Directory, t.dn, t.want)
	if err != nil {
		return false, err
	}
	snap, digest := t.latest.Load(), plugin.Pin(data)
	if changed = snap == nil || snap.digest != digest; changed {
		snap = &snapshot{data: data, digest: digest}
	}
	snap.confirmed.Store(&start)
	t.latest.Store(snap)
	return changed, nil
}

func (t *subtree) poll(ctx context.Context, interval time.Duration, changes chan<- struct{}) {
	for wait := interval; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		changed, err := t.read(ctx, pollLimit)
		if wait = interval; err != nil && ctx.Err() == nil {
			t.log.Error("cannot read the store; its last copy serves until max_age", "error", err)
			wait = min(interval, 2*time.Second)
		}
		if changed {
			select {
			case changes <- struct{}{}:
			default:
			}
		}
	}
}

func (t *subtree) close() {
	t.stop()
	t.polling.Wait()
}
