// Package denylist is the guard that refuses the subjects, groups, FQANs and resources
// in a text file.
package denylist

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/fqan"
)

const (
	maxBytes = 64 << 20

	attrIssuer = sdk.AttrToken + "iss"
	// attrWLCGGroups is read as the token has it. Its groups grant nothing beside a
	// capability, but a ban on one must hold all the same.
	attrWLCGGroups = sdk.AttrToken + "wlcg.groups"
)

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	var reads []sdk.Read
	for _, name := range []sdk.Pattern{sdk.AttrAccountName, sdk.AttrGroups, fqan.Attribute, attrIssuer, attrWLCGGroups, sdk.AttrUnknown} {
		reads = append(reads, sdk.Read{Name: name, Optional: true})
	}
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "denylist",
			Version: "1.0.0",
			Summary: "Refuses the subjects, groups, FQANs and resources in a text file",
			Kinds:   []sdk.Kind{sdk.Guard},
			Inputs:  sdk.InputSubject | sdk.InputResource,
			Reads:   reads,
		},
		Open:       open,
		FileLimits: map[string]int64{"list": maxBytes},
	}
}

type guard struct {
	*list
	site canonical.Site
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	if err := config.Decode(&struct{}{}); err != nil {
		return nil, err
	}
	site, err := canonical.SiteOf(host)
	if err != nil {
		return nil, err
	}
	file, err := host.File("list")
	if err != nil {
		return nil, err
	}
	l, err := parse(file, site)
	if err != nil {
		return nil, err
	}
	return guard{l, site}, nil
}

// abstention is the answer to most requests, which then allocate nothing.
var abstention = []sdk.Verdict{{Effect: sdk.Abstain}}

func (g guard) Handle(_ context.Context, req *sdk.Request) (result sdk.Result, _ error) {
	for m := range g.matches(req) {
		if result.Verdicts == nil {
			result = sdk.All(req, sdk.Deny, g.reason(m, req))
		}
		if !req.Explain {
			break
		}
		item := g.item(m.ban)
		result.Trace = append(result.Trace, sdk.Step{Kind: item.Kind, Name: item.Name, ID: item.ID, Outcome: sdk.Held, Detail: "covers " + m.name, Place: item.Place})
	}
	if result.Verdicts != nil {
		return result, nil
	}
	if doubt := g.doubt(req.Attributes); doubt != "" {
		return sdk.All(req, sdk.Failed, doubt), nil
	}
	if result.Verdicts = abstention; len(req.Actions) > 1 {
		result = sdk.All(req, sdk.Abstain, "")
	}
	if req.Explain {
		result.Trace = []sdk.Step{{Kind: "list", Name: g.file, Detail: "no ban applies"}}
	}
	return result, nil
}

func (g guard) reason(m match, req *sdk.Request) string {
	if req.Terse {
		return ""
	}
	what := m.name
	switch m.kind {
	case subjectBan:
		what = req.Subject.Name
	case groupBan, fqanBan:
		what = "whoever has " + m.name
	}
	return fmt.Sprintf("%.300s is banned by the line %.300q (%s)", what, g.line(m.ban), g.place(m.number))
}

// doubt says why a ban may apply though none was found. It is empty if none can.
func (g guard) doubt(attributes sdk.Attributes) string {
	if attributes[sdk.AttrUnknown] == nil {
		return ""
	}
	for k, count := range g.counts {
		if at := slices.IndexFunc(kinds[k].reads, attributes.Unknown); at >= 0 && count > 0 {
			return fmt.Sprintf("%s has bans by %s, and %s is not known in full for this subject", g.file, kinds[k].keyword, kinds[k].reads[at])
		}
	}
	return ""
}

func (g guard) Describe(context.Context) (sdk.Description, error) {
	d := sdk.Description{Warnings: g.warnings, Summary: fmt.Sprintf("banned subjects: %d, groups: %d, FQANs: %d, resources: %d",
		g.counts[subjectBan], g.counts[groupBan], g.counts[fqanBan], g.counts[resourceBan])}
	if g.counts[resourceBan] == 0 {
		d.Ignores = sdk.InputResource
	}
	return d, nil
}

func (g guard) List(_ context.Context, query sdk.ListQuery) (listing sdk.Listing, _ error) {
	switch {
	case query.Topic == sdk.Bans:
		return g.applying(query.Attributes)
	case query.Topic == sdk.Policy, query.Topic == sdk.Warnings && len(query.Attributes) == 0:
		listing.Items = make([]sdk.Item, len(g.bans))
		for i := range g.bans {
			if b := &g.bans[i]; query.Topic == sdk.Policy {
				listing.Items[i] = g.item(b)
			} else {
				listing.Items[i] = g.use(b)
			}
		}
	}
	return listing, nil
}

func (g guard) applying(attributes sdk.Attributes) (_ sdk.Listing, err error) {
	req := &sdk.Request{Subject: dn.Subject(attributes.First(sdk.FactSubject), ""), Attributes: attributes}
	if req.Resource, err = g.site.Parse(attributes.First(sdk.FactResource)); err != nil {
		return sdk.Listing{}, err
	}
	listing, seen := sdk.Listing{Items: []sdk.Item{{Kind: string(sdk.Bans)}}, Partial: g.doubt(attributes)}, map[*ban]bool{}
	for m := range g.matches(req) {
		if !seen[m.ban] {
			listing.Items, seen[m.ban] = append(listing.Items, g.item(m.ban)), true
		}
	}
	return listing, nil
}

func (g guard) item(b *ban) sdk.Item {
	k, form := &kinds[b.kind], g.form(b)
	return sdk.Item{Kind: sdk.KindBan, Name: g.line(b), ID: "ban/" + k.keyword + "/" + form, Facts: sdk.Attributes{k.fact: {form}}, Place: g.place(b.number)}
}

func (g guard) use(b *ban) sdk.Item {
	k, form := &kinds[b.kind], g.form(b)
	item := sdk.Item{Kind: sdk.KindUse, Name: g.line(b), Facts: sdk.Attributes{k.fact: {form}}, Place: g.place(b.number)}
	_, role, hasRole := strings.Cut(form, "/Role=")
	switch {
	case b.kind == fqanBan && hasRole && !strings.HasPrefix(role, "NULL") && !strings.HasPrefix(role, "*"):
		item.Facts[sdk.FactReads] = []string{fqan.Attribute} // a token's group has no role
	case b.kind == fqanBan, b.kind == groupBan:
		item.Facts[sdk.FactReads] = k.reads
	}
	return item
}
