package report

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/sid"
)

// This file finds the members that a store lists and no subject has.

var lists = []string{sdk.FactMembers, sdk.FactNonMembers}

// members is what is known of the entries of one store's lists. Only the chains that decide by
// that store count, since two subject maps may give one SID to different people.
type members struct {
	// first is the first handler that reads the store.
	first  *store
	chains []string
	// unheld are the entries that no subject has been seen to have.
	unheld map[string]bool
	// owners has the account or group that a listing gives for some of them.
	owners map[string]owner
}

type owner struct{ chain, name string }

func newMembers(st *store) *members {
	m := &members{first: st, unheld: map[string]bool{}, owners: map[string]owner{}}
	for _, item := range st.graph.Items {
		for _, list := range lists {
			for _, member := range item.Facts[list] {
				m.unheld[member] = true
			}
		}
	}
	return m
}

// own takes in a listing of a chain's subjects.
func (m *members) own(chain string, subjects []sdk.Item) {
	if !slices.Contains(m.chains, chain) {
		m.chains = append(m.chains, chain)
	}
	for _, item := range subjects {
		for _, s := range item.Facts[sdk.AttrSIDs] {
			if m.unheld[s] {
				m.owners[s] = owner{chain, item.Name}
			}
		}
	}
}

// see takes in each SID, group and name by which a subject can be a member.
func (m *members) see(h *host.Holdings) {
	delete(m.unheld, h.Subject.Canonical)
	for _, values := range h.Attributes {
		for _, value := range values {
			delete(m.unheld, value)
		}
	}
}

// lookUp finds the owners that a directory names only when it is asked for their SIDs. The
// first topic has groups too, and the second has an account by the name under which it is listed.
func (g *gatherer) lookUp(ctx context.Context, m *members) {
	sids := slices.DeleteFunc(slices.Sorted(maps.Keys(m.unheld)), func(s string) bool { return !sid.IsAccount(s) || m.owners[s] != owner{} })
	if len(sids) == 0 {
		return
	}
	for _, chain := range m.chains {
		for _, topic := range []sdk.Topic{sdk.Subjects, sdk.SubjectSearch} {
			listing := g.survey.Gen.List(ctx, chain, sdk.ListQuery{Topic: topic, Attributes: sdk.Attributes{sdk.AttrSIDs: sids}})
			if m.own(chain, listing.Items); topic == sdk.Subjects {
				g.survey.NoteGap(listing.Partial)
			}
		}
	}
}

// addStrays notes each entry of a list that no listed subject has. What it says of one depends on
// whether the report has gaps, so it comes last, and sets those.
func (g *gatherer) addStrays(ctx context.Context) {
	stores := slices.DeleteFunc(slices.Clone(g.Stores), func(st *store) bool { return st.first != st })
	for _, st := range stores {
		g.lookUp(ctx, st.members)
	}
	g.Gaps = g.survey.Gaps()
	for _, st := range stores {
		for _, item := range st.graph.Items {
			for _, list := range lists {
				for _, member := range item.Facts[list] {
					standing, condition := g.stray(st.members, member)
					if standing == "" {
						continue
					}
					r := &row{SID: member, Handler: st.Handler, Standing: standing, Condition: condition, Chains: strings.Join(st.chains, " ")}
					r.Application, r.Scope = st.graph.Level(item)
					if r.Path = strings.TrimSuffix(list, "s") + " of " + policygraph.Name(item); item.Kind == sdk.KindRole {
						r.Role = item.Name
					}
					g.Strays = append(g.Strays, r)
				}
			}
		}
	}
}

// stray returns no standing for an entry whose holders have rows of their own.
func (g *gatherer) stray(m *members, member string) (standing, condition string) {
	// A group that Windows gives to every account has holders whom nobody lists.
	open := member == sid.Everyone || member == sid.AuthenticatedUsers
	if !open && !m.unheld[member] {
		return "", ""
	}
	o, owned := m.owners[member]
	switch refusal, isRefused := g.refusals[[2]string{o.chain, dn.Subject(o.name, "").Canonical}]; {
	case open || strings.HasPrefix(member, "S-1-5-") && !sid.IsAccount(member) && sid.Name(member) != "":
		return wellKnown, "whoever is in " + sid.Name(member)
	case isRefused:
		return shutOut, fmt.Sprintf("it belongs to %s, who is refused: %s", o.name, refusal)
	case len(g.Gaps) > 0:
		return unlisted, "no listed subject has it, but the report is incomplete"
	case owned:
		return shutOut, fmt.Sprintf("it belongs to %s, but no subject who is let in has it", o.name)
	}
	return orphaned, "no subject has it"
}
