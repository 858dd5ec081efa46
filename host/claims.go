package host

import (
	"iter"
	"slices"
)

// claim is one prefix of a route, or a route that has none. Two claims have a resource in
// common only if one covers the other.
type claim struct {
	*route
	// number is the route's place among the routes, and item the prefix's in the route.
	number, item int
	prefix       *prefix // nil for every resource
}

func (c claim) key() string {
	if c.prefix == nil {
		return ""
	}
	return c.prefix.Canonical
}

// claimIndex finds overlapping routes without comparing each prefix with every other,
// since a site may have one for each of its hosts.
type claimIndex struct {
	all   []claim // in the config's order
	byKey map[string][]claim
	// lengths are those of the keys, in order.
	lengths []int
}

func indexClaims(routes router) *claimIndex {
	x := &claimIndex{byKey: map[string][]claim{}}
	for i := range routes {
		r := &routes[i]
		if r.prefixes == nil {
			x.all = append(x.all, claim{route: r, number: i})
		}
		for n := range r.prefixes {
			x.all = append(x.all, claim{r, i, n, &r.prefixes[n]})
		}
	}
	for _, c := range x.all {
		x.byKey[c.key()], x.lengths = append(x.byKey[c.key()], c), append(x.lengths, len(c.key()))
	}
	slices.Sort(x.lengths)
	x.lengths = slices.Compact(x.lengths)
	return x
}

// covering yields the claims that take every resource of c from some caller of c, be they
// earlier, later or c itself.
func (x *claimIndex) covering(c claim) iter.Seq[claim] {
	return func(yield func(claim) bool) {
		key := c.key()
		for i := 0; i < len(x.lengths) && x.lengths[i] <= len(key); i++ {
			for _, other := range x.byKey[key[:x.lengths[i]]] {
				if other.meetsCallersOf(c.route) && (other.prefix == nil || other.prefix.matches(&c.prefix.Resource)) && !yield(other) {
					return
				}
			}
		}
	}
}

// first returns the earliest of the claims that cover c and pass a test.
func (x *claimIndex) first(c claim, passes func(claim) bool) (first claim, found bool) {
	for other := range x.covering(c) {
		if (!found || other.number < first.number) && passes(other) {
			first, found = other, true
		}
	}
	return first, found
}

// noteMovers fills in [prefix.movers], so that a query does not reckon with the chain that
// its subject has been moved from.
func (x *claimIndex) noteMovers() {
	for _, c := range x.all {
		if c.prefix == nil || c.prefix.scheme == "" {
			continue
		}
		for other := range x.covering(c) {
			if other.gradual && other.number < c.number {
				c.prefix.movers = append(c.prefix.movers, other.route)
			}
		}
	}
}

func (r *route) meetsCallersOf(other *route) bool {
	return other.callers == nil || slices.ContainsFunc(other.callers, r.takesCaller)
}

func (r *route) takesCallersOf(other *route) bool {
	outside := func(caller string) bool { return !slices.Contains(r.callers, caller) }
	return r.callers == nil || other.callers != nil && !slices.ContainsFunc(other.callers, outside)
}
