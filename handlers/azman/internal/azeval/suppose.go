package azeval

import (
	"errors"
	"fmt"

	"github.com/azbridge/azbridge/sdk"
)

// ErrNoSuchSet says that a claim names nothing, for which every action is denied.
var ErrNoSuchSet = errors.New("no role or group has that ID")

// ID is that of the target's scope, or else of its application.
func (t Target) ID() string { return t.level().id() }

// supposition is the oracle for which just these conditions say yes.
type supposition map[int]bool

func (s supposition) Ask(condition int) Answer { return Answer{Yes: s[condition]} }

// byID finds the parts that [Policy.Items] lists.
type byID struct {
	sets map[string]int32
	// conditions has several under one ID where an entry that cannot be read is repeated.
	conditions   map[string][]int
	conditionIDs []string
}

func (p *Policy) indexByID() byID {
	index := byID{map[string]int32{}, map[string][]int{}, make([]string, len(p.conditions))}
	for i := range p.tasks {
		if t := &p.tasks[i]; t.rule != none {
			index.conditions[t.ruleID()] = []int{int(t.rule)}
		}
	}
	for i := range p.sets {
		s, id := &p.sets[i], p.sets[i].id()
		if index.sets[id] = int32(i); s.condition == none {
			continue
		} else if p.conditions[s.condition].Rule != nil {
			id = s.ruleID()
		}
		index.conditions[id] = append(index.conditions[id], int(s.condition))
	}
	for id, conditions := range index.conditions {
		for _, condition := range conditions {
			index.conditionIDs[condition] = id
		}
	}
	return index
}

// Suppose begins a check that runs no rule and no query. The conditions that have the IDs
// of supposed say yes and all others no, and the subject is added to the roles and groups
// that have those of claims.
func (p *Policy) Suppose(subject Subject, supposed, claims []string) (*Check, error) {
	index, yes := p.byID(), supposition{}
	for _, id := range supposed {
		if index.conditions[id] == nil {
			return nil, fmt.Errorf("no condition has the ID %.200q", id)
		}
		for _, condition := range index.conditions[id] {
			yes[condition] = true
		}
	}
	c, err := p.Begin(subject, yes)
	if err != nil {
		return nil, err
	}
	work := c.evaluation()
	c.claimed, work.supposing = true, true
	for _, id := range claims {
		set, known := index.sets[id]
		if !known {
			c.End()
			return nil, ErrNoSuchSet
		}
		work.claim(sdk.KindGroup, id, nil, []int32{set})
	}
	return c, nil
}
