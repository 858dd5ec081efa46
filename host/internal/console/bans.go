package console

import (
	"context"
	"maps"

	"github.com/azbridge/azbridge/sdk"
)

// banView is a ban that applies.
type banView struct{ Name, Place, Link, Handler string }

// bans returns those that some chains' guards have on a subject or a resource.
func (c *console) bans(ctx context.Context, chains []string, fact, name string, attributes sdk.Attributes) (all []banView) {
	query := sdk.Attributes{fact: {name}}
	maps.Copy(query, attributes)
	for _, chain := range chains {
		for _, guard := range c.Gen.Config().Chains[chain].Guard {
			listing, _ := c.Gen.Bans(ctx, guard, query)
			for _, item := range listing.Items {
				all = appendNew(all, banView{item.Name, item.Place, link("policy", "handler", guard, "id", item.ID), guard})
			}
		}
	}
	return all
}

// resourceBans returns those of every chain that some request for a resource takes.
func (c *console) resourceBans(ctx context.Context, name string) []banView {
	var chains []string
	for _, route := range routesOf(c.Gen, name) {
		chains = appendNew(chains, route.Chain)
	}
	return c.bans(ctx, chains, sdk.FactResource, name, nil)
}
