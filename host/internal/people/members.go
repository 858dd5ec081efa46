package people

import (
	"context"
	"slices"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Member is an entry of [sdk.FactMembers] or [sdk.FactNonMembers], with whom it stands for.
type Member struct {
	Key string
	// People are those whose own SID or name the key is.
	People []*sdk.Item
	// Label is the name of a well-known SID, or a directory's name for one of its groups.
	Label string
	// Having counts the others who are listed with the key, as a group of theirs.
	Having int
	// Nobody is true for a SID of which no handler knows, though all of them could be asked.
	Nobody bool
}

// Members says whom each of some entries stands for. It asks the directories about the SIDs that
// the index cannot settle, and the gaps say if that failed.
func (f *Finder) Members(ctx context.Context, keys []string) (members []Member, gaps []string) {
	x, unknown := f.Index(), map[string][]*Member{}
	members = make([]Member, len(keys))
	var sids []string
	for i, key := range keys {
		m := &members[i]
		*m = Member{Key: key, People: x.Owners(key), Label: sid.Name(key)}
		m.Having = len(x.words.Key(byHolding+key)) - len(m.People)
		if !isSID(key) {
			m.People = x.keyed(byName + key)
		} else if !x.settles(key) && (m.Label == "" || sid.IsAccount(key)) {
			unknown[key], sids = append(unknown[key], m), append(sids, key)
		}
	}
	unsure := x.lacksSIDs
	// ask reports whether the handlers went by the SIDs.
	ask := func(handlers []string, topic sdk.Topic, learn func(*Member, *sdk.Item)) bool {
		if sids = slices.DeleteFunc(sids, func(key string) bool { return unknown[key] == nil }); len(sids) == 0 {
			return true
		}
		items, failed := f.ask(ctx, handlers, sdk.ListQuery{Topic: topic, Attributes: sdk.Attributes{sdk.AttrSIDs: sids}})
		for i := range items {
			for _, m := range unknown[OwnSID(&items[i])] {
				learn(m, &items[i])
			}
		}
		for i := range items {
			delete(unknown, OwnSID(&items[i]))
		}
		gaps = addGap(gaps, failed...)
		return len(items) == 0 || OwnSID(&items[0]) != ""
	}
	ask(handlersOf(f.gen, f.chains, false), sdk.SubjectSearch, func(m *Member, item *sdk.Item) {
		listed := x.Named(item.Name)
		m.People = append(slices.DeleteFunc(m.People, func(other *sdk.Item) bool { return other == listed }), item)
	})
	for _, handler := range x.sidless {
		if _, mute := x.mute.Load(handler); mute || !ask([]string{handler}, sdk.Subjects, func(m *Member, item *sdk.Item) { m.Label = item.Name }) {
			x.mute.Store(handler, true)
			unsure = true
		}
	}
	for key, some := range unknown {
		// Windows gives out the other kinds, such as Interactive, to whoever signs in.
		for _, m := range some {
			m.Nobody = !unsure && len(gaps)+len(m.People)+m.Having == 0 && m.Label == "" && (sid.IsAccount(key) || sid.IsCustom(key))
		}
	}
	return members, gaps
}

func labelsOf(members []Member) map[string]string {
	labels := map[string]string{}
	for _, m := range members {
		labels[m.Key] = m.Label
	}
	return labels
}

// settles reports whether the index has everyone who comes in by a member's entry. A handler that
// lists no SIDs may give a group's to others, or have another name for an account's.
func (x *Index) settles(key string) bool {
	has := func(kind string) bool { return len(x.words.Key(kind+key)) > 0 }
	if !isSID(key) {
		return has(byName) || has(byHolding)
	}
	return has(byHolding) && !implied(key) && (len(x.sidless) == 0 || has(byOwnSID) && !sid.IsAccount(key))
}

// implied reports whether subjects may hold a SID without being given it.
func implied(key string) bool { return key == sid.Everyone || key == sid.AuthenticatedUsers }

func isSID(key string) bool {
	_, err := sid.Parse(key)
	return err == nil
}
