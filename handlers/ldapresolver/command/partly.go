package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/sdk"
)

// searchPartly is asServed, but a search of a subtree gives what the servers that answer hold, and
// names the rest as gaps. A configured suffix counts even if the entries above it are missing.
func (t *target) searchPartly(ctx context.Context, search sdk.Search) (found []sdk.Entry, gaps []string, err error) {
	return t.searchBranch(ctx, search, true)
}

func (t *target) searchBranch(ctx context.Context, search sdk.Search, top bool) (found []sdk.Entry, gaps []string, err error) {
	found, err = t.asServed(ctx, search)
	if err == nil || t.servers == nil {
		return found, nil, err
	}
	branches, absent := t.servers.suffixesBeneath(search.Base), errors.Is(err, sdk.ErrNoSuchEntry)
	switch {
	case absent && len(branches) == 0:
		return nil, nil, err
	case search.Scope != sdk.ScopeSubtree && len(branches) > 0 && search.Base == t.entries[0]:
		return []sdk.Entry{{DN: search.Base}}, nil, nil // so that its subtree is searched
	case search.Scope != sdk.ScopeSubtree, !top && !within(t.servers.holder(search.Base).suffix, search.Base):
		// A branch is split only if it has servers of its own, of which there are only so many.
		return nil, nil, err
	}
	gap := []string{fmt.Sprintf("%s could not be listed: %s", search.Base, firstLine(err))}
	if !absent {
		own, referred, err := t.servers.searchHolder(search)
		if found, branches = own, append(branches, referred...); err != nil {
			gaps = gap
		}
	}
	var all sync.WaitGroup
	var mu sync.Mutex
	for i, base := range branches {
		if slices.ContainsFunc(branches[:i], func(other string) bool { return within(base, other) && within(other, base) }) {
			continue
		}
		all.Go(func() {
			branch := search
			branch.Base = base
			some, missed, err := t.searchBranch(ctx, branch, false)
			if err != nil {
				missed = []string{fmt.Sprintf("%s could not be listed: %s", base, firstLine(err))}
			}
			mu.Lock()
			defer mu.Unlock()
			found, gaps = append(found, some...), append(gaps, missed...)
		})
	}
	all.Wait()
	if len(gaps) == 0 && !absent {
		gaps = gap // the parts do not explain why the whole failed
	}
	slices.Sort(gaps)
	slices.SortStableFunc(found, func(a, b sdk.Entry) int { return strings.Compare(a.DN, b.DN) })
	return slices.CompactFunc(found, func(a, b sdk.Entry) bool { return a.DN == b.DN }), slices.Compact(gaps), nil
}

func (s *servers) suffixesBeneath(base string) (suffixes []string) {
	for _, server := range s.opts.Servers {
		if within(server.Suffix, base) && !within(base, server.Suffix) {
			suffixes = append(suffixes, server.Suffix)
		}
	}
	return suffixes
}

// searchHolder asks the servers of a search's base alone, and also returns the names beneath it
// that they refer to others. With an error it returns what it has.
func (s *servers) searchHolder(search sdk.Search) (found []sdk.Entry, referred []string, err error) {
	h, health := s.holder(search.Base), s.reader.Health()
	h.replicas = slices.DeleteFunc(h.replicas, func(server directory.Server) bool {
		return slices.ContainsFunc(health, func(known directory.Health) bool { return known.URL == server.URL && known.Error != "" })
	})
	result := new(ldap.SearchResult)
	_, err = directory.Direct(h.replicas, timeout/2, func(conn *ldap.Conn) (again bool, err error) {
		request := &ldap.SearchRequest{BaseDN: search.Base, Scope: ldap.ScopeWholeSubtree, Filter: cmp.Or(search.Filter, "(objectClass=*)"), Attributes: search.Attributes}
		got, err := conn.SearchWithPaging(request, 500)
		result = cmp.Or(got, result)
		return false, err
	})
	for _, raw := range result.Entries {
		entry := sdk.Entry{DN: raw.DN, Attributes: map[string][]string{}}
		for _, attribute := range raw.Attributes {
			entry.Attributes[strings.ToLower(attribute.Name)] = attribute.Values
		}
		if s.holder(raw.DN).suffix == h.suffix { // what a parent holds under a child's suffix is stale
			found = append(found, entry)
		}
	}
	for _, reference := range result.Referrals {
		name := ""
		if parsed, err := url.Parse(reference); err == nil {
			name = strings.TrimPrefix(parsed.Path, "/")
		}
		if within(name, search.Base) && !within(search.Base, name) && len(referred) < maxReferred {
			referred = append(referred, name)
		} else {
			err = cmp.Or(err, errors.New("a referral was passed over"))
		}
	}
	return found, referred, err
}

// maxReferred bounds the referrals of one server that a partial search follows.
const maxReferred = 256
