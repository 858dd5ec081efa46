package directory

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// Limits on the subtrees that referrals give to servers which match the pattern.
const (
	maxDelegations = 256 // by configured servers, and as many again by all others
	maxOnward      = 32  // beneath one of the former, so that none can use up the rest

	maxReferredReplicas    = 4
	maxReferredConnections = 16
	maxReferredReplyBytes  = 64 << 20
)

// delegations remembers the subtrees that have had servers of their own. It never says who holds
// a name: each search asks the parent again, so a changed referral counts at once. It keeps
// the servers' connections and health, and notices a subtree that falls to its parent.
type delegations struct {
	mu    sync.Mutex
	known map[string]*delegation // by the suffix's key
}

type delegation struct {
	suffix name
	// under is the key of the topmost delegation above this one, if there is one.
	under string
	// domain is nil unless a referral is being followed. was names its last servers.
	domain *domain
	where  []address
	was    string
	lapse  *Lapse
	// seen is when the search began that last showed the state, so that a slower one cannot undo it.
	seen     time.Time
	checking bool
}

func (g *delegation) retire() {
	if g.domain != nil {
		for _, s := range g.domain.replicas {
			s.pool.retire()
		}
	}
	g.domain, g.where = nil, nil
}

// follow returns the domain to which d's referral for a name leads.
func (c *Client) follow(ctx context.Context, d *domain, asked name, got reply, began time.Time) (*domain, error) {
	where, err := c.replicas(d, asked, got)
	if err != nil {
		c.diverted(asked, began)
		return nil, err
	}
	suffix, err := d.cut(ctx, asked, got)
	if err != nil {
		return nil, err
	}
	c.delegations.mu.Lock()
	defer c.delegations.mu.Unlock()
	g := c.delegations.known[suffix.key]
	if g == nil {
		g = &delegation{suffix: suffix, under: d.top}
		if err := c.delegations.add(g); err != nil {
			return nil, fmt.Errorf("%s refers %.200s to another server, but %w", got.from.config.URL, suffix.dn, err)
		}
	}
	same, stale := slices.Equal(g.where, where), began.Before(g.seen)
	next := g.domain
	if !same {
		next = c.delegate(d, suffix, where)
	}
	switch {
	case stale && !same:
		(&delegation{domain: next}).retire() // it serves this search alone
	case !same:
		g.retire()
		g.domain, g.where, g.was, g.under, g.lapse = next, where, next.urls(), d.top, nil
		c.opts.Log.Info("following a referral", "suffix", suffix.dn, "servers", g.was, "from", got.from.config.URL)
	}
	if !stale {
		g.seen = began
	}
	return next, nil
}

// delegate makes the domain for a subtree of parent's.
func (c *Client) delegate(parent *domain, suffix name, where []address) *domain {
	d := &domain{suffix: suffix, delegated: true, top: parent.top}
	if !parent.delegated {
		d.top = suffix.key
	}
	// Replicas may count refusals together. Departments do not, and must not rest each other.
	var realm []string
	for _, a := range where {
		realm = append(realm, a.String())
	}
	slices.Sort(realm)
	for _, a := range where {
		s := c.server(c.pattern.server(a, suffix), a, suffix, suffix.key+strings.Join(realm, " "))
		d.replicas = append(d.replicas, s)
	}
	return d
}

// add keeps a delegation within the limits, if need be in place of the oldest that has no servers.
func (ds *delegations) add(g *delegation) error {
	room := func(limit int, counts func(*delegation) bool) bool {
		var oldest *delegation
		count := 0
		for _, other := range ds.known {
			if !counts(other) {
				continue
			}
			if count++; other.domain == nil && other.lapse != nil && (oldest == nil || other.lapse.Since.Before(oldest.lapse.Since)) {
				oldest = other
			}
		}
		if count >= limit && oldest != nil {
			delete(ds.known, oldest.suffix.key)
		}
		return count < limit || oldest != nil
	}
	if g.under != "" && !room(maxOnward, func(other *delegation) bool { return other.under == g.under }) {
		return fmt.Errorf("%d referrals are followed from that part of the tree already", maxOnward)
	}
	if !room(maxDelegations, func(other *delegation) bool { return (other.under == "") == (g.under == "") }) {
		return fmt.Errorf("%d such referrals are followed already", maxDelegations)
	}
	ds.known[g.suffix.key] = g
	return nil
}

// diverted notes that a name is referred, but not to a server that matches.
func (c *Client) diverted(n name, began time.Time) {
	c.delegations.mu.Lock()
	defer c.delegations.mu.Unlock()
	if g := c.delegations.known[n.key]; g != nil && !began.Before(g.seen) {
		g.retire()
		g.lapse, g.seen = nil, began
	}
}

// sorted returns the delegations, parents first. The caller holds the lock.
func (ds *delegations) sorted() []*delegation {
	return slices.SortedFunc(maps.Values(ds.known), func(a, b *delegation) int { return strings.Compare(a.suffix.key, b.suffix.key) })
}

// servers returns those to which referrals are being followed.
func (ds *delegations) servers() (all []*server) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	for _, g := range ds.sorted() {
		if g.domain != nil {
			all = append(all, g.domain.replicas...)
		}
	}
	return all
}

// watchDelegations looks after them until the client is closed.
func (c *Client) watchDelegations() {
	ticker := time.NewTicker(idleProbeEvery)
	defer ticker.Stop()
	for {
		select {
		case <-c.life.Done():
			return
		case now := <-ticker.C:
			c.sweep(now)
		}
	}
}

// sweep asks the parent of each subtree whether it is still delegated, unless a request has
// just shown that, and tends the servers. It waits for none of them.
func (c *Client) sweep(now time.Time) {
	for _, s := range c.delegations.servers() {
		s.tend(now)
	}
	c.delegations.mu.Lock()
	defer c.delegations.mu.Unlock()
	c.delegations.forgetReplaced(now)
	for _, g := range c.delegations.known {
		if g.checking || now.Sub(g.seen) < idleProbeEvery/2 {
			continue
		}
		g.checking = true
		go func() {
			ctx, cancel := context.WithTimeout(c.life, idleProbeEvery)
			defer cancel()
			_, _, _, _ = c.chase(ctx, query{base: g.suffix, filter: anyEntry(), locate: true}) // it notes what it finds
			c.delegations.mu.Lock()
			defer c.delegations.mu.Unlock()
			g.checking = false
		}()
	}
}
