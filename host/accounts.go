package host

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// This file keeps one person to one name along a chain in which an enricher writes [sdk.AttrAccountName].

// maxLookups bounds the names that an audit puts to a directory for one handler.
const maxLookups = 500

func (in *instance) namesAccounts() bool {
	return slices.Contains(in.manifest.Writes, sdk.AttrAccountName)
}

func (in *instance) readsAccounts() bool {
	return slices.ContainsFunc(in.manifest.Reads, func(read sdk.Read) bool { return read.Name == sdk.AttrAccountName })
}

// checkNames notes a handler that goes by the name that was sent, before another gives the
// account's own. It also warns of an issuer whose subjects no directory could find.
func (b *builder) checkNames(c *chain) {
	first := slices.IndexFunc(c.enrich, (*link).namesAccounts)
	if first < 0 {
		return
	}
	if early := slices.IndexFunc(c.enrich[:first], (*link).readsAccounts); early >= 0 {
		c.early = c.enrich[early].name
		b.host.log.Warn(b.cfg.Errorf([]string{"chains", c.name, "enrich"},
			"move %q after %q, which gives the account's own name; until then, any other spelling is Indeterminate", c.early, c.enrich[first].name).Error())
	}
	for _, is := range b.tokens.Issuers {
		if is.Prefix != "" && b.cfg.Issuers[is.Name].HasAccounts == nil {
			b.host.log.Warn(b.cfg.Errorf([]string{"issuers", is.Name, "prefix"}, `%q looks for its subjects with this before their names, so it finds neither `+
				`their locks nor their groups; set "has_accounts" to true, or to false if they are not in that directory`, c.enrich[first].name).Error())
		}
	}
}

// respelt returns a ruling if an early handler has gone by another name than the account's.
func (c *chain) respelt(e *evaluation) (_ Ruling, ended bool) {
	if name := e.Attributes.First(sdk.AttrAccountName); name != "" && name != e.Subject.Canonical {
		return Ruling{Handler: c.early, Reason: fmt.Sprintf("%s was asked about %.200q before its account was found to be %q; move it later in the chain", c.early, e.Subject.Name, name)}, true
	}
	return Ruling{}, false
}

// auditNames finds the subjects in a handler's data that it is never asked about, because an
// earlier one gives their accounts another name.
func (g *Generation) auditNames(ctx context.Context, l *link) []string {
	namers := g.namersBefore(l)
	if len(namers) == 0 {
		return nil
	}
	return otherAccounts(ctx, namers, l.list(ctx, sdk.ListQuery{Topic: sdk.Subjects}).Items, func(name, namer, account string) string {
		return fmt.Sprintf("%q never matches, because %s gives that account the name %q", name, namer, account)
	})
}

// namersBefore returns the handlers that give l the name of an account.
func (g *Generation) namersBefore(l *link) (namers []*link) {
	for _, name := range g.Chains() {
		links := slices.Concat(g.chains[name].enrich, g.chains[name].guard, g.chains[name].decide)
		for _, earlier := range links[:max(slices.Index(links, l), 0)] {
			if l.readsAccounts() && earlier.namesAccounts() && !slices.Contains(namers, earlier) {
				namers = append(namers, earlier)
			}
		}
	}
	return namers
}

// otherAccounts returns what warn says, if anything, of each listed subject whose account has another name.
func otherAccounts(ctx context.Context, namers []*link, listed []sdk.Item, warn func(name, namer, account string) string) (found []string) {
	for i := 0; i < len(namers) && len(listed) > 0; i++ {
		namer, lookups := namers[i], 0
		own := slices.Sorted(slices.Values(decisionlog.Names(namer.list(ctx, sdk.ListQuery{Topic: sdk.Subjects}).Items)))
		for _, item := range listed {
			if _, exact := slices.BinarySearch(own, item.Name); exact {
				continue
			}
			res, err := guarded(ctx, func(ctx context.Context) (sdk.Result, error) {
				return contract.Ask(ctx, &namer.manifest, sdk.Enrich, namer.handler, &sdk.Request{Subject: dn.Subject(item.Name, ""), Time: time.Now()})
			})
			if lookups++; err != nil || lookups > maxLookups {
				found = append(found, fmt.Sprintf("its subjects from %q on were not checked against the accounts of %s", item.Name, namer.name))
				break
			}
			if name := res.Attributes.First(sdk.AttrAccountName); name != "" && name != item.Name {
				if warning := warn(item.Name, namer.name, name); warning != "" {
					found = append(found, placed(item.Place, warning))
				}
			}
		}
	}
	return found
}
