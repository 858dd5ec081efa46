package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// Client is a [Directory] made of real servers. It contacts those that are configured,
// and those that a referral names if they match the pattern.
type Client struct {
	domains []*domain // the root first
	servers []*server
	pattern *pattern // nil if there is none
	opts    Options
	life    context.Context // ends when the client is closed
	stop    context.CancelFunc
	folders folders

	delegations delegations
	referred    meter
}

// Dial checks the options and waits for no I/O: connections are made when they are
// needed. A fault in the options is an [*sdk.ConfigError] under "servers" or "referrals".
func Dial(opts Options) (*Client, error) {
	if len(opts.Servers) == 0 {
		return nil, sdk.BadConfig("servers", "list at least one server")
	}
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	opts.Logins = cmp.Or(opts.Logins, new(Logins))
	life, stop := context.WithCancel(context.Background())
	c := &Client{opts: opts, life: life, stop: stop, folders: folders{life: life, known: map[folderKey]*folder{}, listings: map[string]*listing{}}}
	c.delegations.known = map[string]*delegation{}
	for i, config := range opts.Servers {
		s, err := c.configured("servers."+strconv.Itoa(i), config)
		if err != nil {
			stop()
			return nil, err
		}
		c.servers = append(c.servers, s)
		if d := c.owner(s.suffix); d != nil && d.suffix.key == s.suffix.key {
			d.replicas = append(d.replicas, s)
		} else {
			c.domains = append(c.domains, &domain{suffix: s.suffix, replicas: []*server{s}})
		}
	}
	if opts.Referrals != nil {
		var err error
		if c.pattern, err = newPattern(*opts.Referrals, opts.Servers); err != nil {
			stop()
			return nil, err
		}
	}
	if opts.Probe {
		go c.watchDelegations()
		for _, s := range c.servers {
			go s.watch()
		}
	}
	return c, nil
}

// Suffix implements [Directory].
func (c *Client) Suffix() string { return c.domains[0].suffix.dn }

// Health implements [Directory].
func (c *Client) Health() []Health {
	var all []Health
	for _, s := range slices.Concat(c.servers, c.delegations.servers()) {
		all = append(all, s.health())
	}
	return all
}

// Close ends the idle connections, and the others as their searches finish.
func (c *Client) Close() error {
	c.stop()
	for _, s := range slices.Concat(c.servers, c.delegations.servers()) {
		s.pool.dropIdle()
	}
	return nil
}

// owner returns the configured domain with the longest suffix that holds n, or nil. Asking it
// directly keeps a parent's outage, or a missing referral, from touching its child.
func (c *Client) owner(n name) *domain {
	var best *domain
	for _, d := range c.domains {
		if n.within(d.suffix) && (best == nil || d.suffix.within(best.suffix)) {
			best = d
		}
	}
	return best
}

// query is a checked search.
type query struct {
	base       name
	scope      sdk.Scope
	filter     ldapfilter.Filter
	attributes []string
	// extended asks Active Directory to put SIDs in front of DN values.
	extended bool
	// referralsAsEntries asks for referral objects themselves (RFC 3296).
	referralsAsEntries bool
	// most, if set, limits the entries. More is an error, unless it is sampleSize.
	most int
	// locate asks only who holds the base, so no server is asked for its suffix.
	locate bool
	// cut says that a reference led here, so the base must be a delegated suffix.
	cut bool
}

func newQuery(search sdk.Search) (q query, err error) {
	q = query{scope: search.Scope, attributes: search.Attributes, filter: anyEntry()}
	if search.Scope > sdk.ScopeSubtree {
		return q, fmt.Errorf("%d is not an LDAP scope", search.Scope)
	}
	if search.Filter != "" {
		if q.filter, err = ldapfilter.Parse(search.Filter); err != nil {
			return q, err
		}
	}
	q.base, err = parseName(search.Base)
	return q, err
}

