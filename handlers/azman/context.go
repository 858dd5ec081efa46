package azman

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/sid"
)

const (
	// contextPrefix begins the parameters that carry an application's client context.
	contextPrefix = "azman."
	// fromResource is the one of them that claims nothing. With it, a handler that would
	// not read the application and the scope from the resource refuses to answer.
	fromResource = contextPrefix + "from_resource"
	claimed      = "an AzMan client context"
	// maxClaims is four times the SIDs that a Windows logon token can hold.
	maxClaims = 4096
)

var contextNames = []string{"token", "deny_only", "sids", "roles", "groups", "only_role", "query_dn", "skip_queries"}

// clientContext is what a caller says of the subject.
type clientContext struct {
	azeval.Claims
	// token takes the place of the enrichers' SIDs, unless it is nil.
	token, added []string
	entry        string
}

// readContext returns nil if the request has none.
func (h *handler) readContext(req *sdk.Request) (client *clientContext, refusal *sdk.Verdict) {
	refuse := func(effect sdk.Effect, reason string) (*clientContext, *sdk.Verdict) {
		return nil, &sdk.Verdict{Effect: effect, RestsOn: sdk.OnParams, Reason: reason}
	}
	var names []string
	for name := range req.Params {
		switch {
		case name == fromResource && !h.settings.PolicyFromResource:
			return refuse(sdk.Failed, `the caller names the policy in the resource, but the azman handler lacks "policy_from_resource: true"`)
		case name == fromResource || len(name) < len(contextPrefix) || !strings.EqualFold(name[:len(contextPrefix)], contextPrefix):
		// Where no client context is expected, another name with the prefix may be a rule's own.
		case h.settings.PolicyFromResource || h.settings.believes() || slices.Contains(contextNames, name[len(contextPrefix):]):
			names = append(names, name)
		}
	}
	if names == nil {
		return nil, nil
	}
	// Ignoring them would be no refusal: one may exclude, or narrow the check to one role.
	slices.Sort(names)
	if !h.settings.believes() {
		return refuse(sdk.Deny, fmt.Sprintf(`no caller may pass %s (%.100s); name it in the azman handler's "callers"`, claimed, names[0]))
	}
	if why := h.settings.believed().Refusal(req.Caller, claimed); why != "" {
		return refuse(sdk.Deny, fmt.Sprintf("%s (%.100s)", why, names[0]))
	}
	client = new(clientContext)
	for _, name := range names {
		if err := client.read(name, req.Params[name]); err != nil {
			return refuse(sdk.Failed, fmt.Sprintf("parameter %.100q: %v", name, err))
		}
	}
	return client, nil
}

func (c *clientContext) read(name string, value sdk.Value) (err error) {
	if name == contextPrefix+"skip_queries" {
		if c.SkipQueries = value.Bool; value.Type != sdk.TypeBool {
			return errors.New("want true or false")
		}
		return nil
	}
	texts, err := textsOf(value)
	if err != nil {
		return err
	}
	switch strings.TrimPrefix(name, contextPrefix) {
	case "token":
		c.token, err = parseSIDs(texts)
	case "deny_only":
		c.DenyOnly, err = parseSIDs(texts)
	case "sids":
		c.added, err = parseSIDs(texts)
	case "groups":
		c.Groups = texts
	case "roles":
		for _, text := range texts {
			role, scope, ok := azeval.CutScope(text)
			if c.Roles = append(c.Roles, azeval.RoleName{Name: role, Scope: scope}); !ok {
				return fmt.Errorf(`%.200q is not "ROLE" or "ROLE/SCOPE", with %%2F and %%25 for the role's own / and %%`, text)
			}
		}
	case "only_role":
		c.OnlyRole, err = onlyText(texts)
	case "query_dn":
		if c.entry, err = onlyText(texts); err == nil {
			_, err = dn.ParseEntry(c.entry)
		}
	default:
		err = errors.New("a client context has only " + contextPrefix + strings.Join(contextNames, ", ."))
	}
	return err
}

// textsOf refuses a null or an empty text, which may be a value that the caller failed to find.
func textsOf(value sdk.Value) ([]string, error) {
	items := value.List
	if value.Type != sdk.TypeList {
		items = []sdk.Value{value}
	}
	if len(items) > maxClaims {
		return nil, fmt.Errorf("it has more than %d items", maxClaims)
	}
	if slices.ContainsFunc(items, func(item sdk.Value) bool { return item.Type != sdk.TypeString || item.Str == "" }) {
		return nil, errors.New("want text that is not empty, or a list of such")
	}
	return value.Strings(), nil
}

func onlyText(texts []string) (string, error) {
	if len(texts) != 1 {
		return "", errors.New("want one value")
	}
	return texts[0], nil
}

func parseSIDs(texts []string) (sids []string, err error) {
	sids = make([]string, len(texts))
	for i := 0; i < len(texts) && err == nil; i++ {
		sids[i], err = sid.Parse(texts[i])
	}
	return sids, err
}

// identify returns the request with the SIDs and the entry that the check is to use. It
// refuses a subject who is unknown, whatever was added: the SID that is lacking may be a
// non-member's. The context may be nil.
func (c *clientContext) identify(req *sdk.Request) (*sdk.Request, *sdk.Verdict) {
	found := req.Attributes[sdk.AttrSIDs]
	if len(found) == 0 && (c == nil || c.token == nil) {
		if req.Subject.Anonymous || req.Subject.Name == "" {
			return req, &sdk.Verdict{Effect: sdk.Deny, Reason: "an anonymous subject holds no role"}
		}
		return req, &sdk.Verdict{Effect: sdk.Deny, Missing: "subject", Reason: req.Subject.Name + " is unknown: no SID is mapped to that name"}
	}
	if c == nil {
		return req, nil
	}
	if c.token != nil && len(c.token) == 0 && req.Subject.Canonical != "" {
		return req, &sdk.Verdict{RestsOn: sdk.OnParams, Reason: "azman.token is empty, which it may be only for an anonymous subject"}
	}
	told := *req
	told.Attributes = sdk.Attributes{}
	sids := found
	if c.token != nil {
		sids = c.token
	}
	// What the enrichers found under the subject's name may be another account's.
	if len(found) == 0 || len(sids) > 0 && sids[0] == found[0] {
		maps.Copy(told.Attributes, req.Attributes)
	}
	told.Attributes[sdk.AttrSIDs] = slices.Concat(sids, c.added)
	if c.entry != "" {
		told.Attributes[sdk.AttrEntry] = []string{c.entry}
	}
	return &told, nil
}
