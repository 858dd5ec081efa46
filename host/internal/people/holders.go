package people

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

// askers is how many people are asked about at once.
const askers = 4

// Holder is a person with a row for each application or scope where he has a part.
type Holder struct {
	Ref
	Rows []Row
}

// Holders asks the chains about some of the candidates, and leaves out those who turn out to have
// nothing to do with the part. Where chains differ, the one that gives the most counts.
func (f *Finder) Holders(ctx context.Context, v *View, c *Candidates, names []string) (holders []Holder, notes []string) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	chains := f.chainsWith(c.handler)
	holders, said := make([]Holder, len(names)), make([][]string, len(names))
	var all sync.WaitGroup
	for first := range askers {
		all.Go(func() {
			for i := first; i < len(names); i += askers {
				holders[i].Ref = v.person(names[i])
				for _, chain := range chains {
					rows, notes := f.standing(ctx, v, c, chain, names[i])
					holders[i].Rows, said[i] = append(holders[i].Rows, rows...), append(said[i], notes...)
				}
				holders[i].Rows = strongest(holders[i].Rows)
			}
		})
	}
	all.Wait()
	holders = slices.DeleteFunc(holders, func(h Holder) bool { return len(h.Rows) == 0 })
	slices.SortFunc(holders, byStanding)
	return holders, addGap(nil, slices.Concat(said...)...)
}

// Gather is [Finder.Holders] for as many of the names as it takes to find some number of holders,
// or as there is time for. It returns how many it asked about.
func (f *Finder) Gather(ctx context.Context, v *View, c *Candidates, names []string, enough int, within time.Duration) (holders []Holder, notes []string, asked int) {
	const step = 50
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	end := time.Now().Add(within)
	for some := range slices.Chunk(names, step) {
		more, said := f.Holders(ctx, v, c, some)
		holders, notes, asked = append(holders, more...), addGap(notes, said...), asked+len(some)
		// Those whom the links lead to are worth the wait.
		if len(holders) >= enough || ctx.Err() != nil || time.Now().After(end) && !c.linked[some[len(some)-1]] {
			break
		}
	}
	slices.SortFunc(holders, byStanding)
	return holders, notes, asked
}

func byStanding(a, b Holder) int {
	return cmp.Or(stronger(a.Rows[0], b.Rows[0]), cmp.Compare(a.Name, b.Name))
}

func stronger(a, b Row) int {
	return slices.Index(strength, a.Standing) - slices.Index(strength, b.Standing)
}

// strongest keeps one row for each level. One with no level tells of an enricher that ended the
// request, and gives way to a chain that granted something.
func strongest(rows []Row) []Row {
	slices.SortStableFunc(rows, stronger)
	seen := map[*sdk.Item]bool{}
	return slices.DeleteFunc(rows, func(row Row) bool {
		again := seen[row.Level]
		seen[row.Level], seen[nil] = true, true
		return again
	})
}

// chainsWith returns the finder's chains that use a handler, or else any that do.
func (f *Finder) chainsWith(handler string) []string {
	lacks := func(chain string) bool { return !slices.Contains(handlersOf(f.gen, []string{chain}, true), handler) }
	if chains := slices.DeleteFunc(slices.Clone(f.chains), lacks); len(chains) > 0 {
		return chains
	}
	return slices.DeleteFunc(f.gen.Chains(), lacks)
}

func (f *Finder) standing(ctx context.Context, v *View, c *Candidates, chain, name string) (rows []Row, notes []string) {
	only := func(standing sdk.Standing, why string, way ...Ref) []Row {
		return []Row{{Ref: v.ref(c.handler, c.part), Handler: c.handler, Part: c.part, Standing: standing, Why: why, Way: way}}
	}
	if ctx.Err() != nil {
		return only(sdk.Undecided, "there was no time left to ask"), nil
	}
	var groups []string
	if c.part.Kind == sdk.KindGroup {
		groups = []string{c.part.ID}
	}
	h := f.gen.Holdings(ctx, question(chain, name), c.part.Kind != sdk.KindOperation, groups...)
	items, answered := h.Items[c.handler]
	switch {
	case h.End != nil && h.End.Decision == host.Deny:
		if !c.linked[name] { // nothing says that he would have held it
			return nil, nil
		}
		return only(Refused, h.End.Reason), nil
	case h.End != nil:
		return only(sdk.Undecided, h.End.Reason), nil
	case c.tells && !answered:
		return only(sdk.Undecided, c.handler+" did not answer"), h.Gaps
	}
	items = slices.DeleteFunc(slices.Clone(items), func(item sdk.Item) bool { return item.ID != c.part.ID })
	if c.tells || len(items) > 0 {
		return v.rows(c.handler, items, ownSID(h.Attributes), c.labels, c.tells), slices.Concat(h.Gaps, h.Caveats)
	}
	keys := slices.Concat(h.Attributes[sdk.AttrSIDs], h.Attributes[sdk.AttrGroups], []string{h.Subject.Canonical, canonical.Subject(h.Attributes.First(sdk.AttrAccountName))})
	among := func(set *sdk.Item, fact string) bool {
		return slices.ContainsFunc(set.Facts[fact], func(key string) bool { return slices.Contains(keys, key) })
	}
	notes = []string{c.handler + " does not say who holds what, so it may refuse someone whom its policy names"}
	for _, set := range c.sets {
		inGroup := set.Kind == sdk.KindGroup && slices.Contains(h.Attributes[sdk.AttrGroups], set.Name)
		switch {
		case !inGroup && !among(set, sdk.FactMembers):
		case among(c.part, sdk.FactNonMembers):
			return only(sdk.Excluded, "a non-member"), nil
		case set != c.part:
			return only(Named, "", v.ref(c.handler, set)), notes
		case inGroup:
			return only(sdk.Granted, ""), nil
		default:
			return only(Named, ""), notes
		}
	}
	return nil, nil
}
