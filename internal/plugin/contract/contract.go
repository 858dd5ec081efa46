// Package contract holds a handler to its manifest. The host, the fake host and
// the conformance kit all use it, so a handler that passes its tests is one that
// the host accepts.
package contract

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// CheckManifest reports what is wrong with a manifest.
func CheckManifest(m *sdk.Manifest) error {
	switch {
	case m.Name == "" || m.Version == "":
		return errors.New("the manifest needs a name and a version")
	case len(m.Kinds) == 0:
		return errors.New("the manifest needs at least one kind: enrich, guard or decide")
	case len(m.Writes) > 0 && !slices.Contains(m.Kinds, sdk.Enrich):
		return errors.New("the manifest lists attributes to write, which only an enricher may do")
	}
	for _, kind := range m.Kinds {
		if kind != sdk.Enrich && kind != sdk.Guard && kind != sdk.Decide {
			return fmt.Errorf("the manifest has the unknown kind %q", kind)
		}
	}
	for _, grant := range m.Needs {
		if grant != sdk.GrantLDAP && grant != sdk.GrantHTTP && grant != sdk.GrantSQL {
			return fmt.Errorf("the manifest needs the unknown grant %q", grant)
		}
	}
	for _, s := range m.Subtrees {
		for _, name := range slices.Concat(s.Attributes, s.Links, s.Members) {
			if !ldapfilter.IsAttribute(name) || !slices.Contains(s.Attributes, name) {
				return fmt.Errorf("the manifest's subtree %q has %q, which must be an attribute's name and among its Attributes", s.File, name)
			}
		}
	}
	patterns := slices.Clone(m.Writes)
	for _, read := range m.Reads {
		patterns = append(patterns, read.Name)
	}
	for _, p := range patterns {
		if p == "" || strings.Contains(strings.TrimSuffix(string(p), "*"), "*") {
			return fmt.Errorf(`the manifest's attribute %q must be a name, or a prefix and a final "*"`, p)
		}
	}
	return nil
}

// Without returns a manifest's inputs less those that an instance ignores. The actions
// stay if nothing else would, since the empty set stands for all.
func Without(inputs, ignored sdk.Inputs) sdk.Inputs {
	if ignored == 0 {
		return inputs
	}
	return cmp.Or(cmp.Or(inputs, sdk.InputParams<<1-1)&^ignored, sdk.InputActions)
}

// Fit narrows a manifest to what an instance says of its own configuration. It never widens it.
func Fit(m *sdk.Manifest, d *sdk.Description) {
	m.Inputs = Without(m.Inputs, d.Ignores)
	if kinds := slices.DeleteFunc(slices.Clone(m.Kinds), func(k sdk.Kind) bool { return !slices.Contains(d.Kinds, k) }); len(kinds) > 0 {
		m.Kinds = kinds
	}
	if declared := m.Writes; !slices.Contains(m.Kinds, sdk.Enrich) {
		m.Writes = nil
	} else if len(d.Writes) > 0 {
		m.Writes = slices.DeleteFunc(slices.Clone(d.Writes), func(own sdk.Pattern) bool {
			return !slices.ContainsFunc(declared, func(p sdk.Pattern) bool { return p.Match(string(own)) })
		})
	}
}

// Narrow empties the parts of req that the manifest does not declare. A handler
// then cannot depend on something that is missing from its cache key.
func Narrow(m *sdk.Manifest, kind sdk.Kind, req *sdk.Request) {
	var none sdk.Request
	if !m.Inputs.Has(sdk.InputCaller) {
		req.Caller, req.Via = none.Caller, nil
	}
	if !m.Inputs.Has(sdk.InputSubject) {
		req.Subject = none.Subject
	}
	if !m.Inputs.Has(sdk.InputResource) {
		req.Resource = none.Resource
	}
	if !m.Inputs.Has(sdk.InputActions) && kind == sdk.Enrich {
		req.Actions = nil
	}
	if !m.Inputs.Has(sdk.InputTime) {
		req.Time = none.Time
	}
	if !m.Inputs.Has(sdk.InputParams) {
		req.Params = nil
	}
	req.Attributes = readable(m.Reads, req.Attributes)
}

func readable(reads []sdk.Read, all sdk.Attributes) sdk.Attributes {
	if len(reads) == 0 || len(all) == 0 {
		return nil
	}
	if slices.ContainsFunc(reads, func(r sdk.Read) bool { return r.Name == "*" }) {
		return all
	}
	var some sdk.Attributes
	for name, values := range all {
		if slices.ContainsFunc(reads, func(r sdk.Read) bool { return r.Name.Match(name) }) {
			if some == nil {
				some = make(sdk.Attributes, len(all))
			}
			some[name] = values
		}
	}
	return some
}

// CheckResult reports how a result breaks the contract for a place in the chain.
// req is the request as the handler got it.
func CheckResult(m *sdk.Manifest, kind sdk.Kind, req *sdk.Request, res *sdk.Result) error {
	if len(res.Items) > 0 && (kind != sdk.Decide || !slices.ContainsFunc(req.Actions, sdk.Action.IsQuery)) {
		return errors.New("returned items, which only a decider may, and only for a query")
	}
	if kind == sdk.Enrich {
		return checkEnriched(m, req, res)
	}
	if len(res.Attributes) > 0 {
		return fmt.Errorf("returned attributes from a place under %q", kind)
	}
	if len(res.Verdicts) != len(req.Actions) {
		return fmt.Errorf("returned %d verdicts for %d actions", len(res.Verdicts), len(req.Actions))
	}
	for i := range res.Verdicts {
		switch effect := res.Verdicts[i].Effect; {
		case effect > sdk.Permit:
			return fmt.Errorf("returned the unknown %v", effect)
		case effect == sdk.Permit && kind == sdk.Guard:
			return errors.New("returned Permit, but a guard may only deny or abstain")
		}
	}
	return nil
}

func checkEnriched(m *sdk.Manifest, req *sdk.Request, res *sdk.Result) error {
	if n := len(res.Verdicts); n > 1 && n != len(req.Actions) {
		return fmt.Errorf("returned %d verdicts for %d actions", n, len(req.Actions))
	}
	for i := range res.Verdicts {
		if effect := res.Verdicts[i].Effect; effect != sdk.Deny {
			return fmt.Errorf("returned %v, but an enricher may only deny or return an error", effect)
		}
	}
	for name, values := range res.Attributes {
		if !slices.ContainsFunc(m.Writes, func(p sdk.Pattern) bool { return p.Match(name) }) {
			return fmt.Errorf("wrote the attribute %.80q, which its manifest does not list", name)
		}
		if err := checkValues(name, values); err != nil {
			return err
		}
	}
	return nil
}
