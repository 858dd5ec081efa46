package host

import (
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/internal/trust/token"
	"github.com/azbridge/azbridge/sdk"
)

// This file holds a chain to what its handlers say of a token under [sdk.QueryToken]: whether it
// is valid, which wildcard audience it may have, and whether its groups may grant.

// tokenCall is the [Call.Kind] of that query.
const tokenCall sdk.Kind = "token"

var tokenQuery = []sdk.Action{{Namespace: sdk.QueryNamespace, Name: sdk.QueryToken}}

// gridGroups is the claim in which a Grid's issuers give groups. Only a judge knows when they may
// grant, but an exclusion by one must hold in every chain.
var gridGroups = []string{"wlcg.groups"}

// judgesOf returns the handlers that have a profile for the tokens with some "iss".
func (c *chain) judgesOf(iss string) (judges []*link) {
	for _, stage := range [...][]*link{c.guard, c.decide} {
		for _, l := range stage {
			if slices.Contains(l.description.Issuers, iss) && !slices.Contains(judges, l) {
				judges = append(judges, l)
			}
		}
	}
	return judges
}

// excludingClaims returns the claims whose groups can exclude a token's bearer with no judge's word.
func (g *Generation) excludingClaims(c *chain, id *Identity) []string {
	if c.readsGroups && hasAny(id.Attributes, gridGroups) && g.cfg.Issuers[id.Issuer].GroupsClaim == nil {
		return gridGroups
	}
	return nil
}

// runWithToken runs a chain, and holds it to the token's profile if it has one.
func (g *Generation) runWithToken(e *evaluation, c *chain, id *Identity) {
	judges, excluding := c.judgesOf(id.Attributes.First(sdk.AttrToken+"iss")), g.excludingClaims(c, id)
	if len(judges)+len(id.Wildcards)+len(excluding) == 0 {
		c.runFrom(e, id.Attributes)
	} else {
		g.runByProfile(e, c, judges, excluding)
	}
}

// runByProfile is for a token that has judges in the chain, a wildcard for its audience, or groups that only exclude.
// A judge under "guard" can only narrow what the chain permits.
func (g *Generation) runByProfile(e *evaluation, c *chain, judges []*link, excluding []string) {
	id, is := e.Identity, g.Issuer(e.Identity.Issuer)
	if is == nil {
		e.ruleAll(Ruling{Reason: fmt.Sprintf("the config no longer has the issuer %s", id.Issuer)})
		return
	}
	idle, end := e.vet(c, is, judges)
	calls := e.Calls
	if end != nil {
		e.ruleAll(*end)
		return
	}
	claims := g.groupsClaims(is, judges, c.decide)
	var err error
	if hasAny(id.Attributes, claims[len(is.GroupsClaims):]) {
		if id, err = is.Regroup(id, claims); err != nil {
			e.ruleAll(Ruling{Reason: err.Error()})
			return
		}
		e.Identity = id
	}
	c.runFrom(e, id.Attributes)
	e.Calls = append(calls, e.Calls...)
	// A claim that no decider vouches for brings groups that exclude, and no others.
	further := slices.DeleteFunc(slices.Concat(g.groupsClaims(is, judges, judges), excluding), func(claim string) bool { return slices.Contains(claims, claim) })
	if hasAny(id.Attributes, further) {
		e.runRegrouped(c, is, slices.Concat(claims, slices.Compact(further)), nil, "with all the token's groups", "")
	}
	for _, l := range judges { // a policy may read the claim itself
		claims = append(slices.Clip(claims), l.description.GroupsClaim)
	}
	// Merely to hide the groups would lift the bans and exclusions that name them.
	if idle != "" && hasAny(id.Attributes, claims) {
		e.runRegrouped(c, is, nil, claims, "without the token's groups", idle+", and without them: ")
	}
}

// vet asks the judges about the token. It returns why its groups must grant nothing, if that is
// so, or else the ruling that ends the request.
func (e *evaluation) vet(c *chain, is *token.Issuer, judges []*link) (idle string, end *Ruling) {
	id := e.Identity
	e.Attributes = maps.Clone(id.Attributes)
	if e.Attributes[sdk.AttrClaims] = []string{id.Claims}; id.KeyID != nil {
		e.Attributes[sdk.AttrKeyID] = []string{*id.KeyID}
	}
	defer func() { e.Attributes = nil }()
	admitted := id.Wildcards == nil || slices.ContainsFunc(id.Wildcards, func(name string) bool { return slices.Contains(is.Audiences, name) })
	for _, l := range judges {
		res, err := e.call(l, sdk.Decide, tokenQuery)
		if e.Calls[len(e.Calls)-1].Kind = tokenCall; err != nil {
			return "", &Ruling{Handler: l.name, Reason: l.name + ": " + err.Error()}
		}
		if v := &res.Verdicts[0]; v.Effect == sdk.Failed {
			return "", &Ruling{Handler: l.name, Reason: reasonOf(l.name, v)}
		} else if v.Effect != sdk.Permit {
			return "", &Ruling{Decision: Deny, Handler: l.name, Reason: reasonOf(l.name, v), Message: v.Message, BadToken: true}
		}
		named, fits := false, id.Wildcards == nil
		for _, item := range res.Items {
			switch item.Kind {
			case sdk.KindAudience:
				named, fits = true, fits || slices.Contains(id.Wildcards, item.Name)
			case sdk.KindIdleGroups:
				idle = "the token's groups do not count (" + item.Name + ")"
			}
		}
		if named && !fits {
			return "", &Ruling{Decision: Deny, Handler: l.name, Reason: addressed(id) + ", which its profile does not take for every service", BadToken: true}
		}
		admitted = admitted || named && slices.Contains(c.decide, l)
	}
	if !admitted {
		return "", &Ruling{Decision: Deny, Reason: fmt.Sprintf("%s, and neither issuers.%s.audiences nor a decider of the chain %q admits that for this resource", addressed(id), is.Name, c.name)}
	}
	return idle, nil
}

