package cedar

import (
	"slices"

	"github.com/cedar-policy/cedar-go/types"
)

// index finds the policies whose scope may hold. Each is filed under the entities that one
// part of its scope names: the part that it shares with the fewest others.
type index struct {
	filed [3]map[types.EntityUID][]*policy
	// rest names no entity.
	rest []*policy
}

func newIndex(policies []*policy) (x index) {
	var shared [3]map[types.EntityUID]int
	for part := range shared {
		shared[part], x.filed[part] = map[types.EntityUID]int{}, map[types.EntityUID][]*policy{}
		for _, p := range policies {
			for _, uid := range p.scopes[part].entities {
				shared[part][uid]++
			}
		}
	}
	for _, p := range policies {
		best, fewest := -1, 0
		for part, s := range p.scopes {
			most := 0
			for _, uid := range s.entities {
				most = max(most, shared[part][uid])
			}
			if s.entities != nil && (best < 0 || most < fewest) {
				best, fewest = part, most
			}
		}
		if best < 0 {
			x.rest = append(x.rest, p)
			continue
		}
		for _, uid := range p.scopes[best].entities {
			x.filed[best][uid] = append(x.filed[best][uid], p)
		}
	}
	return x
}

// applying appends, in the file's order, the policies whose scope holds for three lineages.
func (x *index) applying(found []*policy, lineages *[3][]types.EntityUID) []*policy {
	consider := func(policies []*policy) {
		for _, p := range policies {
			if p.scopes[ofAction].holds(lineages[ofAction]) && p.scopes[ofResource].holds(lineages[ofResource]) && p.scopes[ofPrincipal].holds(lineages[ofPrincipal]) {
				found = append(found, p)
			}
		}
	}
	consider(x.rest)
	for part, lineage := range lineages {
		for i := 0; i < len(lineage) && len(x.filed[part]) > 0; i++ {
			consider(x.filed[part][lineage[i]])
		}
	}
	slices.SortFunc(found, func(a, b *policy) int { return a.order - b.order })
	return slices.Compact(found)
}
