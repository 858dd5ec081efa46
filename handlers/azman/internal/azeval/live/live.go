// Package live settles the conditions of a compiled AzMan store for real
// requests: it runs the scripts, and puts the queries to a directory through the
// handler's host.
package live

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Options say how conditions are settled. The zero value runs the store's own
// scripts and has no directory.
type Options struct {
	Host sdk.Host
	// Directory limits queries to one of the host's directories.
	Directory string
	// RulesOff, if not empty, says why no script may run.
	RulesOff string
	// Replacements take the place of the scripts that have these hashes.
	Replacements map[string]*azstore.Rule
	// Zone is the scripts' local time. Nil means that of each request.
	Zone *time.Location
	// Timeout bounds one run of a script. Zero means half of the time that the
	// request has left.
	Timeout time.Duration
}

// Conditions are a policy's conditions, parsed once. They are safe for concurrent use.
type Conditions struct {
	host        sdk.Host
	directories []sdk.Directory // canonical suffixes, the longest first
	zone        *time.Location
	timeout     time.Duration
	prepared    []prepared
	// Warnings name each script and query that can never be evaluated.
	Warnings []string
}

type prepared struct {
	rule   *bizrule.Rule
	filter string
	basis  sdk.Basis
	err    error
}

// Prepare parses the scripts and queries of a policy.
func Prepare(policy *azeval.Policy, opts Options) *Conditions {
	c := &Conditions{host: opts.Host, zone: opts.Zone, timeout: opts.Timeout, prepared: make([]prepared, len(policy.Conditions()))}
	if opts.Host != nil {
		for _, directory := range opts.Host.Directories() {
			suffix, err := dn.CanonicalEntry(directory.Suffix)
			if err == nil && (opts.Directory == "" || opts.Directory == directory.Name) {
				c.directories = append(c.directories, sdk.Directory{Name: directory.Name, Suffix: suffix})
			}
		}
		slices.SortStableFunc(c.directories, func(a, b sdk.Directory) int { return cmp.Compare(len(b.Suffix), len(a.Suffix)) })
	}
	for i, condition := range policy.Conditions() {
		p, advice := &c.prepared[i], ""
		switch {
		case condition.Rule != nil:
			*p, advice = prepareRule(condition.Rule, opts)
		case condition.Filter != "":
			p.basis = sdk.OnQuery
			if p.filter, p.err = Filter(condition.Filter); p.err == nil && len(c.directories) == 0 {
				p.err = errNoDirectory
			}
		}
		if p.err != nil {
			c.Warnings = append(c.Warnings, fmt.Sprintf("%s: %s cannot be evaluated: %v%s", condition.Place, condition.Label, p.err, advice))
		}
	}
	return c
}

// Subject returns a request's subject, which may have no SIDs. If its own is a
// Windows account's it also holds Everyone and, unless it is Guest, Authenticated
// Users, as a logon token would. A custom SID does so only if customHoldEveryone is true.
func Subject(req *sdk.Request, customHoldEveryone bool) azeval.Subject {
	sids := req.Attributes[sdk.AttrSIDs]
	if len(sids) == 0 {
		return azeval.Subject{Name: cmp.Or(req.Subject.Name, "an anonymous subject")}
	}
	own := sids[0]
	if !sid.IsCustom(own) && !sid.IsAccount(own) {
		own, _ = sid.Parse(own) // a malformed one fails the check when it begins
	}
	everyone := sid.IsAccount(own) || customHoldEveryone && sid.IsCustom(own)
	return azeval.Subject{Name: cmp.Or(req.Subject.Name, sids[0]), SIDs: sids, Everyone: everyone, Authenticated: everyone && !sid.IsGuest(own)}
}

// For returns the oracle for one request.
func (c *Conditions) For(ctx context.Context, req *sdk.Request) azeval.Oracle {
	if len(c.prepared) == 0 {
		return nil
	}
	return &oracle{Conditions: c, ctx: ctx, req: req}
}

// WithoutRules returns an oracle that puts queries about a subject with these attributes, and
// leaves each sound rule open.
func (c *Conditions) WithoutRules(ctx context.Context, attributes sdk.Attributes) azeval.Oracle {
	return &oracle{Conditions: c, ctx: ctx, req: &sdk.Request{Attributes: attributes}, withoutRules: true}
}

type oracle struct {
	*Conditions
	ctx context.Context
	req *sdk.Request

	withoutRules bool
	hopeless     error // why no further query is worth making
	// unknown is an attribute that the running rule has read, and that may lack values.
	unknown string
}

func (o *oracle) Ask(condition int) azeval.Answer {
	p := &o.prepared[condition]
	answer := azeval.Answer{RestsOn: p.basis, Err: cmp.Or(p.err, o.ctx.Err())}
	switch {
	case answer.Err != nil:
	case p.rule != nil && o.withoutRules:
		answer.Err = azeval.ErrPerRequest
	case p.rule != nil:
		return o.run(p.rule)
	default:
		answer.Yes, answer.Err = o.matches(p.filter)
	}
	return answer
}
