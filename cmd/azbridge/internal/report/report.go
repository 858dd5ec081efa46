// Package report is "azbridge report": who holds which role, for an auditor. It asks the real
// chains about each subject that their handlers list.
package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/sid"
)

// The standings of rows, besides those of [sdk.Standing].
const (
	refused = string(policygraph.Refused) // the role is held, and no request for it is permitted
	// The rest are those of a member that no listed subject has.
	orphaned  = "orphaned"
	unlisted  = "unlisted" // the report is partial, so somebody may have it
	shutOut   = "inactive" // it is of a subject whom an enricher refuses, or of a group with no subject
	wellKnown = "well-known"
)

// row is a role that a subject holds or, with no subject, a member that no listed subject has.
type row struct {
	Subject, SID                      string
	Handler, Application, Scope, Role string
	Standing, Path, Condition         string
	// Chains are those in which the row is true, with spaces between them.
	Chains string
}

func (r *row) cells() []string {
	return []string{r.Subject, r.SID, r.Application, r.Scope, r.Role, r.Standing, r.Path, r.Condition, r.Handler}
}

// report is all that either form shows.
type report struct {
	Made     time.Time
	Config   string
	Subjects int
	Chains   []string
	Stores   []*store
	// Held, Excluded and Strays are each in order.
	Held, Excluded, Strays []*row
	Gaps, Caveats          []string
}

// store is the policy of a decider that has roles.
type store struct {
	Handler string
	Files   []file
	graph   *policygraph.Graph
	limits  map[*sdk.Item]string
	// members is shared by the handlers that read the same content.
	*members
}

// limit names the rules that stand between a role and some of its operations.
func (st *store) limit(role *sdk.Item) string {
	if _, known := st.limits[role]; known {
		return st.limits[role]
	}
	var ruled []string
	for queue, seen := []*sdk.Item{role}, map[*sdk.Item]bool{}; len(queue) > 0; queue = queue[1:] {
		for _, link := range st.graph.Links(queue[0]) {
			if link.Kind == sdk.KindRule {
				ruled = append(ruled, policygraph.Name(queue[0]))
			} else if link.Kind == sdk.KindTask && !seen[link] {
				queue, seen[link] = append(queue, link), true
			}
		}
	}
	if st.limits[role] = ""; len(ruled) > 0 {
		st.limits[role] = "a rule limits " + strings.Join(ruled, ", ")
	}
	return st.limits[role]
}

type file struct{ Key, Source, SHA256, Journal string }

// gatherer collects what the chains say of each subject.
type gatherer struct {
	*report
	survey *survey.Survey
	stores map[string]*store

	mu      sync.Mutex
	caveats map[string]bool
	// refusals has why a chain refused a subject, by both their names, and failures why each subject could not be told.
	refusals map[[2]string]string
	failures map[string]string
}

func gather(ctx context.Context, s *survey.Survey, progress *survey.Progress) (*report, error) {
	cfg := s.Gen.Config()
	g := &gatherer{
		report: &report{Made: s.Base.Time, Config: cfg.File(), Chains: cfg.PrimaryChains()}, survey: s, stores: map[string]*store{},
		caveats: map[string]bool{}, refusals: map[[2]string]string{}, failures: map[string]string{},
	}
	routes := cfg.Routes
	if s.Base.Chain != "" {
		g.Chains, routes = []string{s.Base.Chain}, nil
	} else if len(routes) > 0 {
		g.Chains = slices.DeleteFunc(g.Chains, func(chain string) bool {
			return !slices.ContainsFunc(routes, func(r config.Route) bool { return r.Chain == chain })
		})
	}
	if slices.ContainsFunc(routes, func(r config.Route) bool { return r.Share != nil }) {
		g.caveats["routes have shares, so each subject has the rows of the chains that its listed name takes; --chain shows one chain for everyone"] = true
	}
	var names []string
	for _, chain := range g.Chains {
		g.addStores(ctx, chain)
		listing := s.Gen.List(ctx, chain, sdk.ListQuery{Topic: sdk.Subjects})
		s.NoteGap(listing.Partial)
		for _, item := range listing.Items {
			names = append(names, item.Name)
		}
		for _, handler := range s.Gen.Deciders(chain) {
			g.stores[handler].own(chain, listing.Items)
		}
	}
	names = survey.DistinctSubjects(names)
	rows := make([][]row, len(names))
	err := survey.Each(ctx, len(names), progress, func(i int) {
		for _, chain := range g.Chains {
			q := s.Question(names[i], "", nil)
			q.Chain, q.Subject, q.Anonymous = chain, names[i], false
			// A chain that the subject does not take still shows whose SIDs are in use.
			if found := g.rowsOf(names[i], chain, s.Gen.Holdings(ctx, q, true)); takes(routes, names[i], chain) {
				rows[i] = append(rows[i], found...)
			}
		}
		rows[i] = g.merge(rows[i])
	})
	if first := slices.Sorted(maps.Keys(g.failures)); len(first) > 0 {
		s.NoteGap(fmt.Sprintf("not all the roles of %s could be told, such as those of %s: %s", cli.Count(len(first), "subject"), first[0], g.failures[first[0]]))
	}
	for i := range rows {
		for j := range rows[i] {
			if r := &rows[i][j]; r.Standing == string(sdk.Excluded) {
				g.Excluded = append(g.Excluded, r)
			} else {
				g.Held = append(g.Held, r)
			}
		}
	}
	g.nameGroups(ctx)
	g.addStrays(ctx)
	g.Subjects, g.Caveats = len(names), slices.Sorted(maps.Keys(g.caveats))
	return g.report, cmp.Or(err, ctx.Err())
}

