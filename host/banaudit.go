package host

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// banAudit finds the bans of one guard that miss, for a cause that lies elsewhere in the config.
type banAudit struct {
	*Generation
	guard *link
	// guarded are the chains that have the guard.
	guarded []*chain
	found   []string
}

// auditBans is for a handler that lists bans, and is given its listing of [sdk.Warnings].
func (g *Generation) auditBans(ctx context.Context, l *link, uses []sdk.Item) []string {
	a := &banAudit{Generation: g, guard: l}
	for _, name := range g.Chains() {
		if slices.Contains(g.chains[name].guard, l) {
			a.guarded = append(a.guarded, g.chains[name])
		}
	}
	if len(uses) == 0 || len(a.guarded) == 0 {
		return nil
	}
	var names, resources []*sdk.Item
	for i := range uses {
		if name := uses[i].Facts.First(sdk.FactSubject); name != "" && !dn.Subject(name, "").IsDN {
			names = append(names, &uses[i])
		} else if uses[i].Facts[sdk.FactResource] != nil {
			resources = append(resources, &uses[i])
		}
	}
	a.unwritten(ctx, uses)
	a.unprefixed(ctx, names)
	a.renamed(ctx, names)
	a.unrouted(resources)
	a.outsideSchemes(ctx, resources)
	a.aliased(ctx, resources)
	return a.found
}

func (a *banAudit) notef(ban *sdk.Item, format string, args ...any) {
	a.found = append(a.found, placed(ban.Place, ban.Name+": "+fmt.Sprintf(format, args...)))
}

func (a *banAudit) covers(ctx context.Context, fact, name string) bool {
	listing, _ := a.Bans(ctx, a.guard.name, sdk.Attributes{fact: {name}})
	return len(listing.Items) > 0
}

// listed returns what the enrichers and deciders beside the guard have on a topic.
func (a *banAudit) listed(ctx context.Context, topic sdk.Topic) (items []sdk.Item) {
	for _, c := range a.guarded {
		items = append(items, a.List(ctx, c.name, sdk.ListQuery{Topic: topic}).Items...)
	}
	return items
}

// unwritten names, for each chain, the first ban that needs an attribute which is never there.
func (a *banAudit) unwritten(ctx context.Context, uses []sdk.Item) {
	for _, c := range a.guarded {
		// An enricher that writes "subject.*" is most likely no source of what it does not name or list.
		isWritten := func(name string) bool {
			return matchesAny(a.fromTokens(), sdk.Attributes{name: nil}) || slices.ContainsFunc(c.enrich, func(l *link) bool {
				return slices.Contains(l.manifest.Writes, sdk.Pattern(name)) || name == sdk.AttrGroups && l.groupSource(ctx) != nil
			})
		}
		seen := map[string]bool{}
		for i := range uses {
			reads := uses[i].Facts[sdk.FactReads]
			if key := strings.Join(reads, " "); key != "" && !seen[key] {
				if seen[key] = true; !slices.ContainsFunc(reads, isWritten) {
					a.notef(&uses[i], "the chain %q has no source of %s, so this ban and any like it refuse nobody there", c.name, reads[0])
				}
			}
		}
	}
}

// unprefixed finds a token's subject that was copied without its issuer's prefix.
func (a *banAudit) unprefixed(ctx context.Context, bans []*sdk.Item) {
	var prefixes []string
	for _, is := range a.tokens.Issuers {
		if prefixes = append(prefixes, is.Prefix); is.Prefix == "" || is.HasAccounts {
			return
		}
	}
	var known map[string]bool
	for _, ban := range bans {
		name := ban.Facts.First(sdk.FactSubject)
		if len(prefixes) == 0 || slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
			continue
		}
		if known == nil {
			known = map[string]bool{}
			for _, item := range a.listed(ctx, sdk.Subjects) {
				known[strings.ToLower(item.Name)] = true
			}
		}
		if !known[strings.ToLower(name)] {
			a.notef(ban, "no handler lists this name, and a token's subject starts with one of %q", prefixes)
		}
	}
}

// renamed finds a name that is only one of several for an account.
func (a *banAudit) renamed(ctx context.Context, bans []*sdk.Item) {
	var subjects []sdk.Item
	for _, ban := range bans {
		subjects = append(subjects, sdk.Item{Name: ban.Facts.First(sdk.FactSubject), Place: ban.Place})
	}
	a.found = append(a.found, otherAccounts(ctx, a.namersBefore(a.guard), subjects, func(name, namer, account string) string {
		if a.covers(ctx, sdk.FactSubject, account) {
			return ""
		}
		return fmt.Sprintf("%q is banned only under that name; ban %q, which %s gives as the account's own", name, account, namer)
	})...)
}

// unrouted finds a resource of which no request comes to the guard.
func (a *banAudit) unrouted(bans []*sdk.Item) {
	if len(a.guarded) == len(a.chains) {
		return
	}
	callers := append(slices.Collect(maps.Keys(a.cfg.Callers)), "")
	for _, ban := range bans {
		name, other, reached := ban.Facts.First(sdk.FactResource), "", false
		for _, caller := range callers {
			for _, branch := range a.Branches(caller, name) {
				if reached = reached || slices.Contains(a.guarded, a.chains[branch.Chain]); branch.Chain != "" {
					other = branch.Chain
				}
			}
		}
		if !reached && other != "" {
			a.notef(ban, "the routes take it to the chain %q, which lacks this guard", other)
		}
	}
}

// outsideSchemes finds a name such as "azman:App" that is misspelt.
func (a *banAudit) outsideSchemes(ctx context.Context, bans []*sdk.Item) {
	var known []string
	for _, ban := range bans {
		name := ban.Facts.First(sdk.FactResource)
		if len(a.found) > maxFindings || !slices.ContainsFunc(a.schemes, func(scheme string) bool { return strings.HasPrefix(strings.ToLower(name), scheme) }) {
			continue
		}
		if known == nil {
			known = slices.Sorted(slices.Values(decisionlog.Names(a.listed(ctx, sdk.Resources))))
		}
		_, exact := slices.BinarySearch(known, name)
		if at, _ := slices.BinarySearch(known, name+"/"); !exact && (at == len(known) || !strings.HasPrefix(known[at], name+"/")) {
			a.notef(ban, "no handler has this resource%s", sdk.Suggest(name, known))
		}
	}
}

// aliased finds a resource that stays open under its host's other name.
func (a *banAudit) aliased(ctx context.Context, bans []*sdk.Item) {
	if len(bans) == 0 {
		return
	}
	var pairs [][2]string
	for _, alias := range a.listed(ctx, sdk.Aliases) {
		if as := alias.Facts.First(sdk.FactAs); !slices.Contains(pairs, [2]string{alias.Name, as}) {
			pairs = append(pairs, [2]string{alias.Name, as}, [2]string{as, alias.Name})
		}
	}
	for i := 0; i < len(bans) && len(pairs) > 0 && len(a.found) <= maxFindings; i++ {
		banned, _ := a.resources.Parse(bans[i].Facts.First(sdk.FactResource)) // one with no host has no alias
		for _, pair := range pairs {
			within := pair[0] == banned.Host || len(banned.Path) == 0 && strings.HasSuffix(pair[0], "."+banned.Host)
			if !within {
				continue
			}
			if other := resource.URL(pair[1], banned.Path); !a.covers(ctx, sdk.FactResource, other) {
				a.notef(bans[i], "%s and %s are one host by an alias, and %s is not banned", pair[0], pair[1], other)
			}
		}
	}
}
