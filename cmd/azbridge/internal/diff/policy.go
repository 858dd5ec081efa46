package diff

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// policyChanges are the parts that differ between the two sides' policies.
type policyChanges struct {
	all []*policygraph.Change
	// changes has the same, by the pair of handlers.
	changes map[[2]string][]*policygraph.Change
	// bySID has the changes to nothing but members, by each SID that came or went, and the
	// others under "".
	bySID map[string][]*policygraph.Change
	// bySide finds a change from a step that a handler took on one side.
	bySide [2]map[partKey]*policygraph.Change
	// items has each part on either side, by ID.
	items map[string]*sdk.Item
	// texts has the text of each rule, by ID.
	texts map[string]string
	// reads has [sdk.FactReads] of each rule.
	reads map[string][]string
	// setups has, for each handler, all that shapes its answers and is not among
	// the parts that it lists.
	setups [2]map[string]string
	// retuned is true if some handler's setup differs.
	retuned bool
	// respelt are the patterns of exact_paths that make a difference between the sides.
	respelt []string
	// handlers and settings have each handler that is in use, and whole the listings that
	// lack nothing.
	handlers [2]map[string]host.HandlerStatus
	settings [2]map[string]config.Handler
	whole    [2]map[string]*policygraph.Graph
	// readCaller is true if some handler can tell callers apart.
	readCaller bool
	moved      []policygraph.MovedID
	// ids are those that moved, and tasks the names of the tasks that went or now include
	// something else.
	ids, tasks []string
	// roles has the action for each role of an application or a scope, if its policy changed.
	roles []string
	// members are the names that a part gained or lost.
	members []string
}

type partKey struct{ handler, id string }

// newPolicyChanges knows the handlers, and nothing yet of their policies.
func newPolicyChanges(sides [2]*survey.Survey, chains [2][]string) *policyChanges {
	p := &policyChanges{
		bySide: [2]map[partKey]*policygraph.Change{{}, {}}, setups: [2]map[string]string{{}, {}},
		items: map[string]*sdk.Item{}, texts: map[string]string{}, reads: map[string][]string{}, bySID: map[string][]*policygraph.Change{},
		changes: map[[2]string][]*policygraph.Change{}, respelt: sides[before].Reader.Exact.Differences(sides[after].Reader.Exact),
	}
	for side, s := range sides {
		p.noteHandlers(side, s.Gen, chains[side])
	}
	return p
}

func (p *policyChanges) compare(ctx context.Context, sides [2]*survey.Survey) {
	noteInputs(sides)
	p.noteRespelt(sides[after])
	for _, pair := range pairUp(slices.Sorted(maps.Keys(p.handlers[before])), slices.Sorted(maps.Keys(p.handlers[after]))) {
		var graphs [2]*policygraph.Graph
		listings := onBothSides(func(side int) (none sdk.Listing) {
			if pair[side] == "" {
				return none
			}
			return sides[side].Gen.ListHandler(ctx, pair[side], sdk.ListQuery{Topic: sdk.Policy})
		})
		for side, s := range sides {
			listing := listings[side]
			if pair[side] != "" {
				s.NoteGap(listing.Partial)
				p.setups[side][pair[side]] = p.setup(side, pair[side], len(listing.Items) > 0)
			}
			if graphs[side] = policygraph.New(listing.Items); listing.Partial == "" {
				p.whole[side][pair[side]] = graphs[side]
			}
			for _, item := range graphs[side].Items {
				if p.items[item.ID] = item; item.Facts[sdk.FactText] != nil {
					p.texts[item.ID] += item.Facts.First(sdk.FactText)
				}
				if reads := item.Facts[sdk.FactReads]; len(reads) > 0 {
					p.reads[item.ID] = append(p.reads[item.ID], reads...)
				}
			}
		}
		p.retuned = p.retuned || p.setups[before][pair[before]] != p.setups[after][pair[after]]
		changes := policygraph.Compare(graphs[before], graphs[after])
		p.changes[pair] = changes
		for _, item := range slices.Concat(graphs[before].Items, graphs[after].Items) {
			if item.Kind == sdk.KindRole && item.Parent != "" && len(changes) > 0 {
				p.roles = append(p.roles, proof.RolePrefix+item.Name)
			}
		}
		p.moved = append(p.moved, policygraph.MovedIDs(graphs[before], graphs[after], changes)...)
		p.tasks = append(p.tasks, policygraph.ChangedTasks(graphs[before], changes)...)
		for _, change := range changes {
			p.all = append(p.all, change)
			p.noteMembers(change)
			p.index(change)
			for side, handler := range pair {
				p.bySide[side][partKey{handler, change.Item().ID}] = change
			}
		}
	}
	for _, moved := range p.moved {
		p.ids = append(p.ids, moved.ID)
	}
}

