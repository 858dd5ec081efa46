package desk

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/sdk"
)

// The actions that the desk's chain is asked about.
const (
	mayView = iota
	mayAssign
	mayAssignSelf
)

var actions = []sdk.Action{mayView: {Name: "view"}, mayAssign: {Name: "assign"}, mayAssignSelf: {Name: "assign-self"}}

const defaultResource = "desk:{handler}/{application}/{scope}/{role}"

// maxFailures ends a request's questions, each of which might wait for the same hung directory.
const maxFailures = 3

// target is what the chain is asked about: a role, or a group that reaches none.
type target struct {
	handler, application, scope, role, group string
	// nameless marks one in an application or scope with no name, which would pass for the level above.
	nameless bool
}

var escaper = strings.NewReplacer("%", "%25", "/", "%2F")

// resource fills in a form that the config has checked. Targets that differ in one of the
// form's parts get different names. The last part needs no escaping for that.
func (t target) resource(form string) string {
	values := map[string]string{"{handler}": t.handler, "{application}": t.application, "{scope}": t.scope, "{role}": t.role}
	start := strings.Index(form, "{")
	parts := strings.Split(form[start:], "/")
	for i, name := range parts {
		if parts[i] = values[name]; i < len(parts)-1 {
			parts[i] = escaper.Replace(parts[i])
		}
	}
	for len(parts) > 0 && parts[len(parts)-1] == "" {
		parts = parts[:len(parts)-1]
	}
	return form[:start] + strings.Join(parts, "/")
}

// rights asks one generation what an editor may do, once for each target.
type rights struct {
	ctx    context.Context
	gen    *host.Generation
	editor *editor

	known    map[target][3]host.Decision
	failures int
	// blind is set once something has been hidden because the chain could not tell.
	blind bool
	// doubt is the reason of the last answer that was Indeterminate. It is for the log, since it may name a hidden part.
	doubt string
}

func newRights(ctx context.Context, g *host.Generation, e *editor) *rights {
	return &rights{ctx: ctx, gen: g, editor: e, known: map[target][3]host.Decision{}}
}

func (r *rights) gaveUp() bool { return r.ctx.Err() != nil || r.failures >= maxFailures }

func (r *rights) on(t target) (decisions [3]host.Decision) {
	if known, asked := r.known[t]; asked {
		return known
	}
	if t.nameless {
		return [3]host.Decision{host.Deny, host.Deny, host.Deny}
	}
	if r.gaveUp() {
		r.doubt = cmp.Or(r.doubt, "there was no time to ask about every role")
		return decisions
	}
	settings := r.gen.Config().Desk
	q := r.editor.question(settings.Chain)
	q.Resource, q.Actions, q.Terse = t.resource(cmp.Or(settings.Resource, defaultResource)), actions, false
	q.Params = sdk.Params{
		"handler": sdk.String(t.handler), "application": sdk.String(t.application), "scope": sdk.String(t.scope),
		"role": sdk.String(t.role), "group": sdk.String(t.group), "known_by": sdk.String(r.editor.By),
	}
	answer := r.gen.Decide(r.ctx, q)
	if slices.ContainsFunc(answer.Calls, func(c host.Call) bool { return c.Err != nil }) {
		r.failures++
	}
	for i, ruling := range answer.Rulings {
		if answer.Resource.Host != "" {
			r.doubt = "the resource " + q.Resource + " reads as a URL, and so could be taken for another"
		} else if decisions[i] = ruling.Decision; ruling.Decision == host.Indeterminate {
			r.doubt = cmp.Or(ruling.Reason, "the chain gave no reason")
		}
	}
	r.known[t] = decisions
	return decisions
}

// every is Permit if each target may be viewed, and has the action permitted too.
func (r *rights) every(action int, targets []target) host.Decision {
	all := host.Permit
	for _, t := range targets {
		on := r.on(t)
		if all = decision.And(all, decision.And(on[mayView], on[action])); all == host.Deny {
			break
		}
	}
	return all
}

// seesAny reports whether one of the targets may be viewed.
func (r *rights) seesAny(targets []target) bool {
	return slices.ContainsFunc(targets, func(t target) bool {
		viewing := r.on(t)[mayView]
		r.blind = r.blind || viewing == host.Indeterminate
		return viewing == host.Permit
	})
}
