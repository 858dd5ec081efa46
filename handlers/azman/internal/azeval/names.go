package azeval

import (
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// names finds things by a name that ignores case. The store's own spelling tells
// apart two names that differ only in case.
type names[T any] struct {
	exact, folded map[string][]T
}

func (n *names[T]) add(name string, value T) {
	if n.exact == nil {
		n.exact, n.folded = map[string][]T{}, map[string][]T{}
	}
	folded := azstore.Fold(name)
	n.exact[name] = append(n.exact[name], value)
	n.folded[folded] = append(n.folded[folded], value)
}

// find returns the things that have a name. The store's spelling costs one look-up.
func (n *names[T]) find(name string) []T {
	if found, ok := n.exact[name]; ok {
		return found
	}
	return n.folded[azstore.Fold(name)]
}

// findFolded is find for a caller that has folded the name already.
func (n *names[T]) findFolded(name, folded string) []T {
	if found, ok := n.exact[name]; ok {
		return found
	}
	return n.folded[folded]
}

// choose returns the indexes that have a name if named, and otherwise all, in the store's order.
func choose(n *names[int32], name string, named bool) (all []int32) {
	if named {
		return n.find(name)
	}
	for _, some := range n.exact {
		all = append(all, some...)
	}
	slices.Sort(all)
	return all
}
