// Package groupfile adds a subject's groups from a file in the format of Apache's
// AuthGroupFile.
package groupfile

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/groups"
)

const maxBytes = 64 << 20

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "groupfile",
			Version: "1.0.0",
			Summary: "Adds the subject's groups from an Apache group file",
			Kinds:   []sdk.Kind{sdk.Enrich},
			Inputs:  sdk.InputSubject,
			Reads:   []sdk.Read{{Name: sdk.AttrAccountName, Optional: true}},
			Writes:  []sdk.Pattern{sdk.AttrGroups, sdk.AttrSIDs},
		},
		Open:       open,
		FileLimits: map[string]int64{"groups": maxBytes},
	}
}

type enricher struct {
	groups.Source
	*file
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	e := new(enricher)
	if err := config.Decode(&e.Source); err != nil {
		return nil, err
	}
	if err := e.Check(); err != nil {
		return nil, err
	}
	source, err := host.File("groups")
	if err == nil {
		e.file, err = parse(source)
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

func (e *enricher) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Anonymous {
		return sdk.Result{}, nil
	}
	var result sdk.Result
	var names []string
	for _, in := range e.memberships[canonical.Subject(req.Account())] {
		if names = append(names, in.group.spellings...); req.Explain {
			result.Trace = append(result.Trace, sdk.Step{
				Kind: sdk.KindGroup, Name: e.Prefix + in.group.spellings[0], ID: in.group.id, Outcome: sdk.Held, Detail: "lists " + req.Account(), Place: e.place(in.line),
			})
		}
	}
	if len(names) > 0 {
		result.Attributes = e.Attributes(names)
	} else if req.Explain {
		result.Trace = []sdk.Step{{Kind: "subject", Name: req.Account(), Outcome: sdk.Broken, Detail: "no group lists this name", Place: e.name}}
	}
	return result, nil
}

func (e *enricher) names() (names []string) {
	for _, g := range e.groups {
		names = append(names, g.spellings...)
	}
	return names
}

func (e *enricher) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Summary: fmt.Sprintf("groups: %d, users: %d", len(e.groups), len(e.memberships)), Warnings: e.warnings}, nil
}

func (e *enricher) List(_ context.Context, query sdk.ListQuery) (listing sdk.Listing, _ error) {
	switch query.Topic {
	case sdk.Groups:
		return e.Listing(e.names()), nil
	case sdk.Warnings:
		listing.Items = e.Warnings(e.names())
	case sdk.Subjects:
		for _, user := range slices.Sorted(maps.Keys(e.memberships)) {
			listing.Items = append(listing.Items, sdk.Item{Kind: "subject", Name: user, Place: e.place(e.memberships[user][0].line)})
		}
	case sdk.Policy:
		for _, g := range e.groups {
			facts := sdk.Attributes{sdk.FactMembers: g.members}
			if len(g.spellings) > 1 {
				facts["spellings"] = g.spellings
			}
			listing.Items = append(listing.Items, sdk.Item{Kind: sdk.KindGroup, Name: e.Prefix + g.spellings[0], ID: g.id, Facts: facts, Place: e.place(g.line)})
		}
	}
	return listing, nil
}