func anyEntry() ldapfilter.Filter {
	return ldapfilter.Filter{Op: ldapfilter.Equal, Attribute: "objectClass", Parts: []string{"", ""}}
}

// Search implements [Directory].
func (c *Client) Search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	q, err := newQuery(search)
	if err != nil {
		return nil, err
	}
	if q.scope == sdk.ScopeBase && q.base.isFolder() {
		return c.searchSpellings(ctx, q)
	}
	return c.search(ctx, q)
}

func (c *Client) search(ctx context.Context, q query) ([]sdk.Entry, error) {
	ctx, cancel := withBudget(ctx)
	defer cancel()
	var entries []sdk.Entry
	type visit struct {
		key   string
		scope sdk.Scope
	}
	visited, seen := map[visit]bool{}, map[string]bool{}
	for pending := []query{q}; len(pending) > 0; pending = pending[1:] {
		next := pending[0]
		if visited[visit{next.base.key, next.scope}] {
			continue
		}
		if visited[visit{next.base.key, next.scope}] = true; len(visited) > maxBranches {
			return nil, fmt.Errorf("there are more than %d referrals beneath %s", maxBranches, q.base.dn)
		}
		found, branches, err := c.branch(ctx, next)
		if errors.Is(err, sdk.ErrNoSuchEntry) && len(visited) > 1 {
			return nil, fmt.Errorf("a referral beneath %s leads to %s, which does not exist", q.base.dn, next.base.dn)
		}
		if err != nil {
			return nil, err
		}
		for _, entry := range found {
			if !seen[entry.DN] {
				seen[entry.DN] = true
				entries = append(entries, entry.Entry)
			}
		}
		pending = append(pending, branches...)
	}
	return entries, nil
}

// withBudget ends a little before the caller's deadline, so that the caller learns
// which server was silent, and not just that time ran out.
func withBudget(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return context.WithTimeout(ctx, defaultTimeout)
	}
	return context.WithDeadline(ctx, deadline.Add(-min(max(time.Until(deadline), 0)/20, 100*time.Millisecond)))
}

// branch searches the one domain that holds q's base, and returns the searches that
// other domains must still answer.
func (c *Client) branch(ctx context.Context, q query) ([]namedEntry, []query, error) {
	d, q, got, err := c.chase(ctx, q)
	if err == nil && q.cut && (!d.delegated || d.suffix.key != q.base.key) {
		return nil, nil, fmt.Errorf("a referral leads to %.200s, which is another DN than its own", q.base.dn)
	}
	if err != nil || q.scope == sdk.ScopeBase {
		return got.entries, nil, err
	}
	var branches []query
	add := func(base name, cut bool) {
		next := q
		if next.base, next.cut = base, cut; q.scope == sdk.ScopeOne {
			next.scope = sdk.ScopeBase
		}
		branches = append(branches, next)
	}
	for _, child := range c.domains {
		if child != d && child.suffix.inScope(q.base, q.scope) {
			add(child.suffix, false)
		}
	}
	cuts := map[string]bool{}
	for _, reference := range got.continuations {
		// Only the first URL of a reference reaches us. If it leads to a configured
		// suffix, it does not matter which replica it names.
		_, dn, _ := parseLDAPURL(reference)
		named, _ := parseName(dn) // empty after either error
		if c.isSuffix(named) && named.inScope(q.base, q.scope) || isSystemPartition(named) {
			continue
		}
		target, err := c.admit(got.from, []string{reference}, name{})
		switch {
		case err == nil && !d.delegated:
			add(target, false)
		case c.pattern == nil:
			return nil, nil, err
		case !named.inScope(q.base, q.scope) || named.key == q.base.key || cuts[named.key]:
			return nil, nil, notFollowed(got.from, []string{reference}, "it must be an LDAP URL with the referral's own DN")
		default:
			// Asked for that name, the parent gives all the URLs, which are then matched.
			cuts[named.key] = true
			add(named, true)
		}
	}
	// What a parent holds under a child's suffix is stale.
	return slices.DeleteFunc(got.entries, func(e namedEntry) bool { return c.owner(e.name) != c.owner(d.suffix) }), branches, nil
}

