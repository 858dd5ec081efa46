package lint

import (
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/sdk/sid"
)

const runVerify = `compare with AzMan by "azbridge azman verify"`

// inferred notes each use of a behaviour that no public source confirms.
func (l *linter) inferred() {
	s := l.store
	if s.FromDirectory {
		l.add(Note, "inferred-directory-layout", s.Line, runVerify,
			"the names of operations, tasks and roles are taken from cn, and a member's SID from objectSid")
	}
	if s.RulesOff {
		l.add(Warning, "rules-off", s.Line, "raise the script timeout, if the rules are meant to run",
			"the script timeout is 0, so no rule can be evaluated and none grants anything")
	}
	beneath := map[*azstore.Task]*azstore.Task{}
	for c := range s.Containers() {
		if c.Kind == azstore.KindScope {
			l.add(Note, "inferred-scope-name", c.Line, "have callers and the resource tree spell it exactly so, or "+runVerify,
				"%s is matched exactly, in this letter case and with no wildcard or parent", c)
		}
		for _, task := range c.Tasks {
			if task.Rule == nil {
				continue
			}
			if inner := ruleBeneath(task, beneath); inner != nil {
				l.add(Note, "inferred-nested-rules", task.Line, runVerify, "%s and %s beneath it both have a rule, and both must say yes", task, inner)
			}
		}
		for _, role := range c.Roles {
			l.inferredOfMembers(&role.Object, role.Members)
			if len(role.Operations) > 0 && !s.FromDirectory {
				l.add(Note, "inferred-xml-name", role.Operations[0].Line, runVerify,
					"%s includes operations directly, as OperationLink, which no published store shows on a role", role)
			}
		}
		for _, group := range c.Groups {
			l.inferredOfGroup(group)
		}
	}
}

// ruleBeneath returns a task with a rule that task includes at any depth, or nil.
func ruleBeneath(task *azstore.Task, known map[*azstore.Task]*azstore.Task) *azstore.Task {
	found, ok := known[task]
	for i := 0; !ok && found == nil && i < len(task.Tasks); i++ {
		if found = task.Tasks[i].To; found != nil && found.Rule == nil {
			found = ruleBeneath(found, known)
		}
	}
	known[task] = found
	return found
}

func (l *linter) inferredOfGroup(g *azstore.Group) {
	if g.Type == azstore.Script && l.store.FromDirectory {
		l.add(Note, "inferred-script-group", g.Line, runVerify, "%s is taken as a script group because it has a script", g)
	}
	l.inferredOfMembers(&g.Object, g.Members)
	l.inferredOfMembers(&g.Object, g.NonMembers)
	for _, member := range g.NonMembers.SIDs {
		if isLogonSID(member.SID) {
			l.add(Warning, "logon-sid", member.Line, "add it to the subjects that should hold it, or exclude a domain group instead",
				"%s excludes %s, so it lets in subjects that Windows would keep out, unless an enricher adds that SID", g, member.SID)
		}
	}
	for _, link := range g.NonMembers.Groups {
		if link.To == nil {
			continue
		}
		if !l.store.FromDirectory {
			l.add(Note, "inferred-xml-name", link.Line, runVerify, "%s excludes %s as AppNonMemberLink, which no published store shows", g, link.To)
		}
		if link.To.Type != azstore.Basic {
			l.add(Note, "inferred-exclusion", link.Line, "make sure that it can be evaluated for every member",
				"whenever %s cannot be evaluated, no member of %s gets in", link.To, g)
		}
	}
}

func (l *linter) inferredOfMembers(holder *azstore.Object, m azstore.Members) {
	for _, member := range m.SIDs {
		switch {
		case member.SID == sid.Everyone || member.SID == sid.AuthenticatedUsers:
			others := "custom SIDs"
			if member.SID == sid.AuthenticatedUsers {
				others = "custom SIDs and Guest"
			}
			l.add(Note, "inferred-everyone", member.Line, "set custom_sids_hold_everyone if subjects with S-1-9 SIDs should count",
				"%s names %s, which accounts (S-1-5-21) hold and %s do not", holder, member.SID, others)
		case isLogonSID(member.SID):
			l.add(Note, "logon-sid", member.Line, "add it to the subjects that should hold it, or name a domain group instead",
				"%s names %s, which Windows adds at logon or on one machine; here a subject holds it only if an enricher adds it", holder, member.SID)
		}
	}
	for _, link := range m.Groups {
		if link.To != nil && holder.Owner.Kind == azstore.KindScope && link.To.Owner != holder.Owner {
			l.add(Note, "inferred-outer-group", link.Line, runVerify, "%s, in a scope, uses %s from outside it", holder, link.To)
		}
	}
}

// isLogonSID reports whether a SID comes from a logon or a machine, not from a
// domain. Everyone and Authenticated Users do too, but accounts hold those here.
func isLogonSID(s string) bool {
	return s != sid.AuthenticatedUsers && strings.HasPrefix(s, "S-1-5-") && strings.Count(s, "-") == 3 ||
		slices.ContainsFunc([]string{"S-1-2-", "S-1-5-32-", "S-1-5-64-", "S-1-5-65-", "S-1-16-", "S-1-18-"}, func(prefix string) bool {
			return strings.HasPrefix(s, prefix)
		})
}

func (l *linter) inferredOfRule(holder *azstore.Object, rule *azstore.Rule, uses bizrule.Uses) {
	l.add(Note, "inferred-rule", rule.Line, "check that BizRulesEnabled is on for the old application, or set rules.enabled to false to match it",
		"the rule of %s runs here, whereas Windows Server 2008 and later turn rules off by default; if it fails, it grants nothing", holder)
	if len(uses.Parameters) > 0 {
		l.add(Note, "inferred-parameters", rule.Line, "have every caller send them, and convert text with CDbl, CDate or Number before comparing it",
			"the rule of %s cannot be evaluated without %q, which callers may send as text", holder, uses.Parameters)
	}
	if uses.Clock {
		l.add(Note, "rule-reads-clock", rule.Line, "set rules.time_zone to the Windows server's zone", "the rule of %s reads the local time", holder)
	}
	if strings.Contains(strings.Join(strings.Fields(strings.ToLower(rule.Text)), " "), "on error resume next") {
		l.add(Note, "inferred-on-error", rule.Line, "compute the condition in a statement of its own, and test Err.Number",
			"in the rule of %s an error in a condition ends the script, where Windows is thought to go on into the block", holder)
	}
}
