package proof

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-air/gini/z"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// policy is one side's listing as formulas. Its memos also end a loop of links, which a
// plugin may list.
type policy struct {
	*circuit
	graph   *policygraph.Graph
	side    int
	claimed func(*sdk.Item) bool

	levels  map[string]*level
	members map[*sdk.Item]z.Lit
	reaches map[*sdk.Item]map[*sdk.Item]z.Lit
	// signed has a number for what each task or role grants. Both sides draw on signatures.
	signed     map[*sdk.Item]int
	signatures map[string]int
	// above has the roles and groups that name a SID or a group's ID, and under "" the
	// groups that have a condition.
	above map[string][]*sdk.Item
}

func newPolicy(c *circuit, graph *policygraph.Graph, side int, claimed func(*sdk.Item) bool, signatures map[string]int) *policy {
	p := &policy{
		circuit: c, graph: graph, side: side, claimed: claimed, signatures: signatures, levels: map[string]*level{},
		members: map[*sdk.Item]z.Lit{}, reaches: map[*sdk.Item]map[*sdk.Item]z.Lit{}, signed: map[*sdk.Item]int{},
	}
	// The solver sorts the unknowns once, and needs them all by then.
	for _, item := range graph.Items {
		switch item.Kind {
		case sdk.KindRole, sdk.KindGroup:
			p.member(item)
		case sdk.KindRule:
			p.conditionOf(item)
		}
	}
	return p
}

func (p *policy) linked(item *sdk.Item, kind string) (links []*sdk.Item) {
	for _, id := range item.Links {
		if link := p.graph.Item(id); link != nil && link.Kind == kind {
			links = append(links, link)
		}
	}
	return links
}

// conditionOf is the unknown of a rule, or of a group that has a query or a fault. It
// is null for any other item.
func (p *policy) conditionOf(item *sdk.Item) z.Lit {
	label, text := "", ""
	switch {
	case item.Kind == sdk.KindRule:
		script := strings.TrimSpace(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(item.Facts.First(sdk.FactText)))
		text = "rule " + strings.ToLower(item.Facts.First(sdk.FactLanguage)) + " " + script
	case item.Facts[sdk.FactQuery] != nil:
		label, text = "the query of ", "query "+item.Facts.First(sdk.FactQuery)
	case item.Facts[sdk.FactFault] != nil:
		label, text = "the unreadable list of ", "fault "+item.ID
	default:
		return z.LitNull
	}
	return p.condition(text, p.side, item.ID, label+p.graph.Label(item))
}

// rules is whether all of an item's rules say yes.
func (p *policy) rules(item *sdk.Item) z.Lit {
	all := p.T
	for _, rule := range p.linked(item, sdk.KindRule) {
		all = p.And(all, p.conditionOf(rule))
	}
	return all
}

// member is whether the subject is in a role or a group.
func (p *policy) member(item *sdk.Item) z.Lit {
	if in, done := p.members[item]; done {
		return in
	}
	p.members[item] = p.F
	listed := item.Facts[sdk.FactMembers]
	if p.claimed(item) {
		listed = append(slices.Clip(listed), item.ID)
	}
	included, excluded := []z.Lit{p.list(listed)}, []z.Lit{p.list(item.Facts[sdk.FactNonMembers])}
	if own := p.conditionOf(item); own != z.LitNull {
		included = append(included, own)
	} else if rules := p.rules(item); rules != p.T {
		included = append(included, rules)
	}
	for _, group := range p.linked(item, sdk.KindGroup) {
		included = append(included, p.member(group))
	}
	for _, group := range p.graph.Links(&sdk.Item{Links: item.Facts[sdk.FactExcludedGroups]}) {
		excluded = append(excluded, p.member(group))
	}
	p.members[item] = p.And(p.any(included), p.any(excluded).Not())
	return p.members[item]
}

// reach has, for each operation beneath a task or a role, whether the rules let it through.
// Do not change it.
func (p *policy) reach(item *sdk.Item) map[*sdk.Item]z.Lit {
	if reach, done := p.reaches[item]; done {
		return reach
	}
	p.reaches[item] = nil
	operations, tasks, rules := p.linked(item, sdk.KindOperation), p.linked(item, sdk.KindTask), p.rules(item)
	if len(operations) == 0 && len(tasks) == 1 && rules == p.T {
		p.reaches[item] = p.reach(tasks[0])
		return p.reaches[item]
	}
	reach := map[*sdk.Item]z.Lit{}
	for _, task := range tasks {
		for operation, way := range p.reach(task) {
			if way = p.And(way, rules); reach[operation] != z.LitNull {
				way = p.Or(way, reach[operation])
			}
			reach[operation] = way
		}
	}
	for _, operation := range operations {
		reach[operation] = rules
	}
	p.reaches[item] = reach
	return reach
}

