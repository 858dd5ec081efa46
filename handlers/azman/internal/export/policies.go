package export

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// clientContext begins the names of the parameters by which a caller changes AzMan's check.
const clientContext = "azman"

const header = `// An AzMan store, exported by "azbridge azman export --to cedar". It goes with ` + EntitiesFile + `.
//
// Role, Members and NonMembers hold the SIDs, and the groups with no exclusion or rule, that a
// role assignment or a group lists. Holders has the roles that grant an operation outright.
// An AzMan::Action holds the actions that ask for one operation, task or role, by name or id.
`

// hasSIDs also makes the cedar handler fail, as azman does, if some of them are not known.
var hasSIDs = atom("principal.hasTag(", quote(sdk.AttrSIDs), ")")

// permit is a policy before it is written.
type permit struct {
	id       string
	comments []string
	// principal, if set, is what the principal must be in.
	principal uid
	actions   []uid
	when      []*expr
	// only puts further conditions on some of the actions.
	only []restriction
}

type restriction struct {
	actions []uid
	when    *expr
}

func (x *exporter) writePolicies() []byte {
	out := bytes.NewBufferString(header)
	if len(x.Losses) > 0 {
		out.WriteString("//\n// Left out, so that they grant nothing, and exclude whomever they might:\n")
	}
	for _, loss := range x.Losses {
		loss.Place = "line " + loss.Place[strings.LastIndexByte(loss.Place, ':')+1:]
		out.WriteString(comment("  " + loss.String()))
	}
	x.writeGuard(out)
	for _, app := range x.apps {
		for _, l := range app.levels() {
			for _, r := range l.roles {
				x.write(out, x.rolePolicy(r))
				x.Roles++
			}
		}
		for _, s := range app.senses {
			x.writeJoint(out, app, s)
		}
	}
	if x.Application == "" && x.From != Resource {
		x.writeShared(out)
	}
	return out.Bytes()
}

// guard is the only forbid. Neither "has" on the context nor "!=" can be an error.
const guard = `
// A client context may exclude the subject, or narrow the check to one role. By the annotations,
// the cedar handler gives no answer if one is null or in another case, or an attribute is unknown.
@id(%s)
@azbridge_exact("` + clientContext + `")
@azbridge_known("` + sdk.AttrSIDs + " " + sdk.AttrEntry + " " + sdk.AttrPolicySets + " " + sdk.AttrScope + `")
forbid (principal, action, resource)
when { %s };
`

func (x *exporter) writeGuard(out *bytes.Buffer) {
	when := has(clientContext)
	if x.From != Attributes {
		when = and(when, atom(member(clientContext), ` != {"from_resource": true}`))
	}
	fmt.Fprintf(out, guard, quote(x.name("", "AzMan client context").ID), when.text)
	x.Others++
}

func (x *exporter) rolePolicy(r *role) permit {
	app, home := r.level.app, everywhere
	if r.level.isScope() {
		home = place{scope: r.level}
	}
	p := permit{id: path(&r.Object), principal: r.entity, when: []*expr{and(hasSIDs, x.only(app), x.inside(app, home))}}
	if !r.isPlain() {
		p.when = append(p.when, r.yes)
	}
	label := "The " + r.String() + " of " + r.Owner.String() + "."
	if r.level.isScope() {
		label = strings.TrimSuffix(label, ".") + " in " + app.String() + "."
	}
	if p.comments = []string{label}; r.Description != "" {
		p.comments = append(p.comments, fmt.Sprintf("%.1024s", r.Description))
	}
	for _, g := range x.grants(r) {
		if p.actions = append(p.actions, g.group); g.when == always {
			continue
		}
		at := slices.IndexFunc(p.only, func(o restriction) bool { return o.when.text == g.when.text && o.when.huge == g.when.huge })
		if at < 0 {
			at, p.only = len(p.only), append(p.only, restriction{when: g.when})
		}
		p.only[at].actions = append(p.only[at].actions, g.group)
	}
	if len(p.actions) == 0 { // validation refuses an empty list
		p.actions, p.when = []uid{{typeAction, spellings(&r.Object)[0]}}, []*expr{never}
		p.comments = append(p.comments, "It grants nothing alone.")
	}
	for _, c := range conditionsBeneath(r.Role) {
		fate := "Left out: the query or rule of "
		if _, translated := x.rules[c.rule]; translated {
			fate = "With the rule of "
		}
		p.comments = append(p.comments, fate+c.owner.String()+".")
	}
	return p
}

// writeJoint writes what no role grants alone, such as a task whose operations come from two.
func (x *exporter) writeJoint(out *bytes.Buffer, app *application, s *sense) {
	alone, scopes := app.joint(s)
	if !alone && len(scopes) == 0 {
		return
	}
	home := app.own
	if s.scope != nil {
		home, scopes = s.scope, nil
	}
	var needs []string
	for _, op := range s.Operations {
		needs = append(needs, app.Operations[op].String())
	}
	for _, name := range s.Roles {
		needs = append(needs, "role "+strconv.Quote(name))
	}
	for _, batch := range batches(scopes, len(s.Operations)) {
		if met := x.met(app, s, batch); met != never {
			x.Others++
			x.write(out, permit{
				id: path(&home.Object) + "/" + s.actions[0] + ", by several roles", actions: []uid{s.group},
				comments: []string{fmt.Sprintf("This needs each of: %.1000s.", strings.Join(needs, ", "))},
				when:     []*expr{and(hasSIDs, x.only(app)), met},
			})
		}
	}
}