// nameGroups puts the name of a directory's group beside its SID, where a path begins with that.
func (g *gatherer) nameGroups(ctx context.Context) {
	byChain := map[string]map[string][]*row{}
	for _, r := range slices.Concat(g.Held, g.Excluded) {
		if member, _, _ := strings.Cut(r.Path, " "); sid.IsAccount(member) {
			chain, _, _ := strings.Cut(r.Chains, " ")
			if byChain[chain] == nil {
				byChain[chain] = map[string][]*row{}
			}
			byChain[chain][member] = append(byChain[chain][member], r)
		}
	}
	for chain, rows := range byChain {
		query := sdk.ListQuery{Topic: sdk.Subjects, Attributes: sdk.Attributes{sdk.AttrSIDs: slices.Sorted(maps.Keys(rows))}}
		for _, item := range g.survey.Gen.List(ctx, chain, query).Items {
			member := item.Facts.First(sdk.AttrSIDs)
			for _, r := range rows[member] {
				r.Path = item.Name + " (" + member + ")" + r.Path[len(member):]
			}
			delete(rows, member)
		}
	}
}

// takes reports whether some request of a subject may reach a chain. It errs towards yes: a route
// is ruled out only by its share, or by an earlier one that names all of its callers and resources.
func takes(routes []config.Route, subject, chain string) bool {
	covers := func(wider, narrower []string) bool {
		return wider == nil || narrower != nil && !slices.ContainsFunc(narrower, func(s string) bool { return !slices.Contains(wider, s) })
	}
	var earlier []config.Route
	for _, route := range routes {
		if route.Share != nil && host.Position(subject) >= *route.Share {
			continue
		}
		hides := func(e config.Route) bool {
			return covers(e.Callers, route.Callers) && covers(e.Resources, route.Resources)
		}
		if route.Chain == chain && !slices.ContainsFunc(earlier, hides) {
			return true
		}
		earlier = append(earlier, route)
	}
	return len(routes) == 0
}

func (g *gatherer) addStores(ctx context.Context, chain string) {
	gen := g.survey.Gen
	for _, handler := range gen.Handlers() {
		if g.stores[handler.Name] != nil || !slices.Contains(gen.Deciders(chain), handler.Name) {
			continue
		}
		listing := gen.ListHandler(ctx, handler.Name, sdk.ListQuery{Topic: sdk.Policy})
		if len(listing.Items) > 0 || !gen.OnlyGuards(handler.Name) { // a guard need have no roles
			g.survey.NoteGap(listing.Partial)
		}
		st := &store{Handler: handler.Name, graph: policygraph.New(listing.Items), limits: map[*sdk.Item]string{}}
		for _, key := range slices.Sorted(maps.Keys(handler.Files)) {
			source := gen.Config().Handlers[handler.Name].Files[key]
			f := file{Key: key, Source: cmp.Or(source.Path, source.URL), SHA256: handler.Files[key]}
			if _, _, bundled := gen.Config().Bundled(source.Path); source.Path != "" && !bundled {
				f.Journal = g.checkJournal(ctx, gen.Config().Path(source.Path), f)
			}
			st.Files = append(st.Files, f)
		}
		if twin := slices.IndexFunc(g.Stores, func(other *store) bool { return st.hash() != "" && other.hash() == st.hash() }); twin >= 0 {
			st.members = g.Stores[twin].members
		} else {
			st.members = newMembers(st)
		}
		g.stores[handler.Name], g.Stores = st, append(g.Stores, st)
	}
}

