package host

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// groupSource is what an issuer or an enricher can give as [sdk.AttrGroups].
type groupSource struct {
	at     []string // its entry in the config
	prefix string
	names  map[string]bool
	// open is true if it has no way to list its names.
	open bool
	// declared is true if its prefix is known.
	declared bool
	// fault says why its listing is not whole.
	fault string
}

func (s *groupSource) String() string { return strings.Join(s.at, ".") }

// groupAudit checks the sources of groups against each other, and against the policies.
type groupAudit struct {
	*Generation
	// listed has nil for an enricher that is no source.
	listed map[*link]*groupSource
}

// sources returns those of a chain, in order.
func (a *groupAudit) sources(ctx context.Context, c *chain) (all []*groupSource) {
	for _, is := range a.tokens.Issuers {
		if len(is.GroupsClaims) > 0 {
			all = append(all, &groupSource{at: []string{"issuers", is.Name}, prefix: is.Groups.Prefix, open: true, declared: true})
		}
	}
	for _, l := range c.enrich {
		if _, asked := a.listed[l]; !asked {
			a.listed[l] = l.groupSource(ctx)
		}
		if a.listed[l] != nil {
			all = append(all, a.listed[l])
		}
	}
	return all
}

func (l *link) writesGroups() bool {
	return matchesAny(l.manifest.Writes, sdk.Attributes{sdk.AttrGroups: nil})
}

func (l *link) isForGroups() bool { return slices.Contains(l.manifest.Writes, sdk.AttrGroups) }

func (l *link) groupSource(ctx context.Context) *groupSource {
	if !l.writesGroups() {
		return nil
	}
	listing := l.list(ctx, sdk.ListQuery{Topic: sdk.Groups})
	s := &groupSource{at: []string{"handlers", l.name}, names: map[string]bool{}, fault: listing.Partial}
	for _, item := range listing.Items {
		switch item.Kind {
		case sdk.KindGroup:
			s.names[item.Name] = true
		case sdk.KindPrefix, sdk.KindOpenPrefix:
			s.prefix, s.open, s.declared = item.Name, item.Kind == sdk.KindOpenPrefix, true
		}
	}
	if !s.declared && s.fault == "" {
		// One that writes "subject.*" and knows nothing of the topic is most likely no source.
		if s.open = true; !l.isForGroups() {
			return nil
		}
	}
	return s
}

// collisions reports the earlier sources whose groups an enricher's could be taken for.
func (a *groupAudit) collisions(ctx context.Context, l *link) (found []string) {
	for _, name := range a.Chains() {
		c := a.chains[name]
		at := slices.Index(c.enrich, l)
		if at < 0 || !l.writesGroups() || len(a.tokens.Issuers) == 0 && !slices.ContainsFunc(c.enrich[:at], (*link).writesGroups) {
			continue
		}
		// Those that write any attribute of a subject may have to list every one to answer.
		if len(a.tokens.Issuers) == 0 && !slices.ContainsFunc(c.enrich, (*link).isForGroups) {
			continue
		}
		sources := a.sources(ctx, c)
		for _, earlier := range sources[:max(slices.Index(sources, a.listed[l]), 0)] {
			if why := a.listed[l].collision(earlier); why != "" {
				found = append(found, a.cfg.Errorf(a.listed[l].at, `its groups could collide with those of %s: %s; give each its own "prefix"`, earlier, why).Error())
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func (s *groupSource) collision(other *groupSource) string {
	for _, pair := range [][2]*groupSource{{s, other}, {other, s}} {
		for _, name := range slices.Sorted(maps.Keys(pair[0].names)) {
			if pair[1].names[name] || len(pair[1].prefix) > len(pair[0].prefix) && strings.HasPrefix(name, pair[1].prefix) {
				return fmt.Sprintf("both can give %q", name)
			}
		}
	}
	switch {
	case s.prefix != other.prefix || !s.declared || !other.declared:
		return ""
	case s.prefix == "":
		return "neither has a prefix"
	default:
		return fmt.Sprintf("both have the prefix %q", s.prefix)
	}
}

// lacking says why a group that a policy names can never apply. It is empty if it can,
// in some chain that has the policy.
func (a *groupAudit) lacking(ctx context.Context, policy *link, group string) string {
	var known []map[string]bool
	unchecked, used := "", false
	for _, name := range a.Chains() {
		c := a.chains[name]
		if !slices.Contains(c.decide, policy) && !slices.Contains(c.guard, policy) {
			continue
		}
		used = true
		for _, s := range a.sources(ctx, c) {
			if s.names[group] || s.open && strings.HasPrefix(group, s.prefix) {
				return ""
			}
			if known = append(known, s.names); s.fault != "" {
				unchecked = s.fault
			}
		}
	}
	if !used {
		return ""
	} else if unchecked != "" {
		return fmt.Sprintf("the group %q was not checked: %s", group, unchecked)
	}
	var names []string
	for _, some := range known {
		names = slices.AppendSeq(names, maps.Keys(some))
	}
	slices.Sort(names)
	return fmt.Sprintf("no source has the group %q%s", group, sdk.Suggest(group, names))
}