// signature is the same for two tasks or roles only if they grant the same.
func (p *policy) signature(item *sdk.Item) int {
	if number, done := p.signed[item]; done {
		return number
	}
	p.signed[item] = 0
	parts := []string{fmt.Sprint("rules ", p.rules(item))}
	for _, operation := range p.linked(item, sdk.KindOperation) {
		parts = append(parts, operation.ID)
	}
	for _, task := range p.linked(item, sdk.KindTask) {
		parts = append(parts, fmt.Sprint(p.signature(task)))
	}
	key := strings.Join(sorted(parts), "\x00")
	if p.signatures[key] == 0 {
		p.signatures[key] = len(p.signatures) + 1
	}
	p.signed[item] = p.signatures[key]
	return p.signed[item]
}

// noteActions adds the actions on which an operation or a role bears.
func (p *policy) noteActions(names map[string]bool, item *sdk.Item) {
	if item.Kind == sdk.KindOperation {
		names[item.Name] = true
		return
	}
	names[RolePrefix+item.Name] = true
	for operation := range p.reach(item) {
		names[operation.Name] = true
	}
}

// rolesAbove returns the roles on whose members some SIDs bear, or with open a condition.
func (p *policy) rolesAbove(sids []string, open bool) (roles []*sdk.Item) {
	if p.above == nil {
		p.above = map[string][]*sdk.Item{}
		for item := range p.members {
			beneath := slices.Concat(item.Links, item.Facts[sdk.FactMembers], item.Facts[sdk.FactNonMembers], item.Facts[sdk.FactExcludedGroups])
			if p.conditionOf(item) != z.LitNull || p.rules(item) != p.T {
				beneath = append(beneath, "")
			}
			for _, key := range beneath {
				p.above[key] = append(p.above[key], item)
			}
		}
	}
	queue, seen := slices.Clone(sids), map[*sdk.Item]bool{}
	if open {
		queue = append(queue, "")
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, item := range p.above[queue[0]] {
			if !seen[item] && item.Kind == sdk.KindRole {
				roles = append(roles, item)
			} else if !seen[item] {
				queue = append(queue, item.ID)
			}
			seen[item] = true
		}
	}
	return roles
}

// excluding returns the IDs of all that is beneath a list of excluded groups.
func (p *policy) excluding() (ids []string) {
	var queue []string
	for item := range p.members {
		queue = append(queue, item.Facts[sdk.FactExcludedGroups]...)
	}
	for seen := map[string]bool{}; len(queue) > 0; queue = queue[1:] {
		if item := p.graph.Item(queue[0]); item != nil && !seen[item.ID] {
			seen[item.ID], ids, queue = true, append(ids, item.ID), append(queue, item.Links...)
		}
	}
	return ids
}

// verdict says who is permitted and who is denied. For the rest the action fails.
type verdict struct{ permit, deny z.Lit }

// verdict counts, with own, only the roles of a target's own levels.
func (p *policy) verdict(at Target, action string, own bool) verdict {
	if len(at) == 0 {
		return verdict{p.F, p.T}
	}
	all := verdict{p.T, p.F}
	for _, id := range at {
		l := p.level(id)
		agreed, meanings := verdict{p.T, p.T}, l.meanings(action)
		for _, item := range meanings {
			v := p.verdictOn(l, item, own)
			agreed = verdict{p.And(agreed.permit, v.permit), p.And(agreed.deny, v.deny)}
		}
		if len(meanings) == 0 {
			return verdict{p.F, p.T}
		}
		all = verdict{p.And(all.permit, agreed.permit), p.Or(all.deny, agreed.deny)}
	}
	return all
}

func (p *policy) verdictOn(l *level, item *sdk.Item, own bool) verdict {
	var yes z.Lit
	switch item.Kind {
	case sdk.KindRole:
		yes = p.member(item)
	case sdk.KindOperation:
		if yes = l.grants(item); l.outer != nil && !own {
			yes = p.Or(yes, l.outer.grants(item))
		}
	default:
		var refusals []z.Lit
		for operation := range p.reach(item) {
			refusals = append(refusals, p.verdictOn(l, operation, false).deny)
		}
		if yes = p.any(refusals).Not(); len(refusals) == 0 {
			yes = p.F
		}
		if item.Facts[sdk.FactError] != nil {
			return verdict{p.F, yes.Not()}
		}
	}
	return verdict{yes, yes.Not()}
}