func (p *policyChanges) index(change *policygraph.Change) {
	keys, wider := []string{}, change.Old == nil || change.New == nil || len(change.Linked)+len(change.Unlinked) > 0
	for _, fact := range change.Facts {
		if fact.Name == sdk.FactMembers || fact.Name == sdk.FactNonMembers {
			keys = slices.Concat(keys, fact.Added, fact.Removed)
		} else if fact.Name != sdk.FactDescription {
			wider = true
		}
	}
	if wider || slices.Contains(keys, sid.Everyone) || slices.Contains(keys, sid.AuthenticatedUsers) {
		keys = []string{""}
	}
	for _, key := range keys {
		p.bySID[key] = append(p.bySID[key], change)
	}
}

// concerning returns the changes that can bear on a subject, or just two if there are more.
func (p *policyChanges) concerning(sids []string) (changes []*policygraph.Change) {
	for _, key := range append([]string{""}, sids...) {
		for _, change := range p.bySID[key] {
			if len(changes) == 2 {
				return changes
			} else if !slices.Contains(changes, change) {
				changes = append(changes, change)
			}
		}
	}
	return changes
}

// setup leaves out the files and the code of a handler that lists its policy, since
// the listing shows what they mean.
func (p *policyChanges) setup(side int, name string, listsPolicy bool) string {
	h := p.handlers[side][name]
	if listsPolicy {
		h.Version, h.SHA256, h.Files = "", "", nil
	}
	return fmt.Sprintf("%q %q %q %q %q", h.Handler, h.Version, h.SHA256, h.Files, []byte(p.settings[side][name].Config))
}

// ruleReads reports whether a change to an attribute could show in a rule.
func (p *policyChanges) ruleReads(id string, delta policygraph.Delta) bool {
	return strings.Contains(p.texts[id], delta.Name) || slices.ContainsFunc(p.reads[id], func(read string) bool {
		name, value, one := strings.Cut(read, "=")
		return sdk.Pattern(name).Match(delta.Name) && (!one || slices.Contains(delta.Added, value) || slices.Contains(delta.Removed, value))
	})
}

// noteInputs leaves a gap where the two sides make different questions of one request.
func noteInputs(sides [2]*survey.Survey) {
	old, next := sides[before].Gen.Config(), sides[after].Gen.Config()
	if len(old.Issuers)+len(next.Issuers) > 0 && !reflect.DeepEqual(old.Issuers, next.Issuers) {
		sides[after].NoteGap(`the settings of "issuers" differ, and tokens are not compared; use "replay"`)
	}
	for name, caller := range next.Callers {
		if was, now := old.Callers[name].ForwardAuth, caller.ForwardAuth; was != nil && now != nil &&
			(!slices.Equal(was.Query, now.Query) || !slices.Equal(was.Headers, now.Headers) || was.AddressHeader != now.AddressHeader) {
			sides[after].NoteGap(fmt.Sprintf("the proxy %s passes other parameters than before, and their effect is not compared", name))
		}
	}
}

// noteHandlers leaves out those that only shadows use.
func (p *policyChanges) noteHandlers(side int, g *host.Generation, chains []string) {
	var names []string
	for _, name := range chains {
		chain := g.Config().Chains[name]
		names = distinct(names, chain.Enrich, chain.Guard, chain.Decide)
	}
	p.handlers[side], p.settings[side], p.whole[side] = map[string]host.HandlerStatus{}, map[string]config.Handler{}, map[string]*policygraph.Graph{}
	for _, h := range g.Handlers() {
		if slices.Contains(names, h.Name) {
			p.handlers[side][h.Name], p.settings[side][h.Name] = h, g.Config().Handlers[h.Name]
			p.readCaller = p.readCaller || h.Manifest.Inputs.Has(sdk.InputCaller)
		}
	}
}

// pairUp matches handlers by name. If that leaves one on each side, it was renamed.
// Any others are paired with "".
func pairUp(old, next []string) (pairs [][2]string) {
	var gone []string
	for _, name := range old {
		if slices.Contains(next, name) {
			pairs = append(pairs, [2]string{name, name})
		} else {
			gone = append(gone, name)
		}
	}
	added := slices.DeleteFunc(slices.Clone(next), func(name string) bool { return slices.Contains(old, name) })
	if len(gone) == 1 && len(added) == 1 {
		return append(pairs, [2]string{gone[0], added[0]})
	}
	for _, name := range gone {
		pairs = append(pairs, [2]string{name, ""})
	}
	for _, name := range added {
		pairs = append(pairs, [2]string{"", name})
	}
	return pairs
}
