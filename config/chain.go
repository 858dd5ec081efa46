package config

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// Chain is the handlers that answer a request, in order.
type Chain struct {
	// Enrich lists the handlers that add attributes.
	Enrich []string `json:"enrich"`
	// Guard lists the handlers that may only refuse. A decider may be one: it refuses all that it does not permit.
	Guard []string `json:"guard"`
	// Decide lists the handlers that give a verdict.
	Decide []string `json:"decide"`
	// Combine merges the verdicts of several deciders: first, any or all.
	Combine string `json:"combine"`
	// Shadow names a chain that answers the same requests off their path, so that
	// its disagreements can be logged and counted.
	Shadow string `json:"shadow"`
}

func (ch Chain) check(c *checker) {
	referOnce(c.at("enrich"), "handler", ch.Enrich, c.cfg.Handlers)
	referOnce(c.at("guard"), "handler", ch.Guard, c.cfg.Handlers)
	referOnce(c.at("decide"), "handler", ch.Decide, c.cfg.Handlers)
	switch ways := []string{"first", "any", "all"}; {
	case len(ch.Decide) == 0:
		c.at("decide").failf("a chain needs at least one decider")
	case ch.Combine == "" && len(ch.Decide) > 1:
		c.at("decide").failf(`with several deciders, "combine" must be first, any or all`)
	case ch.Combine != "" && !slices.Contains(ways, ch.Combine):
		c.at("combine").failf("there is no way %q%s", ch.Combine, sdk.Suggest(ch.Combine, ways))
	}
	if ch.Shadow != "" {
		refer(c.at("shadow"), "chain", ch.Shadow, c.cfg.Chains)
		// A shadow's own shadow is asked only about what a route gives to the former.
		routed := func(r Route) bool { return r.Chain == ch.Shadow }
		if ch.Shadow == c.key[len(c.key)-1] {
			c.at("shadow").failf("a chain cannot be its own shadow")
		} else if c.cfg.Chains[ch.Shadow].Shadow != "" && !slices.ContainsFunc(c.cfg.Routes, routed) {
			c.at("shadow").failf("chain %q has a shadow itself, so it cannot be one unless a route names it", ch.Shadow)
		}
	}
}

// Route sends some requests to a chain.
type Route struct {
	// Callers limits the route to these named callers.
	Callers []string `json:"callers"`
	// Resources limits the route to resources with one of these prefixes. A URL
	// matches by host and whole path segments, in canonical form.
	Resources []string `json:"resources"`
	// Hosts holds the route's callers to these hosts, each a name or "*." and a
	// domain. A request that matches the route but not the hosts is denied.
	Hosts []string `json:"hosts"`
	// Share limits the route to this share of the subjects, such as 10%, picked by their
	// names. Every route counts from the same end, so a larger share holds a smaller one.
	Share *Share `json:"share"`
	// Chain names the chain that answers.
	Chain string `json:"chain"`
}

// UnmarshalJSON refuses a share with no value, which would otherwise read as a route for everyone.
func (r *Route) UnmarshalJSON(data []byte) error {
	type plain Route
	if err := sdk.Config(data).Decode((*plain)(r)); err != nil || r.Share != nil {
		return err
	}
	var written struct{ Share json.RawMessage }
	if err := json.Unmarshal(data, &written); err != nil || written.Share == nil {
		return err
	}
	return sdk.BadConfig("share", "%s, got no value", wantShare)
}

// PrimaryChains returns, in order, the names of the chains that are not only a shadow, nor the desk's.
func (cfg *Config) PrimaryChains() []string {
	primary := maps.Clone(cfg.Chains)
	if cfg.Desk != nil {
		delete(primary, cfg.Desk.Chain)
	}
	for _, chain := range cfg.Chains {
		delete(primary, chain.Shadow)
	}
	for _, route := range cfg.Routes {
		if chain, known := cfg.Chains[route.Chain]; known {
			primary[route.Chain] = chain
		}
	}
	return slices.Sorted(maps.Keys(primary))
}

// ShadowIsOld reports whether a chain is the new system and its shadow the old, which is the
// other way round than usual. That is so if a share moves subjects to the chain, and no
// earlier one moves any to the shadow.
func (cfg *Config) ShadowIsOld(chain string) bool {
	shadow := cfg.Chains[chain].Shadow
	first := slices.IndexFunc(cfg.Routes, func(r Route) bool { return r.Share != nil && (r.Chain == chain || r.Chain == shadow) })
	return first >= 0 && cfg.Routes[first].Chain == chain
}

func (cfg *Config) checkRoutes(c *checker) {
	switch primary := cfg.PrimaryChains(); {
	case len(cfg.Chains) == 0:
		c.at("chains").failf("there must be a chain, such as {main: {decide: [HANDLER]}}")
	case len(primary) > 1 && len(cfg.Routes) == 0:
		c.at("chains").failf(`with several chains (%s), "routes" must pick one`, strings.Join(primary, ", "))
	}
	c.at("routes").notEmpty(len(cfg.Routes))
	for i, route := range cfg.Routes {
		c := c.at("routes").item(i)
		refer(c.at("chain"), "chain", route.Chain, cfg.Chains)
		c.at("callers").notEmpty(len(route.Callers))
		c.at("resources").notEmpty(len(route.Resources))
		c.at("hosts").notEmpty(len(route.Hosts))
		if i+1 < len(cfg.Routes) && len(route.Callers) == 0 && len(route.Resources) == 0 && route.Share == nil {
			c.failf("this route matches every request, so those after it are never used")
		}
	}
}
