// Package export restates an AzMan store as Cedar policies, entities and a schema, and checks
// them against the store. Whatever Cedar cannot say is taken for unknown, and only what is
// granted either way is permitted.
package export

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/sdk"
)

// The files of an export.
const (
	PoliciesFile = "policies.cedar"
	EntitiesFile = "entities.json"
	SchemaFile   = "schema.cedarschema"
)

// Options are the settings of the azman handler whose place the export takes.
type Options struct {
	// Application and Scope, if set, are those of every request.
	Application, Scope string
	// From says how a request names them otherwise.
	From                   Source
	CustomSIDsHoldEveryone bool
	RulesOff               bool
	// Replacements take the place of the rules that have these hashes.
	Replacements map[string]*azstore.Rule
}

// Source is where a request's application and scope are found.
type Source uint8

// The sources: policy.sets and policy.scope, a resource "azman:APPLICATION/SCOPE", or either.
const (
	Either Source = iota
	Attributes
	Resource
)

// Export is a store in Cedar.
type Export struct {
	Policies, Entities, Schema []byte
	// Roles counts the policies of role assignments, and Others the rest.
	Roles, Others int
	// Losses are the rules and groups that grant nothing here, in the store's order.
	Losses []Loss
	// Notes say how else it differs from the azman handler.
	Notes []string
	Tally
}

// Loss is something that Cedar cannot say.
type Loss struct{ Place, What, Why string }

func (l Loss) String() string { return l.Place + ": " + l.What + ": " + l.Why }

type exporter struct {
	Options
	Export
	store  *azstore.Store
	policy *azeval.Policy
	// rules has those that are translated.
	rules  map[*azstore.Rule]translation
	params map[string]param
	apps   []*application

	groups   map[*azstore.Group]membership
	tasks    map[*azstore.Task]paths
	entities map[uid]*entity
	// taken holds the names that are given out, by type.
	taken map[uid]bool
	// excludesByCondition is true if a rule or a query may keep somebody out of a group.
	excludesByCondition bool
	err                 error
}

// Cedar exports a store, which may be damaged. It fails unless the result passes its own check.
func Cedar(ctx context.Context, store *azstore.Store, opts Options) (*Export, error) {
	x, err := build(store, opts)
	if err != nil {
		return nil, err
	}
	if err := x.check(ctx); err != nil {
		return nil, err
	}
	return &x.Export, nil
}

func build(store *azstore.Store, opts Options) (*exporter, error) {
	if opts.Application+opts.Scope != "" {
		opts.From = Attributes
	}
	x := &exporter{
		Options: opts, store: store, policy: azeval.Compile(store), rules: map[*azstore.Rule]translation{}, params: map[string]param{},
		groups: map[*azstore.Group]membership{}, tasks: map[*azstore.Task]paths{}, entities: map[uid]*entity{}, taken: map[uid]bool{},
	}
	for c := range store.Containers() {
		for _, o := range c.Objects() {
			if !utf8.ValidString(o.Name) {
				return nil, fmt.Errorf("%s: the name of %s is not valid Unicode, so Cedar cannot hold it", store.Place(o.Line), o)
			}
		}
	}
	if err := x.findApplications(); err != nil {
		return nil, err
	}
	x.translateRules()
	x.findActions()
	x.findRoles()
	x.Policies = x.writePolicies()
	x.Schema = x.writeSchema()
	x.Entities = x.writeEntities()
	x.Notes = x.notes()
	return x, x.err
}

// running returns the rule that runs in the place of one of the store's.
func (x *exporter) running(rule *azstore.Rule) *azstore.Rule {
	return cmp.Or(x.Replacements[rule.Hash()], rule)
}

