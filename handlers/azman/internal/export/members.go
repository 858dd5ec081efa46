package export

import (
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk/sid"
)

// membership is who is on a list, or in a group or a role.
type membership struct {
	answer
	// entity is set if being in that entity is the whole answer. Cedar's hierarchy has no
	// exclusions or conditions, so any other is spelt out in each policy.
	entity uid
	// conditional is true if a rule or a query lies beneath.
	conditional bool
}

func (m membership) isPlain() bool { return m.entity != uid{} }

// listed makes an entity of a list's SIDs and plain groups.
func (x *exporter) listed(entityType string, owner *azstore.Object, members azstore.Members) membership {
	own := x.name(entityType, path(owner))
	rest, empty := membership{answer: known(false)}, true
	var others []answer
	for _, member := range members.SIDs {
		if member.SID == "" {
			others, rest.conditional = append(others, unknown), true
			continue
		}
		x.link(uid{typeSID, member.SID}, own)
		empty = false
	}
	for _, link := range members.Groups {
		if group := x.group(link.To); group.isPlain() {
			x.link(group.entity, own)
			empty = false
		} else {
			others, rest.conditional = append(others, group.answer), rest.conditional || group.conditional
		}
	}
	if !empty || len(others) == 0 {
		x.entity(own)
		rest.answer = answer{in("principal", own), negate(in("principal", own))}
	}
	if len(others) == 0 {
		rest.entity = own
	}
	yes, no := []*expr{rest.yes}, []*expr{rest.no}
	for _, other := range others {
		yes, no = append(yes, other.yes), append(no, other.no)
	}
	rest.answer = answer{or(yes...), and(no...)}
	return rest
}

// group takes nil for a broken link.
func (x *exporter) group(g *azstore.Group) membership {
	m, done := x.groups[g]
	switch {
	case done:
	case g == nil || g.Doubt != "" || g.Type == azstore.Query:
		m = membership{answer: unknown, conditional: true}
	case g.Type == azstore.Script:
		m = membership{answer: x.rule(g.Rule), conditional: true}
	default:
		m = x.listed(typeMembers, &g.Object, g.Members)
		if len(g.NonMembers.SIDs)+len(g.NonMembers.Groups) > 0 {
			out := x.listed(typeNonMembers, &g.Object, g.NonMembers)
			m = membership{answer: m.and(out.not()), conditional: m.conditional || out.conditional}
			x.excludesByCondition = x.excludesByCondition || out.conditional
		}
	}
	x.groups[g] = m
	return m
}

// linkEveryone puts subjects in the SIDs that a logon token would hold, if the store names them.
func (x *exporter) linkEveryone() {
	for _, implied := range []string{sid.Everyone, sid.AuthenticatedUsers} {
		holder := uid{typeSID, implied}
		if x.entities[holder] == nil {
			continue
		}
		x.link(uid{typeSIDKind, "account"}, holder)
		if implied == sid.Everyone {
			x.link(uid{typeSIDKind, "guest"}, holder)
		}
		if x.CustomSIDsHoldEveryone {
			x.link(uid{typeSIDKind, "custom"}, holder)
		}
	}
}
