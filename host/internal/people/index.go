package people

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/sid"
)

// The keys of the index: a canonical name, a person's own SID, and any SID or group of his.
const byName, byOwnSID, byHolding = "n", "o", "h"

// roster is the dear part of an index. It does not change.
type roster struct {
	// People has one item for each canonical name, with the facts of all that list it.
	People []sdk.Item

	words *words.Index
	// sources are the handlers that listed anyone.
	sources []source
	made    time.Time
}

// Index has everyone whom the handlers list. It does not change.
type Index struct {
	*roster
	// Gaps say who may be missing.
	Gaps []string
	// AsOf is when the people were listed, or zero if only a reload can change them.
	AsOf time.Time

	// sidless are the handlers that give SIDs, but list their subjects without them or not at all.
	sidless []string
	// mute has as its keys those of them that turned out unable to name a SID.
	mute sync.Map
	// lacksSIDs is true if a listing with SIDs is incomplete.
	lacksSIDs bool
}

func (shelf *Shelf) newIndex(ctx context.Context, g *host.Generation, chains []string, after time.Time) *Index {
	s, all := &survey{gen: g, listings: map[string]sdk.Listing{}}, g.Handlers()
	for _, name := range handlersOf(g, chains, true) {
		s.handlers = append(s.handlers, all[slices.IndexFunc(all, func(h host.HandlerStatus) bool { return h.Name == name })])
	}
	x := &Index{roster: shelf.roster(ctx, s, after)}
	for _, h := range s.handlers {
		from := x.sourceOf(h)
		if Live(g, h) && (from != nil || h.Manifest.Inputs.Has(sdk.InputSubject)) {
			x.AsOf = x.made
		}
		if from == nil {
			empty, _ := s.list(ctx, h)
			from = &empty
		}
		if x.Gaps = addGap(x.Gaps, from.partial); from.hasSIDs {
			x.lacksSIDs = x.lacksSIDs || from.partial != ""
		} else if writes(&h.Manifest, sdk.AttrSIDs) {
			x.sidless = append(x.sidless, h.Name)
		}
	}
	if len(g.Config().Issuers) > 0 {
		x.Gaps = addGap(x.Gaps, "those who are known only by a token cannot be listed")
	}
	return x
}

func newRoster(ctx context.Context, s *survey) *roster {
	x, at := &roster{made: time.Now()}, map[string]int{}
	var names []string
	// Two handlers may each give a person an own SID.
	ownKeys := map[int][]string{}
	for _, h := range s.handlers {
		from, items := s.list(ctx, h)
		if len(items) > 0 {
			x.sources, x.People = append(x.sources, from), slices.Grow(x.People, len(items))
		}
		for _, item := range items {
			name := canonical.Subject(item.Name)
			if i, listed := at[name]; listed {
				if x.People[i].Facts = merged(x.People[i].Facts, item.Facts); OwnSID(&item) != "" {
					ownKeys[i] = append(ownKeys[i], byOwnSID+OwnSID(&item))
				}
			} else {
				at[name], names, x.People = len(names), append(names, name), append(x.People, item)
			}
		}
	}
	x.words = words.New(len(names), func(i int) words.Entry {
		e := entryOf(&x.People[i], names[i])
		e.Keys = append(e.Keys, ownKeys[i]...)
		return e
	})
	return x
}

func merged(facts, more sdk.Attributes) sdk.Attributes {
	if len(more) == 0 {
		return facts
	}
	all := sdk.Attributes{}
	maps.Copy(all, facts)
	for name, values := range more {
		all[name] = distinct(slices.Concat(all[name], values))
	}
	return all
}

func entryOf(person *sdk.Item, canonicalName string) words.Entry {
	e := words.Entry{Names: []string{person.Name}, Keys: []string{byName + canonicalName}}
	for name, values := range person.Facts {
		switch name {
		case sdk.AttrSIDs:
		case sdk.FactDisplayName, sdk.AttrAccountName:
			e.Names = append(e.Names, values...)
		default:
			e.Texts = append(e.Texts, values...)
		}
	}
	if own := OwnSID(person); own != "" {
		e.Keys, e.Texts = append(e.Keys, byOwnSID+own), append(e.Texts, own[strings.LastIndexByte(own, '-')+1:])
	}
	for _, held := range slices.Concat(person.Facts[sdk.AttrSIDs], person.Facts[sdk.AttrGroups]) {
		e.Keys = append(e.Keys, byHolding+held)
	}
	return e
}

// OwnSID returns a listed person's own SID, or "".
func OwnSID(person *sdk.Item) string { return ownSID(person.Facts) }

func ownSID(attributes sdk.Attributes) string {
	if own := attributes.First(sdk.AttrSIDs); own != sid.Pending {
		return own
	}
	return ""
}

func (x *Index) keyed(key string) []*sdk.Item {
	entries := x.words.Key(key)
	found := make([]*sdk.Item, len(entries))
	for n, i := range entries {
		found[n] = &x.People[i]
	}
	return found
}

// Named returns the person whom a request with this name is about, or nil.
func (x *Index) Named(name string) *sdk.Item {
	if found := x.keyed(byName + canonical.Subject(name)); len(found) > 0 {
		return found[0]
	}
	return nil
}

// Owners returns everyone whose own SID a canonical one is. Several names may share one.
func (x *Index) Owners(sid string) []*sdk.Item { return x.keyed(byOwnSID + sid) }

// Having returns everyone who is listed with a canonical SID, their own or a group's, or with a
// group of that name.
func (x *Index) Having(sidOrGroup string) []*sdk.Item { return x.keyed(byHolding + sidOrGroup) }

// Found is one page of a search.
type Found struct {
	People []*sdk.Item
	// Total counts all pages, and Exact those at the head of the first that have just that name or SID.
	Total, Exact int
	Gaps         []string

	matches *words.Matches
}

// Find returns up to count of those whom some text may mean, the likeliest first, after skipping
// some. The text is words or their beginnings, a distinguished name in any spelling, or a SID.
func (x *Index) Find(text string, skip, count int) Found {
	var m *words.Matches
	if parsed, err := sid.Parse(text); err == nil {
		m = x.words.Find("", byOwnSID+parsed, byName+text, byHolding+parsed)
	} else {
		m = x.words.Find(text, byName+canonical.Subject(text))
	}
	return x.page(m, skip, count)
}

// Near returns up to count of those whose names differ from some text by slips of the hand.
func (x *Index) Near(text string, count int) Found { return x.page(x.words.Near(text), 0, count) }

func (x *Index) page(m *words.Matches, skip, count int) Found {
	found := Found{Total: m.Total, Exact: m.Exact, Gaps: slices.Clip(x.Gaps), matches: m}
	for _, i := range m.Page(skip, count) {
		found.People = append(found.People, &x.People[i])
	}
	return found
}
