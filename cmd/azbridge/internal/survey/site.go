package survey

import (
	"context"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
)

// Site is what a chain makes of a resource, whoever the subject is.
type Site struct {
	// Chain is empty if the routes refuse the resource.
	Chain string
	// Attributes are those that do not depend on the subject. They are nil if an enricher
	// fails or refuses.
	Attributes sdk.Attributes
	// Refused is true if the routes or an enricher deny every request.
	Refused bool
	// Alone is true if the resource's name has no other meaning.
	Alone bool
	// Key is the same for two resources only if every subject and action must get
	// the same decision on both.
	Key string
}

// Branches says which chain each share of the subjects takes for a resource.
func (s *Survey) Branches(name string) []host.Branch {
	if s.Base.Chain != "" {
		return []host.Branch{{Chain: s.Base.Chain, To: config.Whole}}
	}
	return s.Gen.Branches(s.Base.Caller.Name, name)
}

// Sites returns a resource's site in each chain that some subject takes for it.
func (s *Survey) Sites(ctx context.Context, name string) (sites []Site) {
	for _, branch := range s.Branches(name) {
		if branch.Chain != "" {
			sites = append(sites, s.Locate(ctx, branch.Chain, name))
		}
	}
	return sites
}

// Locate finds a resource's site in a chain, which may be "".
//
// The host empties whatever a manifest does not declare. So if the resource is read
// only by enrichers that can see neither subject nor action, their results are all
// that the rest of the chain learns about it.
func (s *Survey) Locate(ctx context.Context, chain, name string) Site {
	if chain == "" {
		return Site{Refused: true}
	}
	site, roles := Site{Chain: chain, Key: "only " + name}, s.Enrichers(chain)
	q := s.Question(OtherSubject, name, nil)
	q.Chain = chain
	attributes, end := s.Gen.Enrich(ctx, q, roles.Fixed)
	if end != nil {
		site.Refused = end.Decision == host.Deny
		return site
	}
	if site.Attributes = attributes; attributes == nil {
		site.Attributes = sdk.Attributes{}
	}
	_, others, _ := s.Reader.Meanings(name)
	if site.Alone = len(others)+len(attributes[sdk.AttrAlso]) == 0; site.Alone && roles.Sealed {
		site.Key = fmt.Sprintf("%q %q", chain, attributes) // fmt sorts the keys
	}
	return site
}

// Enrichers divides those of a chain.
type Enrichers struct {
	// Fixed are those whose results cannot vary with the subject or the action.
	Fixed, Varying []string
	// Apart is true if the varying ones tell of the subject alone, whatever the resource
	// and the action are, and the fixed ones give no SIDs.
	Apart bool
	// Sealed is true if none but the fixed ones read the resource.
	Sealed bool
}

// Enrichers returns those of one of the generation's chains.
func (s *Survey) Enrichers(chain string) Enrichers { return s.enrichers[chain] }

func (s *Survey) divide(chain config.Chain) Enrichers {
	e := Enrichers{Apart: true}
	var varying []sdk.Pattern
	placing := []sdk.Pattern{sdk.AttrPolicySets, sdk.AttrScope, sdk.AttrAlso}
	for _, name := range chain.Enrich {
		m := s.manifests[name]
		givesSIDs := contract.AnyOverlap(m.Writes, []sdk.Pattern{sdk.AttrSIDs})
		if contract.AnyOverlap(Reads(&m), varying) || m.Inputs.Has(sdk.InputSubject|sdk.InputActions) || givesSIDs && !m.Inputs.Has(sdk.InputResource) {
			e.Varying, varying = append(e.Varying, name), append(varying, m.Writes...)
		} else {
			e.Fixed, placing, e.Apart = append(e.Fixed, name), append(placing, m.Writes...), e.Apart && !givesSIDs
		}
	}
	readsResource := func(name string) bool { return s.manifests[name].Inputs.Has(sdk.InputResource) }
	e.Sealed = !slices.ContainsFunc(slices.Concat(e.Varying, chain.Guard, chain.Decide), readsResource)
	for _, name := range e.Varying {
		m := s.manifests[name]
		e.Apart = e.Apart && !m.Inputs.Has(sdk.InputResource|sdk.InputActions) && !contract.AnyOverlap(append(Reads(&m), m.Writes...), placing)
	}
	return e
}

// Reads returns the attributes that a handler reads.
func Reads(m *sdk.Manifest) (patterns []sdk.Pattern) {
	for _, read := range m.Reads {
		patterns = append(patterns, read.Name)
	}
	return patterns
}

// Ungoverned reports whether each of a resource's chains has enrichers that find its
// policy, and they find none.
func (s *Survey) Ungoverned(ctx context.Context, name string) bool {
	resolves := func(handler string) bool {
		return contract.AnyOverlap(s.manifests[handler].Writes, []sdk.Pattern{sdk.AttrPolicySets})
	}
	sites := s.Sites(ctx, name)
	return len(sites) > 0 && !slices.ContainsFunc(sites, func(site Site) bool {
		return site.Attributes == nil || len(site.Attributes) > 0 || !slices.ContainsFunc(s.Enrichers(site.Chain).Fixed, resolves)
	})
}

// ActionNames lists the actions that can be permitted at some sites.
func (s *Survey) ActionNames(ctx context.Context, sites ...Site) (names []string) {
	seen := map[string]bool{}
	for _, site := range sites {
		if site.Chain == "" {
			continue
		}
		for _, name := range s.Names(ctx, site.Chain, sdk.ListQuery{Topic: sdk.Actions, Attributes: site.Attributes}) {
			if !seen[name] {
				names, seen[name] = append(names, name), true
			}
		}
	}
	return names
}
