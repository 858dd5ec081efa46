package diff

import (
	"context"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// profiles is what two aligned chains know of the listed subjects. Each is looked up once,
// however many classes there are.
type profiles struct {
	// holders has the SIDs of the new side.
	holders *proof.Holders
	// touched has, by level, the subjects whose own change may bear on its roles.
	touched map[*prover]map[string][]touch
	// unsure are the subjects of whom everything must be asked.
	unsure map[int]bool
}

type touch struct {
	subject int
	actions []string
}

// shift is how one subject differs between the sides.
type shift struct {
	// sids may be held on one side only. With open, so may any condition's yes.
	sids         []string
	open, unsure bool
}

func (c *comparison) profiles(ctx context.Context, p *pairing, class *class) *profiles {
	caller := ""
	if c.policy.readCaller {
		caller = class.askers[before].Base.Caller.Name
	}
	if p.profiles[caller] != nil {
		return p.profiles[caller]
	}
	held, shifts := make([][]string, len(c.subjects)), make([]shift, len(c.subjects))
	_ = survey.Each(ctx, len(c.subjects), nil, func(i int) { // the pass ends with ctx
		var attributes [2]sdk.Attributes
		var ends [2]*host.Ruling
		for side, s := range class.askers {
			if side == after && p.sameSubjects {
				attributes[after], ends[after] = attributes[before], ends[before]
				break
			}
			q := s.Question(c.subjects[i], "", nil)
			q.Chain = p.chains[side]
			attributes[side], ends[side] = s.Gen.Enrich(ctx, q, s.Enrichers(q.Chain).Varying)
			c.noteOwner(c.subjects[i], attributes[side])
		}
		held[i], shifts[i] = attributes[after][sdk.AttrSIDs], p.shift(attributes, ends)
		shifts[i].unsure = shifts[i].unsure || c.meetsBan(ctx, p.chains, sdk.FactSubject, c.subjects[i], attributes)
	})
	known := &profiles{holders: proof.NewHolders(held), touched: map[*prover]map[string][]touch{}, unsure: map[int]bool{}}
	for _, pr := range p.provers {
		known.touched[pr] = map[string][]touch{}
	}
	for subject, s := range shifts {
		if s.unsure {
			known.unsure[subject] = true
		}
		for i := 0; i < len(p.provers) && len(s.sids) > 0; i++ {
			pr := p.provers[i]
			for level, actions := range pr.Touched(s.sids, s.open) {
				known.touched[pr][level] = append(known.touched[pr][level], touch{subject, slices.Collect(maps.Keys(actions))})
			}
		}
	}
	p.profiles[caller] = known
	return known
}

func (p *pairing) shift(attributes [2]sdk.Attributes, ends [2]*host.Ruling) shift {
	var sids [2][]string
	for side, end := range ends {
		switch {
		case end == nil:
		case end.Decision != host.Deny || p.others && ends[1-side] == nil:
			return shift{unsure: true}
		default:
			attributes[side] = nil // to a prover's handler, as good as a refusal
		}
		for _, text := range attributes[side][sdk.AttrSIDs] {
			canonical, err := sid.Parse(text)
			if sids[side] = append(sids[side], canonical); err != nil {
				return shift{unsure: true}
			}
		}
	}
	old, next := sids[before], sids[after]
	switch {
	case bears(p.reads, attributes[before], attributes[after]):
		return shift{unsure: true}
	case len(old)+len(next) == 0:
		return shift{}
	// The subject's own SID says whether it holds Everyone.
	case len(old) == 0 || len(next) == 0 || old[0] != next[0] || bears(p.conditions, attributes[before], attributes[after]):
		return shift{sids: slices.Concat(old, next, []string{sid.Everyone, sid.AuthenticatedUsers}), open: true}
	case slices.Equal(old, next):
		return shift{}
	default:
		delta := policygraph.Deltas(sdk.Attributes{"": old}, sdk.Attributes{"": next})
		if len(delta) == 0 {
			return shift{}
		}
		return shift{sids: slices.Concat(delta[0].Added, delta[0].Removed)}
	}
}
