package policygraph

import (
	"cmp"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Change is how one item differs between two policies.
type Change struct {
	// Old is nil for an item that was added, and New for one that was removed.
	Old, New *sdk.Item
	Label    string
	// Linked and Unlinked are the items that it now includes, and no longer does.
	Linked, Unlinked []*sdk.Item
	Facts            []Delta
}

// Item returns the new item, or the old one if it was removed.
func (c *Change) Item() *sdk.Item {
	return cmp.Or(c.New, c.Old)
}

// Delta is how the values under one name differ.
type Delta struct {
	Name           string
	Added, Removed []string
}

// Compare returns the items that differ. Order and place do not count.
func Compare(before, after *Graph) []*Change {
	var changes []*Change
	for _, item := range after.Items {
		change := &Change{Old: before.Item(item.ID), New: item}
		if change.Old != nil {
			change.Linked = after.Links(&sdk.Item{Links: without(item.Links, change.Old.Links)})
			change.Unlinked = before.Links(&sdk.Item{Links: without(change.Old.Links, item.Links)})
			change.Facts = Deltas(change.Old.Facts, item.Facts)
		}
		if change.Old == nil || len(change.Linked)+len(change.Unlinked)+len(change.Facts) > 0 {
			change.Label = after.Label(item)
			changes = append(changes, change)
		}
	}
	for _, item := range before.Items {
		if after.Item(item.ID) == nil {
			changes = append(changes, &Change{Old: item, Label: before.Label(item)})
		}
	}
	return changes
}

// Deltas compares named sets of values, and returns those that differ, by name.
func Deltas(before, after sdk.Attributes) []Delta {
	names := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))
	slices.Sort(names)
	var deltas []Delta
	for _, name := range slices.Compact(names) {
		delta := Delta{name, without(after[name], before[name]), without(before[name], after[name])}
		if len(delta.Added)+len(delta.Removed) > 0 {
			deltas = append(deltas, delta)
		}
	}
	return deltas
}

func without(values, others []string) []string {
	if slices.Equal(values, others) {
		return nil
	}
	drop := make(map[string]bool, len(others))
	for _, other := range others {
		drop[other] = true
	}
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return drop[value] })
}
