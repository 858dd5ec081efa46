// Package lint finds what in an AzMan store cannot run here, is broken or unused,
// or rests on a behaviour of AzMan that no public source confirms.
package lint

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
)

// Level says how much a finding matters.
type Level string

// The levels.
const (
	Error   Level = "error"   // the store does not load, or some grant cannot be evaluated
	Warning Level = "warning" // probably a mistake
	Note    Level = "note"    // an inferred behaviour, or one that may surprise
)

// Finding is one thing to look at.
type Finding struct {
	Level Level  `json:"level"`
	Code  string `json:"code"`
	// Place is "file:line", or the object's DN in a store that has no file.
	Place   string `json:"place"`
	Message string `json:"message"`
	Remedy  string `json:"remedy"`
	line    int
}

type linter struct {
	store    *azstore.Store
	findings []Finding
	// entries are the objects of a store read from a server, by line.
	entries []*azstore.Object
}

// Check returns the findings, errors first and then by line. replaced holds the
// rules that stand in for those with these hashes.
func Check(store *azstore.Store, replaced map[string]*azstore.Rule) []Finding {
	l := &linter{store: store, findings: []Finding{}}
	if store.FromDirectory && strings.Contains(store.File, "://") {
		l.entries = []*azstore.Object{&store.Object}
		for c := range store.Containers() {
			l.entries = append(l.entries, c.Objects()...)
		}
		slices.SortFunc(l.entries, func(a, b *azstore.Object) int { return a.Line - b.Line })
	}
	for _, f := range store.Findings {
		level := Warning
		if f.Damage || f.Code == azstore.UnusableGroup || f.Code == azstore.UnreadableMember {
			level = Error
		}
		l.add(level, string(f.Code), f.Line, f.Remedy, "%s", f.Message)
	}
	for holder, rule := range store.Rules() {
		l.rule(holder, rule, replaced[rule.Hash()])
	}
	for c := range store.Containers() {
		for _, g := range c.Groups {
			if g.Type == azstore.Query && g.Doubt == "" {
				l.query(g)
			}
		}
	}
	policy := azeval.Compile(store)
	for _, a := range policy.Ambiguities() {
		l.add(Warning, "ambiguous-action", a.Line, "rename one of them", "%s", a.Message)
	}
	l.unused()
	l.scopes()
	l.inferred()
	order := []Level{Error, Warning, Note}
	slices.SortStableFunc(l.findings, func(a, b Finding) int {
		return cmp.Or(slices.Index(order, a.Level)-slices.Index(order, b.Level), a.line-b.line)
	})
	return l.findings
}

func (l *linter) add(level Level, code string, line int, remedy, format string, args ...any) {
	place := l.store.Place(line)
	if at, _ := slices.BinarySearchFunc(l.entries, line+1, func(o *azstore.Object, line int) int { return o.Line - line }); at > 0 {
		place = l.entries[at-1].DN
	}
	l.findings = append(l.findings, Finding{level, code, place, fmt.Sprintf(format, args...), remedy, line})
}

func (l *linter) rule(holder *azstore.Object, rule, replacement *azstore.Rule) {
	if replacement != nil {
		l.add(Note, "replaced-rule", rule.Line, "put the same replacement under rules.replace in the config, and cover it with tests",
			"the rule of %s is replaced", holder)
		return
	}
	compiled, err := bizrule.Compile(rule.Language, rule.Text)
	if e, ok := errors.AsType[*bizrule.Error](err); ok {
		code, remedy := "bad-script", "correct the script, or replace it"
		if e.NeedsWindows {
			code, remedy = "needs-windows", "write a rule that reads parameters or attr: attributes, and put it"
		}
		l.add(Error, code, l.scriptLine(rule, e.Line), remedy+" under rules.replace in the config, with the hash "+rule.Hash(),
			"the rule of %s cannot run here: %v", holder, err)
		return
	}
	if !strings.Contains(strings.ToLower(rule.Text), "businessruleresult") {
		l.add(Warning, "rule-never-grants", rule.Line, "set AzBizRuleContext.BusinessRuleResult, or remove the rule's holder",
			"the rule of %s never sets BusinessRuleResult, so it always says no", holder)
	}
	l.inferredOfRule(holder, rule, compiled.Uses())
}

// scriptLine finds a script's line in the file, if its lines are the file's own.
func (l *linter) scriptLine(rule *azstore.Rule, line int) int {
	if source := l.store.Source; rule.End <= len(source) && rule.Start < rule.End &&
		strings.Count(string(source[rule.Start:rule.End]), "\n") >= strings.Count(rule.Text, "\n") && strings.Contains(rule.Text, "\n") {
		return rule.Line + max(line-1, 0)
	}
	return rule.Line
}

func (l *linter) query(g *azstore.Group) {
	filter, err := live.Filter(g.Filter)
	if err != nil {
		l.add(Error, "bad-filter", g.Line, "write an LDAP filter on the user's own entry, such as (title=Manager)",
			"the query of %s cannot be evaluated: %v", g, err)
		return
	}
	l.add(Note, "inferred-query", g.Line, "give each subject a directory entry, and run verify with an --entry that matches and one that does not",
		"%s is tested by searching the subject's own entry for %s; with no entry it cannot be evaluated", g, filter)
	if lower := strings.ToLower(filter); strings.Contains(lower, "(objectcategory=") && !strings.Contains(lower, "(objectcategory=cn=") ||
		strings.Contains(lower, "1.2.840.113556.") {
		l.add(Note, "needs-active-directory", g.Line, "keep these users in Active Directory, or rewrite the filter for your server",
			"the query of %s uses a form that other servers may take as matching nothing", g)
	}
}
