// Package subjectstore edits a subject map that is kept in an XML file or in
// PostgreSQL. The rules for names and SIDs are here once, and each store only
// makes a change happen whole or not at all.
package subjectstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Store is a place where subjects are kept.
type Store interface {
	// All returns every subject.
	All(ctx context.Context) ([]subjects.Subject, error)
	// change shuts out other writers, gives plan at least the facts about keys and
	// sids, and applies its edit. It calls plan once.
	change(ctx context.Context, keys, sids []string, plan func(*facts) (edit, error)) error
}

// facts is what a store holds.
type facts struct {
	subjects map[string]subjects.Subject // by key
	holders  map[string][]string         // names by SID, also for the SIDs of subjects
	retired  map[string]string           // the last holder's name, by SID
	removed  map[string]bool             // the keys of the names in retired
}

func newFacts() *facts {
	return &facts{map[string]subjects.Subject{}, map[string][]string{}, map[string]string{}, map[string]bool{}}
}

type edit struct {
	add, replace, remove, retire []subjects.Subject
	revive                       []string // SIDs
}

// NoSID, as a subject's SID in a [Batch], keeps it from getting a new one. Its own
// SID can then come from a directory, later in the chain.
const NoSID = "none"

// Batch is one all-or-nothing addition.
type Batch struct {
	// Subjects with no SID get a new one. For an update, nil groups and absent
	// attributes stay as they are, and empty ones are cleared.
	Subjects []subjects.Subject
	// Partial holds the Places of subjects whose SID or groups were cut off. They may
	// update a subject but not add one, which would pass for having no groups.
	Partial map[string]bool
	// Groups are given to every subject, beside those that it has.
	Groups []string
	// Retired are another map's removed subjects.
	Retired []subjects.Subject
	// Update changes subjects that are there already, which are otherwise kept.
	Update bool
	// ShareSIDs lets several names have one SID, as a person with two certificates needs.
	ShareSIDs bool
	// KeepOut leaves out a removed name, unless it is given the SID that it had. A new
	// SID would be on none of the lists of non-members that the old one is on.
	KeepOut bool
	// DryRun leaves the store as it is.
	DryRun bool
}

// Outcome lists the subjects as they now are, by what happened to them.
type Outcome struct {
	Added, Updated, Unchanged []subjects.Subject
	// Kept differ from what was given, and were not updated.
	Kept []subjects.Subject
	// Incomplete are new and partial, and were not added.
	Incomplete []subjects.Subject
	// KeptOut were removed before, and were not added. Returned are those of Added
	// that were removed before. Both have the Place that they were given with.
	KeptOut, Returned []subjects.Subject
}

// errDryRun makes a store undo all that it did, such as creating its tables.
var errDryRun = errors.New("dry run")

// Add adds a batch. An error about a subject starts with its Place, if it has one.
func Add(ctx context.Context, store Store, batch Batch) (Outcome, error) {
	incoming, keys, err := distinct(batch.Subjects)
	if err != nil {
		return Outcome{}, err
	}
	for i, group := range batch.Groups {
		if batch.Groups[i], err = sid.Parse(group); err != nil {
			return Outcome{}, fmt.Errorf("group: %w", err)
		}
	}
	sids := slices.Clone(batch.Groups)
	for _, s := range slices.Concat(incoming, batch.Retired) {
		if sids = append(sids, s.Groups...); s.SID != "" {
			sids = append(sids, s.SID)
		}
	}
	slices.Sort(sids)
	sids = slices.Compact(sids)
	p := planner{Batch: batch}
	err = store.change(ctx, keys, sids, func(f *facts) (edit, error) {
		// The batch's own record of a removal does not count against its subjects.
		p.facts, p.removedBefore = f, maps.Clone(f.removed)
		for _, s := range batch.Retired {
			if err := p.planRetired(s); err != nil {
				return edit{}, blame(s, err)
			}
		}
		for i, s := range incoming {
			if err := p.plan(keys[i], s); err != nil {
				return edit{}, blame(s, err)
			}
		}
		if batch.DryRun {
			return edit{}, errDryRun
		}
		p.edit.add, p.edit.replace = p.Added, p.Updated
		return p.edit, nil
	})
	if errors.Is(err, errDryRun) {
		err = nil
	}
	return p.Outcome, err
}

// distinct cleans the subjects and drops exact repeats.
func distinct(given []subjects.Subject) (list []subjects.Subject, keys []string, err error) {
	index := make(map[string]int, len(given))
	for _, s := range given {
		bare := strings.EqualFold(s.SID, NoSID)
		if bare {
			s.SID = ""
		}
		if err := s.Clean(); err != nil {
			return nil, nil, blame(s, err)
		}
		if bare {
			s.SID = NoSID
		}
		key := subjects.Key(s.Name)
		if i, ok := index[key]; !ok {
			index[key] = len(list)
			list, keys = append(list, s), append(keys, key)
		} else if !same(list[i], s) {
			return nil, nil, blame(s, fmt.Errorf("%.200q is also at %s, with other values", s.Name, list[i].Place))
		}
	}
	return list, keys, nil
}

type planner struct {
	Batch
	Outcome
	facts *facts
	edit  edit

	removedBefore map[string]bool
}

