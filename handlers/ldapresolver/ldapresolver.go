// Package ldapresolver finds the policy sets that govern a resource URL, in a tree
// of directories that each domain runs for itself.
package ldapresolver

import (
	"context"
	"fmt"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/granted"
)

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "ldapresolver",
			Version: "1.0.0",
			Summary: "Finds a resource URL's policy sets in a tree of LDAP directories",
			Kinds:   []sdk.Kind{sdk.Enrich},
			Inputs:  sdk.InputResource,
			Writes:  []sdk.Pattern{sdk.AttrPolicySets, sdk.AttrScope, sdk.AttrAlso},
			Needs:   []sdk.Grant{sdk.GrantLDAP},
		},
		Open: open,
	}
}

type resolver struct {
	host      sdk.Host
	directory string
	tree      *resourcetree.Tree
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	var settings resourcetree.Settings
	if err := config.Decode(&settings); err != nil {
		return nil, err
	}
	directory, err := granted.Directory(host, settings.Directory)
	if err != nil {
		return nil, err
	}
	site, err := canonical.SiteOf(host)
	if err != nil {
		return nil, err
	}
	tree, err := resourcetree.New(settings, directory.Suffix, site.IsExact)
	if err != nil {
		return nil, err
	}
	return &resolver{host: host, directory: directory.Name, tree: tree}, nil
}

func (r *resolver) search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	search.Directory = r.directory
	return r.host.Search(ctx, search)
}

func (r *resolver) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	visits, err := r.tree.Walk(ctx, r.search, req.Resource)
	if err != nil {
		return sdk.Result{}, err
	}
	result := sdk.Result{Attributes: withAlso(visits.Governing().Policy.Attributes(), visits.Also())}
	if req.Explain {
		result.Trace = r.trace(req.Resource, visits)
	}
	return result, nil
}

func withAlso(attributes sdk.Attributes, also []string) sdk.Attributes {
	if len(also) > 0 {
		if attributes == nil {
			attributes = sdk.Attributes{}
		}
		attributes[sdk.AttrAlso] = also
	}
	return attributes
}

func (r *resolver) trace(asked sdk.Resource, visits resourcetree.Visits) []sdk.Step {
	steps := []sdk.Step{{Kind: "resource", Name: asked.Canonical, Outcome: sdk.Broken}}
	switch top := &steps[0]; {
	case len(visits) == 0:
		top.Detail = r.tree.WhyOutside(asked)
	case visits.Governing().Found != "":
		top.Outcome, top.Detail = sdk.Held, visits.Governing().Policy.String()
	default:
		top.Detail = "no entry up to " + r.tree.Suffix + " names a policy"
	}
	if host := r.tree.Unalias(asked.Host); host != asked.Host {
		steps = append(steps, sdk.Step{Kind: "alias", Name: asked.Host, Detail: "stands for " + host, Depth: 1})
	}
	for _, visit := range visits {
		step := sdk.Step{Kind: "entry", Name: visit.DN, Detail: visit.Outcome(), Depth: 1}
		if len(visit.Policy.Sets) > 0 {
			step.Outcome, step.Name = sdk.Held, visit.Found
		}
		if steps = append(steps, step); visit.Group != "" {
			given := resourcetree.Policy{Sets: visit.Policy.Sets, Scope: visit.Policy.Scope}
			steps = append(steps, sdk.Step{Kind: "resource group", Name: visit.Group, Outcome: sdk.Held, Detail: given.String(), Depth: 2})
		}
	}
	return steps
}

func (r *resolver) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Summary: fmt.Sprintf("URLs under %s, by %s in directory %q", r.tree.Domain, r.tree.Attribute, r.directory)}, nil
}
