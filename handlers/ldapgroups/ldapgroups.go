// Package ldapgroups finds a subject's account in an LDAP directory, refuses one that is
// locked or has expired, and adds the names of its groups.
package ldapgroups

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/granted"
	"github.com/azbridge/azbridge/sdk/groups"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "ldapgroups",
			Version: "1.0.0",
			Summary: "Finds the subject's account and groups in an LDAP directory",
			Kinds:   []sdk.Kind{sdk.Enrich},
			Inputs:  sdk.InputSubject,
			Writes:  []sdk.Pattern{sdk.AttrGroups, sdk.AttrSIDs, sdk.AttrAccountName},
			Needs:   []sdk.Grant{sdk.GrantLDAP},
		},
		Open: open,
	}
}

type settings struct {
	Directory      string       `json:"directory"`
	Users          string       `json:"users"`
	Groups         string       `json:"groups"`
	UserAttribute  string       `json:"user_attribute"`
	GroupAttribute string       `json:"group_attribute"`
	Readable       []string     `json:"readable"`
	RequireAccount bool         `json:"require_account"`
	Lockout        sdk.Duration `json:"lockout"`
	groups.Source
}

type enricher struct {
	settings
	host sdk.Host
	// schema remembers which of the locks the server knows.
	schema atomic.Pointer[knownLocks]
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	e := &enricher{host: host, settings: settings{UserAttribute: "uid", GroupAttribute: "cn"}}
	if err := config.Decode(&e.settings); err != nil {
		return nil, err
	}
	directory, err := granted.Directory(host, e.Directory)
	if err != nil {
		return nil, err
	}
	e.Directory, e.Users, e.Groups = directory.Name, cmp.Or(e.Users, directory.Suffix), cmp.Or(e.Groups, directory.Suffix)
	for _, base := range [][2]string{{"users", e.Users}, {"groups", e.Groups}} {
		if _, err := dn.ParseEntry(base[1]); err != nil {
			return nil, sdk.BadConfig(base[0], "%v", err)
		}
	}
	for _, attribute := range [][2]string{{"user_attribute", e.UserAttribute}, {"group_attribute", e.GroupAttribute}} {
		if !ldapfilter.IsAttribute(attribute[1]) {
			return nil, sdk.BadConfig(attribute[0], "%q is not the name of an LDAP attribute", attribute[1])
		}
	}
	if slices.Contains(e.Readable, "") {
		return nil, sdk.BadConfig("readable", "a group's name is empty")
	}
	if err := e.Check(); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *enricher) search(ctx context.Context, base string, scope sdk.Scope, filter string, attributes ...string) ([]sdk.Entry, error) {
	return e.host.Search(ctx, sdk.Search{Directory: e.Directory, Base: base, Scope: scope, Filter: filter, Attributes: attributes})
}

func (e *enricher) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Anonymous {
		return sdk.Result{}, nil
	}
	who, refusal, err := e.find(ctx, req.Subject.Name)
	if err != nil {
		return sdk.Result{}, err
	}
	step := sdk.Step{Kind: "subject", Name: req.Subject.Name, Outcome: sdk.Broken, Detail: refusal, Place: cmp.Or(who.Place, who.DN)}
	var result sdk.Result
	var found []*group
	switch {
	case refusal != "":
		result = sdk.All(req, sdk.Deny, refusal)
	case who.DN == "":
		step.Detail = fmt.Sprintf("no account under %s has this %s", e.Users, e.UserAttribute)
		if err = e.checkNotListed(ctx, req.Subject.Name); e.RequireAccount {
			result = sdk.All(req, sdk.Deny, fmt.Sprintf("%.200q has no account under %s", req.Subject.Name, e.Users))
		}
	default:
		if found, err = e.groupsOf(ctx, who); err == nil {
			names := make([]string, len(found))
			for i, g := range found {
				names[i] = g.name
			}
			result.Attributes = e.Attributes(names)
			result.Attributes[sdk.AttrAccountName] = []string{who.name}
			step.Outcome, step.Detail = sdk.Held, "is "+who.DN
		}
	}
	if err != nil {
		return sdk.Result{}, err
	}
	if req.Explain {
		result.Trace = []sdk.Step{step}
		for _, g := range found {
			result.Trace = append(result.Trace, sdk.Step{Kind: sdk.KindGroup, Name: e.Prefix + g.name, Outcome: sdk.Held, Detail: g.how, Place: cmp.Or(g.Place, g.DN), Depth: 1})
		}
	}
	return result, nil
}

func (e *enricher) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Summary: fmt.Sprintf("accounts under %s and groups under %s in directory %q", e.Users, e.Groups, e.Directory)}, nil
}
