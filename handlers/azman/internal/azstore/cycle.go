package azstore

// MaxNesting is how deep tasks may nest in tasks, and groups in groups.
const MaxNesting = 1000

// breakCycles cuts every link that lies on a cycle. Cutting just one would make
// the answers depend on the order of the file.
func (s *Store) breakCycles() error {
	tasks := cycleFinder[Task]{store: s, seen: map[*Task]*visit{},
		object: func(t *Task) *Object { return &t.Object },
		links:  func(t *Task) [2][]Link[Task] { return [2][]Link[Task]{t.Tasks} },
	}
	groups := cycleFinder[Group]{store: s, seen: map[*Group]*visit{},
		object: func(g *Group) *Object { return &g.Object },
		links:  func(g *Group) [2][]Link[Group] { return [2][]Link[Group]{g.Members.Groups, g.NonMembers.Groups} },
	}
	for c := range s.Containers() {
		if err := tasks.walkAll(c.Tasks); err != nil {
			return err
		}
		if err := groups.walkAll(c.Groups); err != nil {
			return err
		}
	}
	return nil
}

// cycleFinder is Tarjan's search for strongly connected components.
type cycleFinder[T any] struct {
	store  *Store
	object func(*T) *Object
	links  func(*T) [2][]Link[T]
	seen   map[*T]*visit
	stack  []*visit
}

type visit struct {
	order, low, height int
	open               bool // its component is not complete yet
}

func (f *cycleFinder[T]) walkAll(nodes []*T) error {
	for _, node := range nodes {
		if _, err := f.walk(node, 1); err != nil {
			return err
		}
	}
	return nil
}

func (f *cycleFinder[T]) walk(node *T, depth int) (*visit, error) {
	if v := f.seen[node]; v != nil {
		return v, nil
	}
	v := &visit{order: len(f.seen), low: len(f.seen), height: 1, open: true}
	f.seen[node] = v
	bottom := len(f.stack)
	f.stack = append(f.stack, v)
	for _, links := range f.links(node) {
		for i := range links {
			link := &links[i]
			if link.To == nil || depth > MaxNesting {
				continue
			}
			target, err := f.walk(link.To, depth+1)
			if err != nil {
				return nil, err
			}
			if !target.open {
				v.height = max(v.height, target.height+1)
				continue
			}
			v.low = min(v.low, target.low)
			f.store.damaged(Cycle, link.Line, "remove one link of the cycle", "%s links to %s, which makes a cycle", f.object(node), f.object(link.To))
			link.To = nil
		}
	}
	if o := f.object(node); max(depth, v.height) > MaxNesting {
		return nil, f.store.errorf(o.Line, "%s is nested more than %d deep", o, MaxNesting)
	}
	if v.low == v.order {
		for _, member := range f.stack[bottom:] {
			member.open = false
		}
		f.stack = f.stack[:bottom]
	}
	return v, nil
}