func (c *Client) isSuffix(n name) bool {
	d := c.owner(n)
	return d != nil && d.suffix.key == n.key
}

// isSystemPartition recognises the partitions to which every Active Directory
// domain root refers, and which hold no accounts, stores or resources.
func isSystemPartition(n name) bool {
	for _, rdn := range []string{"cn=configuration", "dc=domaindnszones", "dc=forestdnszones"} {
		if strings.HasSuffix(n.key, "\x00"+rdn+"\x00") {
			return true
		}
	}
	return false
}

// chase follows referrals for q's base, and returns the domain that answered and
// the query that it was asked.
func (c *Client) chase(ctx context.Context, q query) (*domain, query, reply, error) {
	asked := q.base
	var path []string
	promised := false
	d := c.owner(q.base)
	for range maxHops + 1 {
		if d == nil {
			return nil, q, reply{}, fmt.Errorf("%.200s is outside the directory's suffixes: %w", q.base.dn, sdk.ErrNoSuchEntry)
		}
		if q.locate && d.suffix.key == q.base.key {
			return d, q, reply{}, nil
		}
		began := time.Now()
		got, err := d.ask(ctx, q)
		if err == nil && d.delegated {
			err = c.confine(d, q, got)
		}
		if err == nil && !got.referred {
			c.answered(d, q.base, !got.absent, began)
		}
		switch {
		case err != nil:
			return d, q, reply{}, err
		case got.absent && promised:
			return d, q, reply{}, fmt.Errorf("the referral at %.200s leads to %.200s, which does not exist", asked.dn, q.base.dn)
		case got.absent:
			return d, q, reply{}, noSuchEntry(asked.dn)
		case !got.referred:
			return d, q, got, nil
		}
		promised = promised || SameDN(got.matched, q.base.dn) // the base is itself the referral
		target, err := c.admit(got.from, got.referrals, q.base)
		if c.pattern != nil && (err != nil || d.delegated) {
			// The name stays and the suffix grows longer, so this cannot loop.
			if d, err = c.follow(ctx, d, q.base, got, began); err != nil {
				return nil, q, reply{}, err
			}
			continue
		}
		if c.diverted(q.base, began); err != nil {
			return d, q, reply{}, err
		}
		path, q.base, d = append(path, q.base.key), target, c.owner(target)
		if slices.Contains(path, q.base.key) {
			return d, q, reply{}, fmt.Errorf("the referrals for %.200s go round in a loop at %s", asked.dn, got.from.config.URL)
		}
	}
	return nil, q, reply{}, fmt.Errorf("%.200s is more than %d referrals away", asked.dn, maxHops)
}

// errForeign marks a referral that leaves the configured servers.
var errForeign = errors.New("no configured server holds that name")

// admit returns the name to which a referral leads, if one of its URLs names a
// configured server and a name under that server's suffix. Servers make up
// referrals from the name that was asked for, so no other may be contacted on their word alone.
func (c *Client) admit(from *server, urls []string, asked name) (name, error) {
	for _, raw := range urls {
		where, dn, err := parseLDAPURL(raw)
		if err != nil {
			continue
		}
		target := asked
		if dn != "" {
			if target, err = parseName(dn); err != nil {
				continue
			}
		}
		if where.host == "" {
			where = from.address
		}
		if slices.ContainsFunc(c.servers, func(s *server) bool { return where.names(s.address) && target.within(s.suffix) }) {
			return target, nil
		}
	}
	return name{}, notFollowed(from, urls, `add the server to the directory, or admit it under "referrals"`)
}

func notFollowed(from *server, urls []string, why string) error {
	return fmt.Errorf("%s refers to %s: %w; %s", from.config.URL, quoteURLs(urls), errForeign, why)
}
