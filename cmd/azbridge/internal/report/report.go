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
	refused = "refused" // the role is held, and a guard refuses it
	// The rest are those of a member that no listed subject has.
	orphaned  = "orphaned"
	unlisted  = "unlisted" // the report is partial, so somebody may have it
	shutOut   = "inactive" // it belongs to a subject whom an enricher refuses
	wellKnown = "well-known"
)

// row is a role that a subject holds or, with no subject, a member that no listed subject has.
type row struct {
	Subject, SID                      string
	Handler, Application, Scope, Role string
	Standing, Path, Condition         string
}

func (r *row) cells() []string {
	return []string{r.Subject, r.SID, r.Application, r.Scope, r.Role, r.Standing, r.Path, r.Condition, r.Handler}
}

// report is all that either form shows.
type report struct {
	Made     time.Time
	Config   string
	Subjects int
	Stores   []*store
	// Held, Excluded and Strays are each in order.
	Held, Excluded, Strays []row
	Gaps, Caveats          []string
}

// store is the policy of a decider that has roles.
type store struct {
	Handler string
	Files   []file
	graph   *policygraph.Graph
	limits  map[*sdk.Item]string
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
	rows    map[row]bool
	caveats map[string]bool
	// had has each SID, group and name by which some subject can be a member.
	had map[string]bool
	// refusals has why each subject was refused, and failures why each could not be told.
	refusals, failures map[string]string
}

func gather(ctx context.Context, s *survey.Survey, progress *survey.Progress) (*report, error) {
	g := &gatherer{
		report: &report{Made: s.Base.Time, Config: s.Gen.Config().File()}, survey: s, stores: map[string]*store{},
		rows: map[row]bool{}, caveats: map[string]bool{}, had: map[string]bool{}, refusals: map[string]string{}, failures: map[string]string{},
	}
	chains := s.Gen.Config().PrimaryChains()
	if s.Base.Chain != "" {
		chains = []string{s.Base.Chain}
	}
	var names []string
	owners := map[string]string{} // by their own SIDs
	for _, chain := range chains {
		g.addStores(ctx, chain)
		listing := s.Gen.List(ctx, chain, sdk.ListQuery{Topic: sdk.Subjects})
		s.NoteGap(listing.Partial)
		for _, item := range listing.Items {
			names, owners[item.Facts.First(sdk.AttrSIDs)] = append(names, item.Name), item.Name
		}
	}
	names = survey.DistinctSubjects(names)
	err := survey.Each(ctx, len(names), progress, func(i int) {
		for _, chain := range chains {
			q := s.Question(names[i], "", nil)
			q.Chain, q.Subject, q.Anonymous = chain, names[i], false
			g.add(names[i], s.Gen.Holdings(ctx, q, true))
		}
	})
	if first := slices.Sorted(maps.Keys(g.failures)); len(first) > 0 {
		s.NoteGap(fmt.Sprintf("not all the roles of %s could be told, such as those of %s: %s", cli.Count(len(first), "subject"), first[0], g.failures[first[0]]))
	}
	g.Subjects, g.Gaps, g.Caveats = len(names), s.Gaps(), slices.Sorted(maps.Keys(g.caveats))
	for _, r := range slices.SortedFunc(maps.Keys(g.rows), func(a, b row) int { return slices.Compare(a.cells(), b.cells()) }) {
		if r.Standing == string(sdk.Excluded) {
			g.Excluded = append(g.Excluded, r)
		} else {
			g.Held = append(g.Held, r)
		}
	}
	for _, st := range g.Stores {
		g.addStrays(st, owners)
	}
	return g.report, err
}

func (g *gatherer) addStores(ctx context.Context, chain string) {
	gen := g.survey.Gen
	for _, handler := range gen.Handlers() {
		if g.stores[handler.Name] != nil || !slices.Contains(gen.Config().Chains[chain].Decide, handler.Name) {
			continue
		}
		listing := gen.ListHandler(ctx, handler.Name, sdk.ListQuery{Topic: sdk.Policy})
		g.survey.NoteGap(listing.Partial)
		st := &store{Handler: handler.Name, graph: policygraph.New(listing.Items), limits: map[*sdk.Item]string{}}
		for _, key := range slices.Sorted(maps.Keys(handler.Files)) {
			source := gen.Config().Handlers[handler.Name].Files[key]
			f := file{Key: key, Source: cmp.Or(source.Path, source.URL), SHA256: handler.Files[key]}
			if source.Path != "" {
				f.Journal = g.checkJournal(ctx, gen.Config().Path(source.Path), f)
			}
			st.Files = append(st.Files, f)
		}
		g.stores[handler.Name], g.Stores = st, append(g.Stores, st)
	}
}

