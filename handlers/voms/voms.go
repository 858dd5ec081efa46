// Package voms is the enricher that turns the VOMS FQANs that a trusted caller
// passes into group SIDs, by the patterns of a voms-mapfile.
package voms

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/fqan"
	"github.com/azbridge/azbridge/sdk/sid"
)

const (
	// nobody is the null SID. It stands first for a subject with no SID of its own,
	// where a group's would be taken for one.
	nobody   = "S-1-0-0"
	maxFQANs = 256
)

// Definition returns the handler.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "voms",
			Version: "1.0.0",
			Summary: "Maps the VOMS FQANs that trusted callers pass to group SIDs",
			Kinds:   []sdk.Kind{sdk.Enrich},
			Inputs:  sdk.InputCaller | sdk.InputSubject | sdk.InputParams,
			Reads:   []sdk.Read{{Name: sdk.AttrSIDs, Optional: true}},
			Writes:  []sdk.Pattern{sdk.AttrSIDs, fqan.Attribute},
		},
		Open: open,
	}
}

type enricher struct {
	settings
	file     string
	rules    []rule
	warnings []string
}

// rule is one line of the map.
type rule struct {
	pattern, place string
	sids           []string
}

func (e *enricher) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	var passed []string
	for _, value := range req.Params[e.Parameter].Strings() {
		passed = append(passed, strings.FieldsFunc(value, func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) })...)
	}
	if len(passed) == 0 {
		return sdk.Result{}, nil
	}
	// Ignoring the FQANs would be no refusal: a group may be on a non-member list.
	if refusal := e.refusal(req); refusal != "" {
		return sdk.Result{Verdicts: []sdk.Verdict{{Effect: sdk.Deny, Reason: refusal, RestsOn: sdk.OnParams}}}, nil
	}
	if len(passed) > maxFQANs {
		return sdk.Result{}, fmt.Errorf("parameter %q has more than %d FQANs", e.Parameter, maxFQANs)
	}
	var result sdk.Result
	var fqans, sids []string
	for _, written := range passed {
		long, err := fqan.Long(written)
		if err != nil {
			return sdk.Result{}, fmt.Errorf("parameter %q: %w", e.Parameter, err)
		}
		var first rule
		if at := slices.IndexFunc(e.rules, func(r rule) bool { return fqan.Match(r.pattern, long) }); at >= 0 {
			first = e.rules[at]
		}
		fqans, sids = appendNew(fqans, long), appendNew(sids, first.sids...)
		if req.Explain {
			result.Trace = append(result.Trace, e.step(long, first))
		}
	}
	result.Attributes = sdk.Attributes{fqan.Attribute: fqans}
	if len(sids) > 0 {
		if len(req.Attributes[sdk.AttrSIDs]) == 0 {
			sids = slices.Insert(sids, 0, nobody)
		} else if req.Attributes.First(sdk.AttrSIDs) == sid.Pending {
			sids = slices.Insert(sids, 0, sid.Pending)
		}
		result.Attributes[sdk.AttrSIDs] = sids
	}
	return result, nil
}

// refusal says why the FQANs are not believed, or is empty.
func (e *enricher) refusal(req *sdk.Request) string {
	if req.Subject.Anonymous {
		return "an anonymous subject cannot hold FQANs"
	}
	return e.Refusal(req.Caller, "FQANs")
}

func (e *enricher) step(long string, first rule) sdk.Step {
	step := sdk.Step{Kind: "fqan", Name: long, Outcome: sdk.Broken, Place: first.place}
	switch {
	case first.pattern == "":
		step.Detail = "matches no line of " + e.file
	case len(first.sids) == 0:
		step.Detail = "matches " + first.pattern + ", whose accounts have no group"
	default:
		step.Outcome, step.Detail = sdk.Held, "matches "+first.pattern+", which gives "+strings.Join(first.sids, ", ")
	}
	return step
}

func (e *enricher) Describe(context.Context) (sdk.Description, error) {
	mapped := 0
	for _, r := range e.rules {
		mapped += min(len(r.sids), 1)
	}
	return sdk.Description{Summary: fmt.Sprintf("%d of %d FQAN patterns give a group", mapped, len(e.rules)), Warnings: e.warnings}, nil
}

func (e *enricher) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic != sdk.Subjects {
		return sdk.Listing{}, nil
	}
	return sdk.Listing{Partial: "members of a VO are known only by the FQANs that callers pass"}, nil
}

func appendNew(list []string, items ...string) []string {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
