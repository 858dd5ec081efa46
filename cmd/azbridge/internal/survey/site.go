package survey

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Site is what a generation makes of a resource, whoever the subject is.
type Site struct {
	// Chain is empty if the routes refuse the resource.
	Chain string
	// Attributes are those that do not depend on the subject.
	Attributes sdk.Attributes
	// Key is the same for two resources only if every subject and action must get
	// the same decision on both.
	Key string
}

// Locate finds a resource's site.
//
// The host empties whatever a manifest does not declare. So if the resource is read
// only by enrichers that can see neither subject nor action, their results are all
// that the rest of the chain learns about it.
func (s *Survey) Locate(ctx context.Context, name string) Site {
	site := Site{Chain: s.Base.Chain}
	if site.Chain == "" {
		if site.Chain = s.Gen.Route(s.Base.Caller.Name, name); site.Chain == "" {
			return site
		}
	}
	site.Key = fmt.Sprintf("only %q", name)
	fixed, sealed := s.fixedEnrichers(site.Chain)
	results, alone, ok := s.probe(ctx, site.Chain, name, fixed)
	if !ok {
		return site
	}
	key := fmt.Sprintf("%q", site.Chain)
	site.Attributes = sdk.Attributes{}
	for _, result := range results {
		maps.Copy(site.Attributes, result.Attributes)
		key += fmt.Sprintf(" %q", result.Attributes) // fmt sorts the keys
		if len(result.Verdicts) > 0 {
			return site
		}
	}
	if sealed && alone {
		site.Key = key
	}
	return site
}

// fixedEnrichers returns the chain's enrichers whose results cannot vary with the
// subject or the action, and whether no other handler reads the resource.
func (s *Survey) fixedEnrichers(chainName string) (fixed []string, sealed bool) {
	chain := s.Gen.Config().Chains[chainName]
	others := slices.Concat(chain.Guard, chain.Decide)
	var varying []sdk.Pattern
	for _, name := range chain.Enrich {
		m := s.manifests[name]
		readsVarying := slices.ContainsFunc(m.Reads, func(read sdk.Read) bool {
			return slices.ContainsFunc(varying, func(written sdk.Pattern) bool {
				return written.Match(strings.TrimSuffix(string(read.Name), "*")) || read.Name.Match(strings.TrimSuffix(string(written), "*"))
			})
		})
		if readsVarying || m.Inputs.Has(sdk.InputSubject|sdk.InputActions) {
			others, varying = append(others, name), append(varying, m.Writes...)
		} else {
			fixed = append(fixed, name)
		}
	}
	return fixed, !slices.ContainsFunc(others, func(name string) bool { return s.manifests[name].Inputs.Has(sdk.InputResource) })
}

// probe returns the results of some enrichers, and whether the name has no other
// meaning. It fails if one of them fails, or is never reached because an earlier one
// refuses strangers.
func (s *Survey) probe(ctx context.Context, chain, name string, enrichers []string) (results []sdk.Result, alone, ok bool) {
	q := s.Question(OtherSubject, name, nil)
	q.Chain, q.Explain = chain, true
	answer := s.Gen.Decide(ctx, q)
	for _, call := range answer.Calls {
		if call.Kind == sdk.Enrich && call.Err == nil && slices.Contains(enrichers, call.Handler) {
			results = append(results, call.Explained.Result)
		}
	}
	return results, len(answer.Others) == 0, answer.Chain != "" && len(results) == len(enrichers)
}

// Ungoverned reports whether the chain has enrichers that find a resource's policy,
// and they find none.
func (s *Survey) Ungoverned(ctx context.Context, name string) bool {
	site := s.Locate(ctx, name)
	fixed, _ := s.fixedEnrichers(site.Chain)
	resolves := func(handler string) bool {
		return slices.ContainsFunc(s.manifests[handler].Writes, func(p sdk.Pattern) bool { return p.Match(sdk.AttrPolicySets) })
	}
	return site.Attributes != nil && len(site.Attributes) == 0 && slices.ContainsFunc(fixed, resolves)
}

