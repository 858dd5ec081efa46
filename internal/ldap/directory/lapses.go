package directory

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// replacedNotice is how long a lapse is listed if the parent has an entry in its place.
const replacedNotice = 24 * time.Hour

// Lapse is a subtree that had servers of its own, and for whose names a parent now answers.
// Whatever those servers restricted is no longer restricted.
type Lapse struct {
	Suffix string
	// Was names the servers that held it, and Parent is the suffix to which it has fallen.
	Was, Parent string
	Since       time.Time
	// Replaced says that the parent has an entry in its place.
	Replaced bool
	// unchecked says that a reload dropped it, and that the parent has yet to be asked.
	unchecked bool
}

func (l Lapse) String() string {
	lost := fmt.Sprintf("%.200s is no longer held by %s, so its names fall to %.200s", l.Suffix, l.Was, l.Parent)
	switch {
	case l.unchecked:
		return lost + ", unless a referral leads on from there"
	case l.Replaced:
		return lost + ", which has an entry in its place"
	default:
		return lost + ", which has no entry in its place: what it restricted now takes the policy from above"
	}
}

// Lapses lists the topmost subtrees that have fallen to a parent. It does no I/O.
func (c *Client) Lapses() []Lapse {
	c.delegations.mu.Lock()
	defer c.delegations.mu.Unlock()
	var all []Lapse
	var last *delegation
	for _, g := range c.delegations.sorted() {
		if g.lapse != nil && (last == nil || !g.suffix.within(last.suffix)) {
			all, last = append(all, *g.lapse), g
		}
	}
	return all
}

// answered notes that d has answered for a name, which is a lapse if that was delegated.
func (c *Client) answered(d *domain, n name, exists bool, began time.Time) {
	if n.key == d.suffix.key {
		return
	}
	c.delegations.mu.Lock()
	defer c.delegations.mu.Unlock()
	g := c.delegations.known[n.key]
	if g == nil || began.Before(g.seen) {
		return
	}
	g.retire()
	g.seen = began
	if l := g.lapse; l == nil || l.unchecked || l.Replaced != exists || l.Parent != d.suffix.dn {
		g.lapse = &Lapse{Suffix: g.suffix.dn, Was: g.was, Parent: d.suffix.dn, Since: time.Now(), Replaced: exists}
		c.opts.Log.Warn(g.lapse.String())
	}
}

// forgetReplaced drops the lapses that were made good long ago, with all beneath them.
func (ds *delegations) forgetReplaced(now time.Time) {
	for _, g := range ds.known {
		if g.lapse != nil && g.lapse.Replaced && now.Sub(g.lapse.Since) > replacedNotice {
			maps.DeleteFunc(ds.known, func(_ string, other *delegation) bool { return other.domain == nil && other.suffix.within(g.suffix) })
		}
	}
}

// subtrees returns a copy of what is known of each subtree that has, or had, servers of its own.
func (c *Client) subtrees() (all []delegation) {
	for _, d := range c.domains {
		all = append(all, delegation{suffix: d.suffix, was: d.urls(), lapse: &Lapse{Suffix: d.suffix.dn, Was: d.urls(), unchecked: true}})
	}
	c.delegations.mu.Lock()
	defer c.delegations.mu.Unlock()
	for _, g := range c.delegations.sorted() {
		all = append(all, delegation{suffix: g.suffix, under: g.under, was: g.was, lapse: g.lapse})
	}
	return all
}

// Succeed takes over the watch on subtrees from the client that c replaces, and warns
// of each configured suffix that has been dropped in favour of a parent.
func (c *Client) Succeed(previous *Client) {
	subtrees := previous.subtrees()
	c.delegations.mu.Lock()
	for _, g := range subtrees {
		parent := c.owner(g.suffix)
		if parent == nil || parent.suffix.key == g.suffix.key || c.delegations.known[g.suffix.key] != nil {
			continue
		}
		if g.lapse != nil && g.lapse.Since.IsZero() {
			g.lapse.Parent, g.lapse.Since = parent.suffix.dn, time.Now()
			c.opts.Log.Warn("a reload has dropped a suffix: " + g.lapse.String())
		}
		c.delegations.known[g.suffix.key] = &g
	}
	c.delegations.mu.Unlock()
	c.sweep(time.Now())
}

// LapsesIn lists the subtrees that a file lacks, if it replaces c.
func (c *Client) LapsesIn(file *Embedded) (all []Lapse) {
	root, _ := parseName(file.Suffix()) // it has loaded
	for _, g := range c.subtrees() {
		found, _ := file.Search(context.Background(), sdk.Search{Base: g.suffix.dn})
		if g.suffix.within(root) && len(found) == 0 {
			all = append(all, Lapse{Suffix: g.suffix.dn, Was: g.was, Parent: root.dn, Since: time.Now()})
		}
	}
	return all
}