func addressed(id *Identity) string {
	if id.Wildcards[0] == "" {
		return "the token has no audience"
	}
	return fmt.Sprintf("the token is for %q", id.Wildcards[0])
}

// groupsClaims returns the issuer's own, and after them those that the judges among some handlers add.
func (g *Generation) groupsClaims(is *token.Issuer, judges, among []*link) []string {
	claims := is.GroupsClaims
	for _, l := range judges {
		if own := l.description.GroupsClaim; own != "" && g.cfg.Issuers[is.Name].GroupsClaim == nil && slices.Contains(among, l) {
			claims = append(slices.Clip(claims), own)
		}
	}
	return claims
}

// hasAny reports whether a token has, or has left out, one of some claims.
func hasAny(attributes sdk.Attributes, claims []string) bool {
	return slices.ContainsFunc(claims, func(claim string) bool {
		return attributes[sdk.AttrToken+claim] != nil || attributes.Unknown(sdk.AttrToken+claim)
	})
}

// runRegrouped leaves an action permitted only if it would be with the token's groups taken from
// other claims, and some claims hidden. why goes before the reason of a refusal.
func (e *evaluation) runRegrouped(c *chain, is *token.Issuer, from, hidden []string, label, why string) {
	if !slices.ContainsFunc(e.Rulings, func(r Ruling) bool { return r.Decision != Deny }) {
		return
	}
	again := &evaluation{ctx: e.ctx, clock: e.clock, request: e.request, narrowed: e.narrowed}
	again.Answer = Answer{Time: e.Time, Subject: e.Subject, Position: e.Position, Resource: e.Resource, Chain: e.Chain, Rulings: make([]Ruling, len(e.Rulings))}
	var err error
	if again.Identity, err = is.Regroup(e.Identity, from); err != nil {
		again.ruleAll(Ruling{Reason: err.Error()})
	} else {
		for _, claim := range hidden {
			delete(again.Identity.Attributes, sdk.AttrToken+claim)
		}
		c.runFrom(again, again.Identity.Attributes)
	}
	for _, call := range again.Calls {
		call.Other = e.Resource.Canonical + " " + label
		e.Calls = append(e.Calls, call)
	}
	for n, ruling := range again.Rulings {
		if ruling.Decision != Permit {
			ruling.Reason = why + ruling.Reason
		}
		e.Rulings[n].restrict(ruling)
	}
	e.clock, e.Items = again.clock, sift(e.Items, again.Items, true)
}

// noteProfiles gives the issuers the wildcards of a chain's judges, and warns where a token would escape its profile.
func (b *builder) noteProfiles(c *chain) {
	c.readsGroups = slices.ContainsFunc(slices.Concat(c.enrich, c.guard, c.decide), (*link).readsGroups)
	var known []string
	for _, is := range b.tokens.Issuers {
		known = append(known, is.Issuer)
		judges := c.judgesOf(is.Issuer)
		for _, l := range judges {
			is.Wildcards = append(is.Wildcards, l.description.Wildcards...)
			if slices.Contains(c.guard, l) && slices.Contains(is.GroupsClaims, l.description.GroupsClaim) {
				b.warnOnce(l, b.cfg.Errorf([]string{"chains", c.name, "guard"},
					`%q refuses here the tokens that it would leave to their groups, so those of %s grant nothing; put it first under "decide"`, l.name, is.Name))
			}
		}
		if len(judges) == 0 {
			b.warnOfUnjudged(c, is)
		}
	}
	for _, l := range slices.Concat(c.guard, c.decide) {
		for _, iss := range l.description.Issuers {
			if slices.Contains(known, iss) {
				continue
			}
			hint := sdk.Suggest(iss, known)
			if is := b.Issuer(iss); is != nil {
				hint = fmt.Sprintf(" (write %q, as its tokens have it)", is.Issuer)
			}
			b.warnOnce(l, b.cfg.Errorf([]string{"handlers", l.name, "config"}, `no entry of "issuers" has the issuer %q%s, so no token is judged by what is set for it`, iss, hint))
		}
	}
}

// warnOfUnjudged points out a chain that goes by groups which a judge elsewhere may say do not count.
func (b *builder) warnOfUnjudged(c *chain, is *token.Issuer) {
	if !slices.ContainsFunc(c.decide, (*link).readsGroups) {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(b.links)) {
		if l := b.links[name]; slices.Contains(l.description.Issuers, is.Issuer) && slices.Contains(is.GroupsClaims, l.description.GroupsClaim) {
			b.warnOnce(l, b.cfg.Errorf([]string{"chains", c.name}, "it lacks %q, so the groups in a token of %s count there even where its profile says that they must not", name, is.Name))
		}
	}
}

func (l *link) readsGroups() bool { return l.readsAny([]sdk.Pattern{sdk.AttrGroups, sdk.AttrSIDs}) }

func (b *builder) warnOnce(l *link, warning error) {
	if !slices.Contains(l.warnings, warning.Error()) {
		l.warnings = append(l.warnings, warning.Error())
		b.host.log.Warn(warning.Error())
	}
}