// checkJournal says how a file's journal stands. A fault of that takes no row away, so it is no gap.
func (g *gatherer) checkJournal(ctx context.Context, path string, f file) string {
	status, err := journal.Read(ctx, path, 0, func(journal.Entry) {})
	switch {
	case err != nil:
		g.caveats[fmt.Sprintf("the journal of %s fails its check: %v", f.Source, err)] = true
		return "Its journal fails its check."
	case status.Entries == 0:
		return ""
	case status.Recorded != f.SHA256:
		g.caveats[f.Source+" is not what the last entry of its journal left"] = true
	}
	return fmt.Sprintf("Its journal ends with entry %d, and has the head %s.", status.Entries, status.Head)
}

func (g *gatherer) add(subject string, h host.Holdings) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case h.End != nil && h.End.Decision == host.Deny:
		g.refusals[dn.Subject(subject, "").Canonical] = h.End.Reason
		return
	case h.End != nil:
		g.failures[subject] = h.End.Reason
		return
	}
	for _, gap := range h.Gaps {
		g.survey.NoteGap(gap)
	}
	for _, caveat := range h.Caveats {
		g.caveats[caveat] = true
	}
	g.had[h.Subject.Canonical] = true
	for _, values := range h.Attributes {
		for _, value := range values {
			g.had[value] = true
		}
	}
	own := h.Attributes.First(sdk.AttrSIDs)
	for handler, items := range h.Items {
		st := g.stores[handler]
		for _, held := range st.graph.Holdings(items) {
			if held.Part.Kind != sdk.KindRole {
				continue
			}
			standing := string(held.Standing)
			if held.Standing == sdk.Undecided {
				g.failures[subject] = held.Error
			} else if held.Refused != "" && held.Standing != sdk.Excluded {
				standing = refused
			}
			condition := held.Condition(st.graph)
			if limit := st.limit(held.Part); limit != "" && held.Standing != sdk.Excluded {
				condition = strings.TrimPrefix(condition+"; "+limit, "; ")
			}
			g.rows[row{subject, own, handler, held.Application, held.Scope, held.Part.Name, standing, held.Path(own), condition}] = true
		}
	}
}

// addStrays notes each entry of a list that no listed subject has. It needs the gaps.
func (g *gatherer) addStrays(st *store, owners map[string]string) {
	for _, item := range st.graph.Items {
		for _, list := range []string{sdk.FactMembers, sdk.FactNonMembers} {
			for _, member := range item.Facts[list] {
				// A group that Windows gives to every account has holders whom nobody lists.
				open := member == sid.Everyone || member == sid.AuthenticatedUsers
				if g.had[member] && !open {
					continue
				}
				r := row{SID: member, Handler: st.Handler, Standing: orphaned, Condition: "no subject has it"}
				r.Application, r.Scope = st.graph.Level(item)
				if r.Path = strings.TrimSuffix(list, "s") + " of " + policygraph.Name(item); item.Kind == sdk.KindRole {
					r.Role = item.Name
				}
				refusal, isRefused := g.refusals[dn.Subject(owners[member], "").Canonical]
				switch {
				case open || strings.HasPrefix(member, "S-1-5-") && !strings.HasPrefix(member, "S-1-5-21-") && sid.Name(member) != "":
					r.Standing, r.Condition = wellKnown, "whoever is in "+sid.Name(member)
				case isRefused:
					r.Standing, r.Condition = shutOut, fmt.Sprintf("it belongs to %s, who is refused: %s", owners[member], refusal)
				case len(g.Gaps) > 0:
					r.Standing, r.Condition = unlisted, "no listed subject has it, but the report is incomplete"
				}
				g.Strays = append(g.Strays, r)
			}
		}
	}
}