// checkJournal says how a file's journal stands. A fault of that takes no row away, so it is no gap.
func (g *gatherer) checkJournal(ctx context.Context, path string, f file) string {
	outside := 0
	status, err := journal.Read(ctx, path, 0, func(e journal.Entry) {
		if e.State == journal.Outside {
			outside++
		}
	})
	switch {
	case err != nil:
		g.caveats[fmt.Sprintf("the journal of %s fails its check: %v", f.Source, err)] = true
		return "Its journal fails its check."
	case status.Entries == 0:
		return ""
	case status.Recorded != f.SHA256:
		g.caveats[f.Source+" is not what the last entry of its journal left"] = true
	}
	if outside > 0 {
		g.caveats[fmt.Sprintf("the journal of %s has %s made outside it", f.Source, cli.Count(outside, "change"))] = true
	}
	return fmt.Sprintf("Its journal ends with entry %d, and has the head %s.", status.Entries, status.Head)
}

// rowsOf returns a subject's rows in one chain, and notes all else that the chain says.
func (g *gatherer) rowsOf(subject, chain string, h host.Holdings) (rows []row) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case h.End != nil && h.End.Decision == host.Deny:
		g.refusals[[2]string{chain, dn.Subject(subject, "").Canonical}] = h.End.Reason
		return nil
	case h.End != nil:
		g.failures[subject] = h.End.Reason
		return nil
	}
	for _, gap := range h.Gaps {
		g.survey.NoteGap(gap)
	}
	for _, caveat := range h.Caveats {
		g.caveats[caveat] = true
	}
	own := h.Attributes.First(sdk.AttrSIDs)
	for _, handler := range g.survey.Gen.Deciders(chain) {
		st := g.stores[handler]
		st.see(&h)
		for _, held := range st.graph.Holdings(h.Items[handler]) {
			if held.Part.Kind != sdk.KindRole {
				continue
			}
			standing := string(held.InChain())
			if held.Standing == sdk.Undecided {
				standing, g.failures[subject] = string(sdk.Undecided), cmp.Or(held.Error, handler+" does not say why")
			}
			condition := held.Condition(st.graph)
			if limit := st.limit(held.Part); limit != "" && held.Standing != sdk.Excluded {
				condition = strings.TrimPrefix(condition+"; "+limit, "; ")
			}
			rows = append(rows, row{subject, own, handler, held.Application, held.Scope, held.Part.Name, standing, held.Path(own), condition, chain})
		}
	}
	return rows
}

// merge sorts one subject's rows, and joins those that differ only in their chain. A refusal is
// left out if the same role of the same store can be used by another handler or chain.
func (g *gatherer) merge(rows []row) (merged []row) {
	type place struct {
		store                    *members
		application, scope, role string
	}
	placeOf := func(r *row) place { return place{g.stores[r.Handler].members, r.Application, r.Scope, r.Role} }
	usable := map[place]bool{}
	for i := range rows {
		if r := &rows[i]; r.Standing != refused && r.Standing != string(sdk.Excluded) {
			usable[placeOf(r)] = true
		}
	}
	slices.SortStableFunc(rows, func(a, b row) int { return slices.Compare(a.cells(), b.cells()) })
	merged = rows[:0]
	for _, r := range rows {
		switch last := len(merged) - 1; {
		case r.Standing == refused && usable[placeOf(&r)]:
		case last < 0 || !slices.Equal(merged[last].cells(), r.cells()):
			merged = append(merged, r)
		case !slices.Contains(strings.Fields(merged[last].Chains), r.Chains):
			merged[last].Chains += " " + r.Chains
		}
	}
	return merged
}
