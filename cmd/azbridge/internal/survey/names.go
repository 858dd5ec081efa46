package survey

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Subjects lists the subjects that some chains know, and those that stand for the rest.
func (s *Survey) Subjects(ctx context.Context, chains ...string) []string {
	var names []string
	for _, chain := range chains {
		names = append(names, s.Names(ctx, chain, sdk.ListQuery{Topic: sdk.Subjects})...)
	}
	return DistinctSubjects(append(names, OtherSubject, Anonymous))
}

// Resources lists the resources that the handlers know or the caller's routes name.
func (s *Survey) Resources(ctx context.Context) []string {
	var names, prefixes []string
	for _, route := range s.Routes() {
		prefixes = append(prefixes, route.Resources...)
	}
	for _, chain := range s.Chains() {
		known := s.knownResources(ctx, chain)
		names = slices.Concat(names, known.names, s.throughAliases(prefixes, known.also))
	}
	return append(names, prefixes...)
}

// resources are those that a chain lists. also holds what each stands for, if anything.
type resources struct {
	names []string
	also  map[string]string
}

func (s *Survey) knownResources(ctx context.Context, chain string) resources {
	s.listing.Lock()
	defer s.listing.Unlock()
	known, done := s.resources[chain]
	if !done {
		listing := s.Gen.List(ctx, chain, sdk.ListQuery{Topic: sdk.Resources})
		s.NoteGap(listing.Partial)
		known.also = map[string]string{}
		for _, item := range listing.Items {
			if known.names = append(known.names, item.Name); len(item.Facts[sdk.AttrAlso]) > 0 {
				known.also[item.Name] = item.Facts.First(sdk.AttrAlso)
			}
		}
		s.resources[chain] = known
	}
	return known
}

// throughAliases returns the names that some URLs have beneath the resources which stand
// for their ancestors. also holds what each such resource stands for.
func (s *Survey) throughAliases(urls []string, also map[string]string) (names []string) {
	for _, url := range urls {
		r, _ := s.Reader.Parse(url)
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
// stands for the rest. Two names are one resource only if they are to the other surveys too.
func (s *Survey) AllResources(names []string, others ...*Survey) []string {
	if len(names) == 0 {
		return []string{AnyResource}
	}
	surveys := append([]*Survey{s}, others...)
	return distinct(append(names, OtherResource), func(name string) (forms string) {
		for _, s := range surveys {
			parsed, _ := s.Reader.Parse(name) // a name that is refused has no other spelling
			forms += cmp.Or(parsed.Canonical, name) + "\n"
		}
		return forms
	})
}

func distinct(names []string, canonical func(string) string) []string {
	first, seen := map[string]string{}, map[string]bool{}
	for _, name := range names {
		if seen[name] {
			continue // it is slow to parse, and mostly comes once from each side
		}
		seen[name] = true
		if key := canonical(name); first[key] == "" {
			first[key] = name
		}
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
