package azeval

import (
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Scheme begins a resource that names its own policy: "azman:APPLICATION" or
// "azman:APPLICATION/SCOPE".
const Scheme = "azman:"

var unescaper = strings.NewReplacer("%25", "%", "%2F", "/")

// CutScope reads "NAME" or "NAME/SCOPE", where NAME has its own "/" and "%" as "%2F" and
// "%25". Each pair has one spelling, and it reports false for any other.
func CutScope(text string) (name, scope string, ok bool) {
	written, scope, scoped := strings.Cut(text, "/")
	name, ok = written, scope != "" || !scoped
	if strings.Contains(written, "%") {
		name = unescaper.Replace(written)
		ok = ok && azstore.Escape(name) == written
	}
	return name, scope, ok
}

// Locate returns the application and the scope that a resource names, or else the verdict
// for every action on it. No other spelling than the store's is taken, so that none can
// dodge a route or a ban.
func (p *Policy) Locate(resource string) (application, scope string, refusal *sdk.Verdict) {
	rest, ours := strings.CutPrefix(resource, Scheme)
	application, scope, ok := CutScope(rest)
	if !ours || !ok {
		return "", "", &sdk.Verdict{Effect: sdk.Deny, Reason: fmt.Sprintf(
			`the resource %.200q is not "azman:APPLICATION" or "azman:APPLICATION/SCOPE", with %%2F and %%25 for the application's own / and %%`, resource)}
	}
	if len(p.applications.exact[application]) > 0 {
		return application, scope, nil
	}
	hint := ""
	if others := p.applications.find(application); len(others) > 0 {
		hint = fmt.Sprintf(" (a resource must spell it %q)", others[0].name)
	}
	return "", "", lacking(sdk.KindApplication, "application %.200q is not in the store%s", application, hint)
}

// Resources lists the resource of each application and scope.
func (p *Policy) Resources() []sdk.Item {
	items := make([]sdk.Item, len(p.containers))
	for i, c := range p.containers {
		items[i] = sdk.Item{Kind: "resource", Name: c.resource(), Place: p.place(c.line), Facts: sdk.Attributes{sdk.AttrPolicySets: {c.application().name}}}
		if c.owner != nil {
			items[i].Facts[sdk.AttrScope] = []string{c.name}
		}
	}
	return items
}

func (c *container) resource() string {
	if c.owner != nil {
		return c.owner.resource() + "/" + c.name
	}
	return Scheme + azstore.Escape(c.name)
}
