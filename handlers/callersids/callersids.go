// Package callersids takes a subject's SIDs from a parameter, for applications that
// authenticate their users themselves. It believes only the callers that it is told to.
package callersids

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/claim"
	"github.com/azbridge/azbridge/sdk/sid"
)

// maxSIDs is four times what a Windows logon token can hold.
const maxSIDs = 4096

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "callersids",
			Version: "1.0.0",
			Summary: "Takes the subject's SIDs from a parameter of trusted callers",
			Kinds:   []sdk.Kind{sdk.Enrich},
			Inputs:  sdk.InputCaller | sdk.InputParams,
			Writes:  []sdk.Pattern{sdk.AttrSIDs},
		},
		Open: open,
	}
}

type enricher struct{ claim.Rule }

func open(_ context.Context, config sdk.Config, _ sdk.Host) (sdk.Handler, error) {
	e := &enricher{claim.Rule{Parameter: "sids"}}
	if err := config.Decode(e); err != nil {
		return nil, err
	}
	if err := e.Check("SIDs"); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *enricher) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	value, passed := req.Params[e.Parameter]
	if !passed {
		return e.explained(req, sdk.Result{}, sdk.Noted, "not passed"), nil
	}
	// Ignoring the SIDs would be no refusal: one of them may be on a non-member list.
	if refusal := e.Refusal(req.Caller, "SIDs"); refusal != "" {
		refusal += fmt.Sprintf(" in %q", e.Parameter)
		denied := sdk.All(req, sdk.Deny, refusal)
		for i := range denied.Verdicts {
			denied.Verdicts[i].RestsOn = sdk.OnParams
		}
		return e.explained(req, denied, sdk.Broken, refusal), nil
	}
	sids, err := parse(value)
	if err != nil {
		return sdk.Result{}, fmt.Errorf("parameter %q: %w", e.Parameter, err)
	}
	if len(sids) == 0 {
		return e.explained(req, sdk.Result{}, sdk.Noted, "empty"), nil
	}
	return e.explained(req, sdk.Result{Attributes: sdk.Attributes{sdk.AttrSIDs: sids}}, sdk.Held, fmt.Sprintf("%s and %d more SIDs", sids[0], len(sids)-1)), nil
}

func (e *enricher) explained(req *sdk.Request, result sdk.Result, outcome sdk.Outcome, detail string) sdk.Result {
	if req.Explain {
		result.Trace = []sdk.Step{{Kind: "parameter", Name: e.Parameter, Outcome: outcome, Detail: detail}}
	}
	return result
}

func parse(value sdk.Value) ([]string, error) {
	var sids []string
	for field := range strings.FieldsFuncSeq(value.String(), func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }) {
		if len(sids) == maxSIDs {
			return nil, fmt.Errorf("there are more than %d SIDs", maxSIDs)
		}
		canonical, err := sid.Parse(field)
		if err != nil {
			return nil, err
		}
		sids = append(sids, canonical)
	}
	return sids, nil
}

func (e *enricher) Describe(context.Context) (sdk.Description, error) {
	from := slices.Clone(e.Callers)
	var warnings []string
	if e.InsecureLoopback {
		from = append(from, "loopback")
		warnings = []string{"insecure_loopback: any process on this machine can claim any SID"}
	}
	return sdk.Description{Summary: fmt.Sprintf("SIDs in the parameter %q, from %s", e.Parameter, strings.Join(from, ", ")), Warnings: warnings}, nil
}

func (e *enricher) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic != sdk.Subjects {
		return sdk.Listing{}, nil
	}
	return sdk.Listing{Partial: "callers pass their own users' SIDs, so those users cannot be listed"}, nil
}
