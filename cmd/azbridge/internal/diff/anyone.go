package diff

import (
	"cmp"
	"context"
	"fmt"

	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
)

// claim says that an answer changes for anyone who holds some SIDs, listed or not.
type claim struct {
	Effect string `json:"effect"`
	// Who and When put the next four into words.
	Who  string `json:"who"`
	When string `json:"when,omitempty"`
	// Holds has lists of which the subject holds one member each, and Lacks those of which
	// it holds none. Yes and No name the conditions that say so.
	Holds [][]string `json:"holds"`
	Lacks []string   `json:"lacks,omitempty"`
	Yes   []string   `json:"yes,omitempty"`
	No    []string   `json:"no,omitempty"`
	// Share is set if only that part of the subjects meets the change.
	Share string `json:"share,omitempty"`
	// Handler is set if it is not the only one in its chain that rules.
	Handler string `json:"handler,omitempty"`
	// Guard is true if that handler stands only under "guard", so that it grants nothing by itself.
	Guard   bool     `json:"guard,omitempty"`
	Actions []string `json:"actions"`
	spread
	Example example `json:"example"`

	kind *proof.Case
	name func(member string) string
}

func (c *claim) who(most int) string { return c.kind.Who(c.name, most) }

// conditions says all else that must hold.
func (c *claim) conditions(most int) (all []string) {
	if when := c.kind.When(most); when != "" {
		all = append(all, when)
	}
	if c.Share != "" {
		all = append(all, "the subject is in the share from "+c.Share)
	}
	if c.Guard {
		all = append(all, fmt.Sprintf("the rest of the chain permits it, since %q is only a guard", c.Handler))
	} else if c.Handler != "" {
		all = append(all, fmt.Sprintf("no other handler overrules %q", c.Handler))
	}
	return all
}

// example is what the handlers answered for the first action on the first resource.
type example struct {
	SIDs    []string `json:"sids"`
	AddedTo []string `json:"added_to,omitempty"`
	Before  string   `json:"before"`
	After   string   `json:"after"`
}

// claims leaves out the members that told reports: the own SIDs of subjects whose changes
// are listed by name.
func (c *comparison) claims(ctx context.Context, spreads *spreader, name func(string) string, told func(member string) bool) []*claim {
	claims := []*claim{}
	for _, s := range c.found.statements {
		if s.Case = s.Without(told); s.Case == nil {
			continue
		}
		first := s.trials[0]
		confirmed, err := s.Confirm(first.evaluator(ctx))
		if err != nil {
			c.found.notProved(err.Error())
			continue
		}
		cl := claim{
			Effect: refusal, Who: s.Who(name, few), When: s.When(few), Holds: append([][]string{}, s.All...), Lacks: s.Unless, Yes: s.Yes, No: s.No,
			Actions: s.Actions, kind: s.Case, name: name,
			Example: example{confirmed.SIDs, confirmed.Claims, decisionOf(confirmed.Effects[before]), decisionOf(confirmed.Effects[after])},
		}
		if s.Gain() {
			cl.Effect = gain
		} else if s.Loss() {
			cl.Effect = loss
		}
		if share := first.class.share; share != everyone {
			cl.Share = fmt.Sprintf("%v to %v", share.from, share.to)
		}
		if s.overruled {
			cl.Handler, cl.Guard = cmp.Or(first.handlers[after], first.handlers[before]), s.guard != ""
		}
		var classes []*class
		for _, t := range s.trials {
			classes = append(classes, t.class)
		}
		for _, cl.spread = range spreads.of(classes) {
			claims = append(claims, new(cl))
		}
	}
	return claims
}

func decisionOf(effect sdk.Effect) string {
	if effect == sdk.Failed {
		return "Indeterminate"
	}
	return effect.String()
}
