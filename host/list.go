package host

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// List asks each handler of a chain what it knows on a topic, and merges the
// answers. [sdk.Listing.Partial] names every handler that may grant something
// which is not listed.
func (g *Generation) List(ctx context.Context, chainName string, query sdk.ListQuery) sdk.Listing {
	c := g.chains[chainName]
	if c == nil {
		return sdk.Listing{Partial: fmt.Sprintf("there is no chain %q", chainName)}
	}
	var all sdk.Listing
	if query.Topic == sdk.Subjects && g.readsTokens(c) {
		all.Partial = "tokens bring their own groups and claims, so their bearers cannot be listed"
	}
	seen := map[string]bool{}
	// A guard adds nothing that could be permitted. But a decider that stands as one may be all that
	// names the few whom it lets through, to deciders that permit anyone.
	guarding := c.onlyGuarding()
	for _, l := range slices.Concat(c.enrich, c.decide, guarding) {
		some := l.list(ctx, query)
		if some.Partial != "" && slices.Contains(guarding, l) && c.permitsOnlyListed(ctx, query.Topic) {
			some.Partial = ""
		}
		for _, item := range some.Items {
			if key := g.identity(query.Topic, &item); query.Topic == sdk.Policy || !seen[key] {
				all.Items, seen[key] = append(all.Items, item), true
			}
		}
		if some.Partial != "" && all.Partial != "" {
			all.Partial += "; "
		}
		all.Partial += some.Partial
	}
	return all
}

// permitsOnlyListed reports whether the deciders vouch that they refuse the subjects and the
// actions that neither they nor the enrichers know.
func (c *chain) permitsOnlyListed(ctx context.Context, topic sdk.Topic) bool {
	return slices.Contains([]sdk.Topic{sdk.Subjects, sdk.SubjectSearch, sdk.Actions}, topic) &&
		!slices.ContainsFunc(c.decide, func(l *link) bool { return !l.modelled(ctx) })
}

// modelled reports whether the handler keeps to [sdk.Model].
func (l *link) modelled(ctx context.Context) bool {
	items := l.list(ctx, sdk.ListQuery{Topic: sdk.Model}).Items
	return len(items) == 1 && items[0].Kind == string(sdk.Model)
}

// readsTokens reports whether a token could give a chain more than a name.
func (g *Generation) readsTokens(c *chain) bool {
	written := g.fromTokens()
	return slices.ContainsFunc(slices.Concat(c.enrich, c.guard, c.decide), func(l *link) bool { return l.readsAny(written) })
}

// ListHandler is [Generation.List] for a single handler.
func (g *Generation) ListHandler(ctx context.Context, handler string, query sdk.ListQuery) sdk.Listing {
	if l := g.links[handler]; l != nil {
		return l.list(ctx, query)
	}
	return sdk.Listing{Partial: fmt.Sprintf("there is no handler %q", handler)}
}

// list asks one handler. A listing that may lack something says so under the
// handler's name.
func (l *link) list(ctx context.Context, query sdk.ListQuery) sdk.Listing {
	listing, err := l.tryList(ctx, query)
	switch {
	case errors.Is(err, errors.ErrUnsupported) && !l.concerns(query.Topic):
		return sdk.Listing{}
	case errors.Is(err, errors.ErrUnsupported):
		return sdk.Listing{Partial: fmt.Sprintf("%s cannot list its %s", l.name, query.Topic)}
	case err != nil && (query.Topic == sdk.SubjectSearch || query.Topic == sdk.GroupSearch):
		return sdk.Listing{Partial: fmt.Sprintf("%s could not be searched: %v", l.name, err)}
	case err != nil:
		return sdk.Listing{Partial: fmt.Sprintf("%s could not list its %s: %v", l.name, query.Topic, err)}
	case listing.Partial != "":
		listing.Partial = l.name + ": " + listing.Partial
	}
	return listing
}

func (l *link) tryList(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	lister, lists := l.handler.(sdk.Lister)
	if err := l.expired(time.Now()); err != nil {
		return sdk.Listing{}, err
	} else if !lists {
		return sdk.Listing{}, errors.ErrUnsupported
	}
	return guarded(ctx, func(ctx context.Context) (sdk.Listing, error) { return lister.List(ctx, query) })
}

// concerns reports whether the handler's answers can depend on a topic.
func (l *link) concerns(topic sdk.Topic) bool {
	decides := slices.Contains(l.manifest.Kinds, sdk.Decide)
	switch topic {
	case sdk.Subjects:
		return l.manifest.Inputs.Has(sdk.InputSubject)
	case sdk.Resources:
		return l.manifest.Inputs.Has(sdk.InputResource)
	case sdk.Warnings, sdk.Aliases, sdk.Groups, sdk.GroupSearch:
		return false
	default:
		return decides
	}
}

// identity is the same for all spellings of a listed name.
func (g *Generation) identity(topic sdk.Topic, item *sdk.Item) string {
	switch topic {
	case sdk.Subjects:
		return dn.Subject(item.Name, "").Canonical
	case sdk.Resources:
		if res, err := g.resources.Parse(item.Name); err == nil {
			return res.Canonical
		}
	}
	return item.Name
}
