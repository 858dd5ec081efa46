package verify

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk/sid"
)

// subject is someone to ask about.
type subject struct {
	sids       []string
	entry, why string
	// account is the name of a real one, which has no SIDs until Windows finds them.
	account string
	// excluded is true of one that was made to be on a list of non-members.
	excluded bool
}

// probes are the subjects that exercise a list of members, and the rules of the
// script groups beneath it.
type probes struct {
	subjects []subject
	rules    []heldRule
	seen     map[string]bool
}

func (p *probes) add(s subject) {
	if p.seen == nil {
		p.seen = map[string]bool{}
	}
	if key := fmt.Sprintf("%q %q", s.sids, s.entry); !p.seen[key] && len(p.subjects) <= MaxQuestions {
		p.seen[key], p.subjects = true, append(p.subjects, s)
	}
}

func countMentions(store *azstore.Store) map[string]int {
	mentions := map[string]int{}
	count := func(m azstore.Members) {
		for _, member := range m.SIDs {
			mentions[member.SID]++
		}
	}
	for c := range store.Containers() {
		for _, role := range c.Roles {
			count(role.Members)
		}
		for _, g := range c.Groups {
			count(g.Members)
			count(g.NonMembers)
		}
	}
	return mentions
}

func (p *planner) members(m azstore.Members, holder *azstore.Object) *probes {
	all, why := &probes{}, "a SID listed in "+holder.String()
	var sids []string
	for _, member := range m.SIDs {
		switch member.SID {
		case "":
		case sid.Everyone, sid.AuthenticatedUsers:
			all.add(subject{sids: []string{accountStranger}, why: "an account, which holds " + member.SID})
			all.add(subject{sids: []string{customStranger}, why: "a custom SID, which may hold " + member.SID})
		default:
			sids = append(sids, member.SID)
		}
	}
	// The member with the fewest other roles is the least likely to hide a fault.
	slices.SortStableFunc(sids, func(a, b string) int { return p.mentions[a] - p.mentions[b] })
	if !p.opts.AllMembers && len(sids) > 2 {
		sids = []string{sids[0], sids[len(sids)-1]}
	}
	for _, s := range sids {
		all.add(subject{sids: []string{s}, why: why})
	}
	for _, link := range m.Groups {
		if link.To != nil {
			inner := p.group(link.To)
			all.rules = union(all.rules, inner.rules)
			for _, s := range inner.subjects {
				all.add(s)
			}
		}
	}
	return all
}

func (p *planner) group(g *azstore.Group) *probes {
	if known := p.groups[g]; known != nil {
		return known
	}
	all := &probes{}
	switch g.Type {
	case azstore.Basic:
		all = p.basic(g)
	case azstore.Query:
		for _, entry := range p.opts.Entries {
			all.add(subject{sids: []string{customStranger}, entry: entry, why: "an entry tested against " + g.String()})
		}
		all.add(subject{sids: []string{customStranger}, why: "a subject with no entry to test against " + g.String()})
	default:
		all.add(subject{sids: []string{customStranger}, why: "a subject tested by " + g.String()})
		if g.Rule != nil {
			all.rules = []heldRule{{&g.Object, g.Rule}}
		}
	}
	p.groups[g] = all
	return all
}

// basic adds, for each kind of non-member, a subject who is a member as well.
func (p *planner) basic(g *azstore.Group) *probes {
	all, barred := p.members(g.Members, &g.Object), p.members(g.NonMembers, &g.Object)
	all.rules = union(all.rules, barred.rules)
	if len(all.subjects) == 0 {
		return all
	}
	member := all.subjects[max(slices.IndexFunc(all.subjects, func(s subject) bool { return !s.excluded }), 0)]
	for _, s := range barred.subjects {
		sids := union(member.sids, s.sids)
		if slices.Equal(s.sids, []string{customStranger}) {
			sids = member.sids
		} else if s.sids[0] == accountStranger {
			sids = union(s.sids, member.sids)
		}
		all.add(subject{sids: sids, entry: cmp.Or(s.entry, member.entry), excluded: true,
			why: "a member of " + g.String() + " who may also be a non-member"})
	}
	return all
}

func (p *planner) coverGroups(m azstore.Members) {
	for _, link := range m.Groups {
		if g := link.To; g != nil && !p.covered[&g.Object] && (g.Type != azstore.Basic || len(p.group(g).subjects) > 0) {
			p.covered[&g.Object] = true
			p.coverGroups(g.Members)
			p.coverGroups(g.NonMembers)
		}
	}
}