func (p *planner) plan(key string, s subjects.Subject) error {
	old, exists := p.facts.subjects[key]
	if !exists {
		old = subjects.Subject{Name: s.Name}
	}
	if !exists && p.Partial[s.Place] {
		p.Incomplete = append(p.Incomplete, s)
		return nil
	}
	returns := !exists && p.removedBefore[key]
	if holder, retired := p.facts.retired[s.SID]; returns && p.KeepOut && (!retired || subjects.Key(holder) != key) {
		p.KeptOut = append(p.KeptOut, s)
		return nil
	}
	next := merge(old, s, p.Groups)
	bare := s.SID == NoSID || exists && next.SID == "" && len(next.Groups) == 0
	if s.SID == NoSID {
		next.SID = ""
	}
	switch {
	case exists && old.SID != "" && next.SID != old.SID:
		return fmt.Errorf("%.200q already has the SID %s; remove the subject to give it another", s.Name, old.SID)
	case exists && same(old, next):
		p.Unchanged = append(p.Unchanged, old)
		return nil
	case exists && !p.Update:
		p.Kept = append(p.Kept, old)
		return nil
	case bare && (len(next.Groups) > 0 || len(next.Attributes) == 0):
		return fmt.Errorf("%.200q needs a SID; only a subject with no groups, and an entry or attribute, can do without", s.Name)
	case bare:
	case next.SID == "":
		next.SID = mint()
	case old.SID == "":
		if err := p.claim(key, next); err != nil {
			return err
		}
	}
	for _, group := range next.Groups {
		if holder, ok := p.facts.retired[group]; ok && !slices.Contains(old.Groups, group) && subjects.Key(holder) != key {
			return fmt.Errorf("the group %s is the SID of %.200q, who was removed, and is never given to another", group, holder)
		}
	}
	if returns {
		p.Returned = append(p.Returned, subjects.Subject{Name: next.Name, SID: next.SID, Place: s.Place})
	}
	if exists {
		p.Updated = append(p.Updated, next)
	} else {
		p.Added = append(p.Added, next)
	}
	return nil
}

// claim checks a SID that someone chose.
func (p *planner) claim(key string, s subjects.Subject) error {
	if holder, ok := p.facts.retired[s.SID]; ok {
		if subjects.Key(holder) != key {
			return fmt.Errorf("%s belonged to %.200q, who was removed, and is never given to another", s.SID, holder)
		}
		delete(p.facts.retired, s.SID)
		p.edit.revive = append(p.edit.revive, s.SID)
	}
	if holders := p.facts.holders[s.SID]; len(holders) > 0 && !p.ShareSIDs {
		return fmt.Errorf("%s belongs to %.200q; if both names are one person's, use --share-sid", s.SID, holders[0])
	}
	p.facts.holders[s.SID] = append(p.facts.holders[s.SID], s.Name)
	return nil
}

func (p *planner) planRetired(s subjects.Subject) error {
	if holders := p.facts.holders[s.SID]; len(holders) > 0 {
		return fmt.Errorf("%s is retired there, but here it belongs to %.200q", s.SID, holders[0])
	}
	key := subjects.Key(s.Name)
	if _, taken := p.facts.retired[s.SID]; taken {
		if p.facts.removed[key] {
			return nil
		}
		s.SID = mint() // the record that is here names someone else
	}
	p.facts.retired[s.SID], p.facts.removed[key] = s.Name, true
	p.edit.retire = append(p.edit.retire, s)
	return nil
}

// Remove removes all the named subjects, or none. It records each name, which is
// then refused, with the SID that it retires. A name that has no SID, or leaves it
// to another name, is recorded with a new one: the stores key the records by SID.
func Remove(ctx context.Context, store Store, names ...string) (removed []subjects.Subject, err error) {
	keys := make([]string, len(names))
	for i, name := range names {
		s := subjects.Subject{Name: name}
		if err := s.Clean(); err != nil {
			return nil, err
		}
		keys[i] = subjects.Key(s.Name)
	}
	err = store.change(ctx, keys, nil, func(f *facts) (e edit, _ error) {
		done, left := make(map[string]bool, len(keys)), map[string]int{}
		for i, key := range keys {
			s, ok := f.subjects[key]
			if !ok {
				return edit{}, fmt.Errorf("%.200q is not in the map; nothing was removed", names[i])
			}
			if done[key] {
				continue
			}
			done[key], e.remove = true, append(e.remove, s)
			if left[s.SID]++; s.SID == "" || left[s.SID] < len(f.holders[s.SID]) {
				s.SID = mint()
			}
			e.retire = append(e.retire, s)
		}
		removed = e.remove
		return e, nil
	})
	return removed, err
}

// mint returns a custom SID of 128 random bits. A counter would repeat itself
// after a restore from backup, or at a second site.
func mint() string {
	var random [16]byte
	rand.Read(random[:])
	minted := "S-1-9"
	for part := range slices.Chunk(random[:], 4) {
		minted += fmt.Sprint("-", binary.BigEndian.Uint32(part))
	}
	return minted
}

func merge(old, given subjects.Subject, groups []string) subjects.Subject {
	next := subjects.Subject{Name: old.Name, SID: cmp.Or(given.SID, old.SID), Groups: old.Groups}
	if given.Groups != nil {
		next.Groups = given.Groups
	}
	for _, group := range groups {
		if !slices.Contains(next.Groups, group) {
			next.Groups = append(slices.Clip(next.Groups), group)
		}
	}
	if len(old.Attributes)+len(given.Attributes) > 0 {
		next.Attributes = map[string][]string{}
		maps.Copy(next.Attributes, old.Attributes)
		maps.Copy(next.Attributes, given.Attributes)
		maps.DeleteFunc(next.Attributes, func(_ string, values []string) bool { return len(values) == 0 })
	}
	return next
}

func same(a, b subjects.Subject) bool {
	return a.SID == b.SID && slices.Equal(a.Groups, b.Groups) && maps.EqualFunc(a.Attributes, b.Attributes, slices.Equal)
}

func blame(s subjects.Subject, err error) error {
	if s.Place == "" {
		return err
	}
	return fmt.Errorf("%s: %w", s.Place, err)
}
