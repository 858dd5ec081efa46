package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// A folder's names are trusted for a time that grows with the cost of listing them.
const (
	minTrust, trustPerName, maxTrust = 100 * time.Millisecond, time.Millisecond, 30 * time.Second
	maxListed                        = 200_000
	sampleSize                       = 200 // names in one look at a folder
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
	trust time.Duration // beyond minTrust
}

func (f *folder) trusted(now time.Time) bool {
	return now.Sub(f.asked) < min(minTrust+f.trust, maxTrust)
}

// list returns all of a folder if that can be had in time, and otherwise a sample.
func (c *Client) list(ctx context.Context, parent string) (*folder, error) {
	if known := c.folders.get(folderKey{parent: parent}); known != nil {
		return known, nil
	}
	seen, err := c.look(ctx, parent, anyEntry(), sampleSize)
	if err != nil {
		return nil, err
	}
	if seen.cut {
		return cmp.Or(c.listWhole(ctx, parent, seen), seen), nil
	}
	c.folders.keep(folderKey{parent: parent}, seen)
	return seen, nil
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
	d, q, got, err := c.chase(ctx, q)
	if errors.Is(err, sdk.ErrNoSuchEntry) {
		f.absent, err = err, nil
	}
	f.cut, f.trust = got.cut, time.Duration(len(got.entries))*trustPerName
	for _, entry := range got.entries {
		if named := f.add(entry.DN); f.cut {
			f.values = append(f.values, entry.Values("ou")...)
			f.hidden = f.hidden || named && len(entry.Values("ou")) == 0
		}
	}
	if len(got.continuations) == 0 {
		return f, err
	}
	for _, reference := range got.continuations {
		if _, target, err := parseLDAPURL(reference); err == nil {
			f.add(target)
		}
	}
	// A reference gives its target's name, which need not be its own.
	isReferral := ldapfilter.Filter{Op: ldapfilter.Equal, Attribute: "objectClass", Parts: []string{"referral"}}
	// A parent that was asked this way would not refer us to d.
	if got, err = d.ask(ctx, query{base: q.base, scope: sdk.ScopeOne, filter: isReferral, referralsAsEntries: true}); err == nil && (got.absent || got.referred) {
		err = fmt.Errorf("%.200s was moved or removed while it was being listed", parent)
	}
	for _, entry := range got.entries {
		f.add(entry.DN)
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
		if folded := foldValue(value); !slices.Contains(f.odd[folded], value) {
			f.odd[folded] = append(f.odd[folded], value)
		}
	}
	return true
}

// folderKey is a DN as it was spelt, and the name to which its listing was narrowed, if any.
type folderKey struct{ parent, wanted string }

// folders remembers listings.
type folders struct {
	life context.Context

	mu       sync.Mutex
	known    map[folderKey]*folder
	listings map[string]*listing
	swept    time.Time
}

// listing is the reading of a whole folder that is too big for one look.
type listing struct {
	done  chan struct{}
	whole *folder // nil if the server would not give it
}

func (fs *folders) get(key folderKey) *folder {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f := fs.known[key]; f != nil && f.trusted(time.Now()) {
		return f
	}
	return nil
}

func (fs *folders) keep(key folderKey, f *folder) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if now := time.Now(); now.Sub(fs.swept) > time.Second {
		maps.DeleteFunc(fs.known, func(_ folderKey, f *folder) bool { return !f.trusted(now) })
		fs.swept = now
	}
	if fs.known[key] = f; key.wanted == "" {
		delete(fs.listings, key.parent)
	}
}

// listWhole returns all of a big folder, or nil if that cannot be had in a quarter of
// the time left. Requests share one listing, which goes on after they give up. If it
// fails, the sample is kept in its place.
func (c *Client) listWhole(ctx context.Context, parent string, sample *folder) *folder {
	fs := &c.folders
	fs.mu.Lock()
	l := fs.listings[parent]
	if l == nil {
		l = &listing{done: make(chan struct{})}
		fs.listings[parent] = l
		go func() {
			defer close(l.done)
			whole, err := c.look(fs.life, parent, anyEntry(), maxListed)
			if err != nil && !sample.hidden { // most children may be people or hosts
				whole, err = c.look(fs.life, parent, ouIs("", ""), maxListed)
			}
			if err == nil {
				l.whole = whole
			} else {
				whole = &folder{cut: true, hidden: sample.hidden, values: sample.values, asked: time.Now(), trust: maxTrust}
			}
			fs.keep(folderKey{parent: parent}, whole)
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