func (x *exporter) translateRules() {
	rules, queries := x.outOfReach()
	for _, condition := range x.policy.Conditions() {
		if rules[condition.Rule] || condition.Filter != "" && queries[condition.Place] {
			continue
		}
		why := cmp.Or(condition.Doubt, "Cedar cannot ask a directory")
		if condition.Rule != nil {
			translated, err := x.translateRule(x.running(condition.Rule))
			if err == nil {
				x.rules[condition.Rule] = translated
				continue
			}
			why = err.Error()
		}
		x.Losses = append(x.Losses, Loss{condition.Place, condition.Label, why})
	}
	// Places differ only in their lines.
	slices.SortStableFunc(x.Losses, func(a, b Loss) int { return cmp.Or(len(a.Place)-len(b.Place), strings.Compare(a.Place, b.Place)) })
}

// outOfReach returns the rules, and the places of the query groups, in the applications and
// scopes that no request can name. They are no loss, and must not settle a parameter's type.
func (x *exporter) outOfReach() (rules map[*azstore.Rule]bool, queries map[string]bool) {
	reached := map[*azstore.Container]bool{&x.store.Container: true}
	for _, app := range x.apps {
		for _, l := range app.levels() {
			reached[l.Container] = true
		}
	}
	rules, queries = map[*azstore.Rule]bool{}, map[string]bool{}
	for owner, rule := range x.store.Rules() {
		rules[rule] = !reached[owner.Owner]
	}
	for c := range x.store.Containers() {
		for _, group := range c.Groups { // several may share a line
			place := x.store.Place(group.Line)
			others, shared := queries[place]
			queries[place] = !reached[c] && (others || !shared)
		}
	}
	return rules, queries
}

func (x *exporter) translateRule(rule *azstore.Rule) (translation, error) {
	if x.RulesOff || x.store.RulesOff {
		return translation{}, errors.New("rules are turned off")
	}
	body, err := bizrule.Outline(rule.Language, rule.Text)
	if err != nil {
		return translation{}, err
	}
	return translate(body, x.params)
}

func (x *exporter) rule(rule *azstore.Rule) answer { return cmp.Or(x.rules[rule].answer, unknown) }

func (x *exporter) notes() []string {
	notes := []string{
		"Names of actions and applications must be spelt as in the store, in its case; ids have no leading zeros.",
		"A request with an AzMan client context is refused, and so are queries. An anonymous subject may be, even if it has SIDs.",
	}
	if x.From == Either {
		notes = slices.Insert(notes, 0, "It is WIDER: it answers both for a resolver's policy sets and for resources azman:APPLICATION/SCOPE, where azman denies one or the other. "+
			"Give --policy-from-resource=false for the first alone, or =true for the second, as in azman's settings.")
	}
	for _, name := range slices.Sorted(maps.Keys(x.params)) {
		note := fmt.Sprintf("The parameter %.100q must be %s, or the policies that read it may grant nothing.", name, typeNames[x.params[name].typ][1])
		switch p := x.params[name]; {
		case p.typ == sdk.TypeString:
		case p.verbatim:
			note += " That goes for text too, which SAML and URLs send."
		default:
			note += " Text, which SAML and URLs send, counts as one only if the handler has " + SchemaFile + "."
		}
		notes = append(notes, note)
	}
	if x.excludesByCondition {
		notes = append(notes, "Where a rule or a query excludes from a group and gives no answer, the group holds nobody whom it might exclude.")
	}
	return notes
}

// name gives out an entity's name, or with no type a policy's. Only a damaged or a
// contrived store makes it differ from the one that is wanted.
func (x *exporter) name(entityType, wanted string) uid {
	u := uid{entityType, wanted}
	for n := 2; x.taken[u]; n++ {
		u.ID = fmt.Sprintf("%s (%d)", wanted, n)
	}
	x.taken[u] = true
	return u
}

// path is an object's name after those of its application and its scope.
func path(o *azstore.Object) string {
	if o.Owner == nil || o.Owner.Kind == azstore.KindStore {
		return azstore.Escape(o.Name)
	}
	return path(&o.Owner.Object) + "/" + azstore.Escape(o.Name)
}
