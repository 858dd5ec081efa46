package azeval

import "github.com/azbridge/azbridge/internal/azstore"

// names finds things by a name that ignores case. The store's own spelling costs
// one look-up, and tells apart two names that differ only in case.
type names[T any] struct {
	exact, folded map[string]named[T]
}

type named[T any] struct {
	value T
	count int32 // of the things that have the name
}

func (n *names[T]) add(name string, value T) {
	if n.exact == nil {
		n.exact, n.folded = map[string]named[T]{}, map[string]named[T]{}
	}
	folded := azstore.Fold(name)
	n.exact[name] = named[T]{value, n.exact[name].count + 1}
	n.folded[folded] = named[T]{value, n.folded[folded].count + 1}
}

// find returns how many things have the name, and one of them.
func (n *names[T]) find(name string) (value T, count int32) {
	found, ok := n.exact[name]
	if !ok && len(n.folded) > 0 {
		found = n.folded[azstore.Fold(name)]
	}
	return found.value, found.count
}