// writeShared writes the policies for a resource that several applications govern.
func (x *exporter) writeShared(out *bytes.Buffer) {
	var all []*permit
	byCondition := map[string]*permit{}
	actions, owners := x.sharedActions()
	for _, action := range actions {
		for _, when := range x.sharedConditions(action, owners[action]) {
			p := byCondition[when.text]
			if p == nil {
				p = &permit{
					id: "several applications: " + action, when: []*expr{when},
					comments: []string{"If several applications govern the resource, each must grant this."},
				}
				all, byCondition[when.text] = append(all, p), p
			}
			if u := (uid{typeAction, action}); !slices.Contains(p.actions, u) {
				p.actions = append(p.actions, u)
			}
		}
	}
	for _, p := range all {
		x.write(out, *p)
		x.Others++
	}
}

func (x *exporter) sharedConditions(action string, apps []*application) (all []*expr) {
	// A scope counts only if it is in each of the applications, and so in two at least.
	byName, operations := map[string][]*level{}, 0
	for _, app := range apps {
		for _, scope := range app.scopes {
			byName[scope.Name] = append(byName[scope.Name], scope)
		}
		operations += len(slices.MaxFunc(app.byAction[action], func(a, b *sense) int { return len(a.Operations) - len(b.Operations) }).Operations)
	}
	maps.DeleteFunc(byName, func(_ string, scopes []*level) bool { return len(scopes) < 2 })
	sets := tag(sdk.AttrPolicySets)
	for _, batch := range batches(slices.Sorted(maps.Keys(byName)), operations) {
		scopes := map[*application][]*level{}
		for _, name := range batch {
			for _, scope := range byName[name] {
				scopes[scope.app] = append(scopes[scope.app], scope)
			}
		}
		var names []string
		var each []*expr
		for _, app := range apps {
			var ways []*expr
			for _, s := range app.byAction[action] {
				if s.scope == nil || slices.Contains(scopes[app], s.scope) {
					ways = append(ways, x.met(app, s, scopes[app]))
				}
			}
			if granted := or(ways...); granted != never {
				names = append(names, app.Name)
				each = append(each, or(atom("!", sets, ".contains(", quote(app.Name), ")"), and(atom(sets, " != ", texts(app.Name)), granted)))
			}
		}
		if len(names) > 1 {
			known := texts(names...)
			all = append(all, and(hasSIDs, hasTag(sdk.AttrPolicySets), atom(known, ".containsAll(", sets, ")"), atom(known, ".containsAny(", sets, ")"), and(each...)))
		}
	}
	return all
}

func (x *exporter) write(out *bytes.Buffer, p permit) {
	out.WriteByte('\n')
	for _, text := range p.comments {
		out.WriteString(comment(text))
	}
	start, principal, huge := out.Len(), "principal", false
	if p.principal != (uid{}) {
		principal = in("principal", p.principal).text
	}
	fmt.Fprintf(out, "@id(%s)\npermit (\n  %s,\n  action in %s,\n  resource\n)", quote(x.name("", p.id).ID), principal, list(p.actions, uid.String, ",\n             "))
	for _, when := range p.when {
		fmt.Fprintf(out, "\nwhen { %s }", when.lines("       "))
		huge = huge || when.huge
	}
	for _, o := range p.only {
		fmt.Fprintf(out, "\nwhen { if action in %s\n       then %s\n       else true }", list(o.actions, uid.String, ",\n                     "), o.when.lines("            "))
		huge = huge || o.when.huge
	}
	if out.WriteString(";\n"); huge || out.Len()-start > maxPolicy {
		x.err = cmp.Or(x.err, fmt.Errorf("%s: the policy %.200q would be longer than %d KiB; it has too many operations, or too many groups with exclusions or rules",
			x.store.File, p.id, maxPolicy>>10))
	}
}

// comment keeps text on its line, and shows what would be invisible.
func comment(text string) string {
	var out strings.Builder
	for _, r := range text {
		if strconv.IsGraphic(r) && r != '\uFFFD' {
			out.WriteRune(r)
		} else {
			fmt.Fprintf(&out, `\u{%x}`, r)
		}
	}
	return "// " + out.String() + "\n"
}

// condition is a task or a group that has a rule, or a group of which no list decides.
type condition struct {
	owner *azstore.Object
	rule  *azstore.Rule
}

func conditionsBeneath(r *azstore.Role) (all []condition) {
	for _, task := range tasksBeneath(r.Grants) {
		if task.Rule != nil {
			all = append(all, condition{&task.Object, task.Rule})
		}
	}
	for _, group := range groupsBeneath(r.Members) {
		if group.Type != azstore.Basic || group.Doubt != "" {
			all = append(all, condition{&group.Object, group.Rule})
		}
	}
	return all
}

func tasksBeneath(grants azstore.Grants) []*azstore.Task {
	return beneath(grants.Tasks, func(t *azstore.Task) []azstore.Link[azstore.Task] { return t.Tasks })
}

func groupsBeneath(members azstore.Members) []*azstore.Group {
	return beneath(members.Groups, func(g *azstore.Group) []azstore.Link[azstore.Group] {
		return slices.Concat(g.NonMembers.Groups, g.Members.Groups)
	})
}

// beneath returns all that some links lead to, the nearest first.
func beneath[T any](links []azstore.Link[T], next func(*T) []azstore.Link[T]) (all []*T) {
	seen := map[*T]bool{nil: true}
	for links = slices.Clone(links); len(links) > 0; links = links[1:] {
		if to := links[0].To; !seen[to] {
			seen[to], all, links = true, append(all, to), append(links, next(to)...)
		}
	}
	return all
}
