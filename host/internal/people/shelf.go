package people

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/kept"
	"github.com/azbridge/azbridge/sdk"
)

// Shelf keeps large rosters for all the finders of a server, across reloads. The zero value is ready.
type Shelf struct {
	// building lets a finder wait for a roster that another is making.
	building sync.Mutex

	mu      sync.Mutex
	rosters []*roster
	forget  *time.Timer
}

// source is what one open handler said of its subjects. Generations share a handler only while
// its code, settings, files and grants stay the same, and opened is the same only then.
type source struct {
	handler string
	opened  time.Time
	partial string
	hasSIDs bool
}

func (s source) is(h host.HandlerStatus) bool { return s.handler == h.Name && s.opened.Equal(h.Opened) }

// survey lists the subjects of some handlers, each at most once.
type survey struct {
	gen      *host.Generation
	handlers []host.HandlerStatus
	listings map[string]sdk.Listing
}

func (s *survey) list(ctx context.Context, h host.HandlerStatus) (source, []sdk.Item) {
	listing, asked := s.listings[h.Name]
	if !asked {
		listing = s.gen.ListHandler(ctx, h.Name, sdk.ListQuery{Topic: sdk.Subjects})
		s.listings[h.Name] = listing
	}
	return source{h.Name, h.Opened, listing.Partial, slices.ContainsFunc(listing.Items, func(item sdk.Item) bool { return OwnSID(&item) != "" })}, listing.Items
}

// among reports whether all of a roster's sources are among some handlers.
func (r *roster) among(handlers []host.HandlerStatus) bool {
	return !slices.ContainsFunc(r.sources, func(s source) bool { return !slices.ContainsFunc(handlers, s.is) })
}

// serves reports whether a roster has everyone of a survey: the handlers that it is not made of,
// such as a store that was just edited, must list nobody.
func (r *roster) serves(ctx context.Context, s *survey) bool {
	return r.among(s.handlers) && !slices.ContainsFunc(s.handlers, func(h host.HandlerStatus) bool {
		if r.sourceOf(h) != nil {
			return false
		}
		_, items := s.list(ctx, h)
		return len(items) > 0
	})
}

func (r *roster) sourceOf(h host.HandlerStatus) *source {
	if i := slices.IndexFunc(r.sources, func(s source) bool { return s.is(h) }); i >= 0 {
		return &r.sources[i]
	}
	return nil
}

// roster returns one that was made after some time. A small one is not shared, so a reload renews it.
func (shelf *Shelf) roster(ctx context.Context, s *survey, after time.Time) *roster {
	find := func() *roster {
		for _, r := range shelf.change(func(all []*roster) []*roster { return all }) {
			if r.made.After(after) && r.serves(ctx, s) {
				return r
			}
		}
		return nil
	}
	if r := find(); r != nil {
		return r
	}
	for _, h := range s.handlers { // a directory that hangs must not hold up other finders
		s.list(ctx, h)
	}
	shelf.building.Lock()
	defer shelf.building.Unlock()
	if r := find(); r != nil {
		return r
	}
	made, open := newRoster(ctx, s), s.gen.Handlers()
	shelf.change(func(all []*roster) []*roster {
		if all = slices.DeleteFunc(all, func(r *roster) bool { return !r.among(open) || sameSources(r, made) }); len(made.People) > kept.Few {
			all = append(all, made)
		}
		return all
	})
	return made
}

// InUse reports whether a large roster was wanted within [kept.Idle].
func (shelf *Shelf) InUse() bool {
	shelf.mu.Lock()
	defer shelf.mu.Unlock()
	return len(shelf.rosters) > 0
}

func sameSources(a, b *roster) bool {
	return slices.EqualFunc(a.sources, b.sources, func(a, b source) bool { return a.handler == b.handler })
}

// change replaces the rosters by what edit makes of a copy, and puts off forgetting them.
func (shelf *Shelf) change(edit func([]*roster) []*roster) []*roster {
	shelf.mu.Lock()
	defer shelf.mu.Unlock()
	if shelf.forget != nil {
		shelf.forget.Stop()
	}
	if shelf.rosters = edit(slices.Clone(shelf.rosters)); len(shelf.rosters) > 0 {
		shelf.forget = time.AfterFunc(kept.Idle, func() { shelf.change(func([]*roster) []*roster { return nil }) })
	}
	return shelf.rosters
}
