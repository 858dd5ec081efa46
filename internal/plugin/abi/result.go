package abi

import (
	"errors"
	"fmt"
	"math"

	"github.com/azbridge/azbridge/sdk"
)

// maxDepth bounds a step's nesting, since tools indent by it.
const maxDepth = 4096

// FromResult converts a result.
func FromResult(r sdk.Result) *Result {
	return &Result{
		Attributes: fromAttributes(r.Attributes),
		Verdicts: each(r.Verdicts, func(v sdk.Verdict) *Verdict {
			return &Verdict{Effect: Effect(v.Effect), RestsOn: uint32(v.RestsOn), Reason: v.Reason, Trace: each(v.Trace, fromStep), Message: v.Message, Missing: v.Missing}
		}),
		Trace: each(r.Trace, fromStep),
		Items: each(r.Items, fromItem),
		Spans: r.Spans,
	}
}

// SDK converts the result back, refusing what the sdk's types cannot hold.
func (r *Result) SDK() (sdk.Result, error) {
	// For an enricher an empty result means "not found", so silence must not pass for one.
	if r == nil {
		return sdk.Result{}, errors.New("it holds neither a result nor an error")
	}
	for _, v := range r.Verdicts {
		// Cut to a byte, 259 would be Permit.
		if v.Effect < Effect_EFFECT_FAILED || v.Effect > Effect_EFFECT_PERMIT {
			return sdk.Result{}, fmt.Errorf("%d is not an effect", v.Effect)
		}
	}
	out := sdk.Result{
		Attributes: toAttributes(r.Attributes),
		Verdicts: each(r.Verdicts, func(v *Verdict) sdk.Verdict {
			return sdk.Verdict{
				Effect: sdk.Effect(v.Effect), RestsOn: sdk.Basis(v.RestsOn & math.MaxUint8), Reason: v.Reason, Trace: each(v.Trace, (*Step).sdk),
				Message: v.Message, Missing: v.Missing,
			}
		}),
		Trace: each(r.Trace, (*Step).sdk),
		Items: each(r.Items, (*Item).sdk),
		Spans: r.Spans,
	}
	// Keeping one of two lists of SIDs could drop a group that excludes the subject.
	if len(out.Attributes) != len(r.Attributes) {
		return sdk.Result{}, errors.New("it names an attribute twice")
	}
	return out, nil
}

func fromStep(s sdk.Step) *Step {
	return &Step{Kind: s.Kind, Name: s.Name, Id: s.ID, Outcome: Outcome(s.Outcome), Detail: s.Detail, Place: s.Place, Depth: int32(s.Depth)}
}

func (s *Step) sdk() sdk.Step {
	outcome := sdk.Unknown
	if s.Outcome >= Outcome_OUTCOME_NOTED && s.Outcome < Outcome_OUTCOME_UNKNOWN {
		outcome = sdk.Outcome(s.Outcome)
	}
	return sdk.Step{Kind: s.Kind, Name: s.Name, ID: s.Id, Outcome: outcome, Detail: s.Detail, Place: s.Place, Depth: min(max(int(s.Depth), 0), maxDepth)}
}
