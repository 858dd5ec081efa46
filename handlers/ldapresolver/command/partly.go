package command

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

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
	case search.Scope != sdk.ScopeSubtree, !top && !directory.Within(t.servers.holder(search.Base).suffix, search.Base):
		// A branch is split only if it has servers of its own, of which there are only so many.
		return nil, nil, err
	}
	gap := []string{fmt.Sprintf("%s could not be listed: %s", search.Base, firstLine(err))}
	if !absent {
		own, referred, err := t.servers.searchHolder(ctx, search)
		if found, branches = own, append(branches, referred...); err != nil {
			gaps = gap
		}
	}
	var all sync.WaitGroup
	var mu sync.Mutex
	for i, base := range branches {
		if slices.ContainsFunc(branches[:i], func(other string) bool { return directory.SameDN(base, other) }) {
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
		if directory.Within(server.Suffix, base) && !directory.Within(base, server.Suffix) {
			suffixes = append(suffixes, server.Suffix)
		}
	}
	return suffixes
}

// searchHolder is [directory.Client.SearchHolder] on the replicas that are not known to have failed.
func (s *servers) searchHolder(ctx context.Context, search sdk.Search) (found []sdk.Entry, referred []string, err error) {
	h, health := s.holder(search.Base), s.reader.Health()
	h.replicas = slices.DeleteFunc(h.replicas, func(server directory.Server) bool {
		return slices.ContainsFunc(health, func(known directory.Health) bool { return known.URL == server.URL && known.Error != "" })
	})
	client, err := s.alone(h)
	if err != nil {
		return nil, nil, err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, timeout/2)
	defer cancel()
	found, referred, err = client.SearchHolder(ctx, search)
	// What a parent holds under a child's suffix is stale.
	return slices.DeleteFunc(found, func(e sdk.Entry) bool { return s.holder(e.DN).suffix != h.suffix }), referred, err
}
