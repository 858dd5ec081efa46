// Package accounts finds a subject's account in Active Directory or AD LDS, and adds
// the SIDs that a Windows logon would give it.
package accounts

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "accounts",
			Version: "1.0.0",
			Summary: "Finds the subject's account and groups in Active Directory",
			Kinds:   []sdk.Kind{sdk.Enrich},
			Inputs:  sdk.InputSubject,
			Writes:  []sdk.Pattern{sdk.AttrSIDs, sdk.AttrEntry, "subject.*", sdk.AttrAccountName},
			Needs:   []sdk.Grant{sdk.GrantLDAP},
		},
		Open: open,
	}
}

type enricher struct {
	host            sdk.Host
	directory, base string
	bySID           bool
	domains         map[string]string // DNS names by lower-case NetBIOS name
	issuers         []string          // canonical
	attributes      map[string]string // LDAP attributes by the name that they get here
}

func (e *enricher) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	name, by, err := e.find(ctx, req.Subject)
	if err != nil {
		return sdk.Result{}, err
	}
	var result sdk.Result
	step := sdk.Step{Kind: "subject", Name: req.Subject.Name, Outcome: sdk.Broken, Place: name}
	if name == "" {
		step.Detail = "no account under " + e.base + ` has this UPN, DOMAIN\name, SID or certificate name`
	} else {
		refusal, attributes, err := e.read(ctx, name)
		switch {
		case err != nil:
			return sdk.Result{}, fmt.Errorf("account %s: %w", name, err)
		case refusal != "":
			step.Detail = "the account " + name + " " + refusal
			result = sdk.All(req, sdk.Deny, step.Detail)
		default:
			result.Attributes = attributes
			sids := attributes[sdk.AttrSIDs]
			step.Outcome, step.Detail = sdk.Held, fmt.Sprintf("found by %s: %s and %d more SIDs", by, sids[0], len(sids)-1)
		}
	}
	if req.Explain {
		result.Trace = []sdk.Step{step}
	}
	return result, nil
}

// read returns why an account may not be used, or else its attributes. It is a
// search of its own because a server works out tokenGroups only for a base search.
func (e *enricher) read(ctx context.Context, name string) (refusal string, attributes sdk.Attributes, err error) {
	wanted := []string{attrSID, attrHistory, "tokenGroups", attrFlags, attrDisabled, attrExpires, attrAccountType, attrUPN, attrLogonName}
	found, err := e.host.Search(ctx, sdk.Search{Directory: e.directory, Base: name, Attributes: slices.AppendSeq(wanted, maps.Values(e.attributes))})
	if err != nil {
		return "", nil, err
	}
	if len(found) != 1 {
		return "", nil, errors.New("the entry cannot be read")
	}
	if refusal, err := unusable(found[0]); refusal != "" || err != nil {
		return refusal, nil, err
	}
	sids, err := token(found[0])
	if err != nil {
		return "", nil, err
	}
	if err := e.checkNothingHidden(ctx, found[0]); err != nil {
		return "", nil, err
	}
	attributes = sdk.Attributes{sdk.AttrSIDs: sids, sdk.AttrEntry: {found[0].DN}, sdk.AttrAccountName: {cmp.Or(oneName(found[0]), found[0].DN)}}
	for target, source := range e.attributes {
		values := found[0].Values(source)
		if slices.ContainsFunc(values, func(value string) bool { return !utf8.ValidString(value) }) {
			return "", nil, fmt.Errorf("%s is binary, and only text can become %s", source, target)
		}
		if len(values) > 0 {
			attributes[target] = values
		}
	}
	return "", attributes, nil
}

// token returns the account's own SID, then the others in sorted order.
func token(account sdk.Entry) ([]string, error) {
	if len(account.Values(attrSID)) != 1 {
		return nil, errors.New("our account must be able to read objectSid")
	}
	// Every account has a primary group, so an empty list is a hidden one.
	if len(account.Values("tokenGroups")) == 0 {
		return nil, errors.New("its groups cannot be read: our account must be able to read tokenGroups")
	}
	var sids []string
	for _, attribute := range []string{attrSID, attrHistory, "tokenGroups"} {
		for _, value := range account.Values(attribute) {
			canonical, err := sid.FromValue(value)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", attribute, err)
			}
			sids = append(sids, canonical)
		}
	}
	slices.Sort(sids[1:])
	return slices.Compact(sids), nil
}

func (e *enricher) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Summary: fmt.Sprintf("accounts under %s in directory %q", e.base, e.directory)}, nil
}
