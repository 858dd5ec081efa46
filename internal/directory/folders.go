package directory

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/azbridge/azbridge/internal/dn"
	"github.com/azbridge/azbridge/internal/ldapfilter"
	"github.com/azbridge/azbridge/sdk"
)

// A folder's names are trusted for a time that grows with the cost of listing them.
const (
	minTrust, trustPerName, maxTrust = 100 * time.Millisecond, time.Millisecond, 30 * time.Second
	maxListed                        = 200_000
)

// folder is what a server showed of an entry's children.
type folder struct {
	absent error // set if the entry does not exist
	// odd holds the "ou" names that [isOdd] picks, by their folded form.
	odd map[string][]string
	// cut is true if there are more children. values then holds the "ou" values of
	// those that were shown, and hidden says that some lacked the one in their name.
	cut, hidden bool
	values      []string

	asked time.Time
	count int
}

func (f *folder) trusted(now time.Time) bool {
	return now.Sub(f.asked) < min(minTrust+time.Duration(f.count)*trustPerName, maxTrust)
}

// look lists at most some of an entry's children, on the one server that holds it.
func (c *Client) look(ctx context.Context, parent string, filter ldapfilter.Filter, most int) (*folder, error) {
	base, err := parseName(parent)
	if err != nil {
		return nil, err
	}
	q := query{base: base, scope: sdk.ScopeOne, filter: filter, most: most}
	if most == sampleSize {
		q.attributes = []string{"ou"}
	}
	f := &folder{asked: time.Now(), odd: map[string][]string{}}
	ctx, cancel := withBudget(ctx)
	defer cancel()
	_, _, got, err := c.chase(ctx, q)
	if errors.Is(err, sdk.ErrNoSuchEntry) {
		f.absent, err = err, nil
	}
	f.cut, f.count = got.cut, len(got.entries)
	for _, entry := range got.entries {
		if named := f.add(entry.DN); f.cut {
			f.values = append(f.values, entry.Values("ou")...)
			f.hidden = f.hidden || named && len(entry.Values("ou")) == 0
		}
	}
	for _, reference := range got.continuations {
		if _, target, err := parseLDAPURL(reference); err == nil {
			f.add(target)
		}
	}
	return f, err
}

// add notes a child, and reports whether it is named by "ou".
func (f *folder) add(child string) bool {
	rdns, err := dn.ParseEntry(child)
	if err != nil || len(rdns) == 0 || !isFolder(rdns[0]) {
		return false
	}
	if value := rdns[0][0].Value; isOdd(value) {
		f.odd[foldValue(value)] = append(f.odd[foldValue(value)], value)
	}
	return true
}

// folders remembers whole listings, by the DN as it was spelt.
type folders struct {
	life context.Context

	mu       sync.Mutex
	known    map[string]*folder
	listings map[string]*listing
	swept    time.Time
}

// listing is the reading of a whole folder that is too big for one look.
type listing struct {
	done  chan struct{}
	whole *folder   // nil if the server would not give it
	retry time.Time // when to try again in that case
}

func (fs *folders) get(parent string) *folder {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f := fs.known[parent]; f != nil && f.trusted(time.Now()) {
		return f
	}
	return nil
}

func (fs *folders) keep(parent string, f *folder) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if now := time.Now(); now.Sub(fs.swept) > time.Second {
		maps.DeleteFunc(fs.known, func(_ string, f *folder) bool { return !f.trusted(now) })
		fs.swept = now
	}
	fs.known[parent] = f
	delete(fs.listings, parent)
}

// listWhole returns all of a big folder, or nil if that cannot be had in a quarter of
// the time left. Requests share one listing, which goes on after they give up.
func (c *Client) listWhole(ctx context.Context, parent string) *folder {
	fs := &c.folders
	fs.mu.Lock()
	l := fs.listings[parent]
	if now := time.Now(); l == nil || now.After(l.retry) {
		l = &listing{done: make(chan struct{}), retry: now.Add(defaultTimeout)}
		fs.listings[parent] = l
		go func() {
			defer close(l.done)
			if whole, err := c.look(fs.life, parent, anyEntry(), maxListed); err == nil {
				l.whole = whole
				fs.keep(parent, whole)
			}
		}()
	}
	fs.mu.Unlock()
	ctx, cancel := withBudget(ctx)
	defer cancel()
	deadline, _ := ctx.Deadline()
	select {
	case <-l.done:
		return l.whole
	case <-ctx.Done():
	case <-time.After(time.Until(deadline) / 4):
	}
	return nil
}