// ActionNames lists the actions that can be permitted at a site.
func (s *Survey) ActionNames(ctx context.Context, site Site) []string {
	if site.Chain == "" {
		return nil
	}
	return s.Names(ctx, site.Chain, sdk.ListQuery{Topic: sdk.Actions, Attributes: site.Attributes})
}

// Subjects lists the subjects that some chains know, and those that stand for the rest.
func (s *Survey) Subjects(ctx context.Context, chains ...string) []string {
	var names []string
	for _, chain := range chains {
		names = append(names, s.Names(ctx, chain, sdk.ListQuery{Topic: sdk.Subjects})...)
	}
	return DistinctSubjects(append(names, OtherSubject, Anonymous))
}

// Resources lists the resources that the handlers know or the routes name.
func (s *Survey) Resources(ctx context.Context) []string {
	var names, prefixes []string
	also := map[string]string{}
	for _, chain := range s.Chains() {
		listing := s.Gen.List(ctx, chain, sdk.ListQuery{Topic: sdk.Resources})
		s.NoteGap(listing.Partial)
		for _, item := range listing.Items {
			if names = append(names, item.Name); len(item.Facts[sdk.AttrAlso]) > 0 {
				also[item.Name] = item.Facts.First(sdk.AttrAlso)
			}
		}
	}
	for _, route := range s.Gen.Config().Routes {
		prefixes = append(prefixes, route.Resources...)
	}
	return slices.Concat(names, prefixes, throughAliases(prefixes, also))
}

// throughAliases returns the names that some URLs have beneath the resources which stand
// for their ancestors. also holds what each such resource stands for.
func throughAliases(urls []string, also map[string]string) (names []string) {
	for _, url := range urls {
		r, _ := resource.Parse(url)
		for alias, target := range also {
			for hops := 0; target != "" && hops < resource.MaxMeanings; hops, target = hops+1, also[target] {
				if rest, ok := strings.CutPrefix(r.Canonical, target+"/"); ok {
					names = append(names, alias+"/"+rest)
				}
			}
		}
	}
	return names
}

// DistinctSubjects keeps one spelling of each subject, and sorts them.
func DistinctSubjects(names []string) []string {
	return distinct(names, func(name string) string { return dn.Subject(name, "").Canonical })
}

// AllResources keeps one spelling of each resource, sorts them, and adds one that
// stands for the rest.
func AllResources(names []string) []string {
	if len(names) == 0 {
		return []string{AnyResource}
	}
	return distinct(append(names, OtherResource), func(name string) string {
		if parsed, err := resource.Parse(name); err == nil {
			return parsed.Canonical
		}
		return name
	})
}

func distinct(names []string, canonical func(string) string) []string {
	first := make(map[string]string, len(names))
	for _, name := range slices.Backward(names) {
		first[canonical(name)] = name
	}
	return slices.SortedFunc(maps.Values(first), func(a, b string) int {
		if IsStandIn(a) == IsStandIn(b) {
			return strings.Compare(a, b)
		} else if IsStandIn(a) {
			return 1
		}
		return -1
	})
}

// IsStandIn reports whether a name stands for what no handler lists.
func IsStandIn(name string) bool {
	return name == Anonymous || name == OtherSubject || name == OtherResource || name == AnyResource
}

// Steps calls visit for each step of an explained answer that bears on one action,
// with the handler that took it.
func Steps(answer *host.Answer, action sdk.Action, visit func(handler string, step *sdk.Step)) {
	for _, call := range answer.Calls {
		if call.Explained == nil {
			continue
		}
		result := &call.Explained.Result
		traces := [2][]sdk.Step{result.Trace}
		if i := slices.Index(call.Explained.Actions, action); i >= 0 && i < len(result.Verdicts) {
			traces[1] = result.Verdicts[i].Trace
		}
		for _, trace := range traces {
			for i := range trace {
				visit(call.Handler, &trace[i])
			}
		}
	}
}
