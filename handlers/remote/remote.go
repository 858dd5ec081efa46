// Package remote is a decider that asks another SAML or AuthZEN server, so that
// sites can federate. What that server cannot tell, it cannot tell either.
package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/protocol/pdp"
	"github.com/azbridge/azbridge/sdk"
)

// maxHops is the most servers that a question may have passed through and still be forwarded.
const maxHops = 8

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "remote",
			Version: "1.0.0",
			Summary: "Asks another SAML or AuthZEN server",
			Kinds:   []sdk.Kind{sdk.Decide},
			Inputs:  sdk.InputCaller | sdk.InputSubject | sdk.InputResource | sdk.InputActions | sdk.InputParams,
			Needs:   []sdk.Grant{sdk.GrantHTTP},
		},
		Open: open,
	}
}

type decider struct {
	settings
	pdp *pdp.Client
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	sdk.ExactPaths(host) // names go on as they were sent, so none is folded here
	d := new(decider)
	err := config.Decode(&d.settings)
	if err == nil {
		d.pdp, err = d.client(host)
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (d *decider) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	switch n := len(req.Via); {
	case n > 0 && slices.Contains(req.Via[:n-1], req.Via[n-1]):
		return sdk.Result{}, errors.New("forwarding loop: the question has come back to a server that forwarded it")
	case n > maxHops:
		return sdk.Result{}, fmt.Errorf("the question has passed through more than %d servers", maxHops)
	}
	q := pdp.Question{Resource: req.Resource.Name, Actions: req.Actions, Params: d.forwarded(req.Params), Via: req.Via}
	if !req.Subject.Anonymous {
		q.Subject, q.Format = req.Subject.Name, req.Subject.Format
	}
	basis := sdk.OnQuery
	if len(d.Params) > 0 {
		basis |= sdk.OnParams
	}
	var result sdk.Result
	for _, ruling := range d.pdp.Ask(ctx, q) {
		verdict := sdk.Verdict{Effect: sdk.Failed, RestsOn: basis, Reason: ruling.Reason}
		outcome := sdk.Unknown
		switch ruling.Decision {
		case decision.Permit:
			verdict.Effect, verdict.Reason, outcome = sdk.Permit, relayed("permits it", ruling.Reason), sdk.Held
		case decision.Deny:
			verdict.Effect, verdict.Reason, outcome = sdk.Deny, relayed("denies it", ruling.Reason), sdk.Broken
		}
		if req.Explain {
			verdict.Trace = []sdk.Step{{Kind: "server", Name: strings.Join(d.Servers, ", "), Outcome: outcome, Detail: ruling.Reason}}
		}
		result.Verdicts = append(result.Verdicts, verdict)
	}
	return result, nil
}

func relayed(decision, reason string) string {
	if reason == "" {
		return "the remote server " + decision
	}
	return "the remote server " + decision + ": " + reason
}

// forwarded passes on only the listed parameters. The other server takes them as
// this site's word, and may trust this site with what our callers are not.
func (d *decider) forwarded(params sdk.Params) sdk.Params {
	kept := sdk.Params{}
	for name, value := range params {
		if slices.ContainsFunc(d.Params, func(p sdk.Pattern) bool { return p.Match(name) }) {
			kept[name] = value
		}
	}
	return kept
}

func (d *decider) Describe(context.Context) (sdk.Description, error) {
	description := sdk.Description{Summary: "asks " + strings.Join(d.Servers, ", then ")}
	if d.InsecurePlainHTTP {
		description.Warnings = []string{"insecure_plain_http: anyone on the way to an http server can change the question, and forge an unsigned Permit"}
	}
	return description, nil
}
