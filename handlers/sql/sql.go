// Package sql decides, or adds groups and attributes, by queries on a database that the
// host reaches for it.
package sql

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/groups"
)

// maxRows is the most that a query for one request may give.
const maxRows = 10_000

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "sql",
			Version: "1.0.0",
			Summary: "Decides, or adds groups and attributes, by SQL queries",
			Kinds:   []sdk.Kind{sdk.Decide, sdk.Enrich},
			Inputs:  sdk.InputSubject | sdk.InputResource,
			Reads: []sdk.Read{
				{Name: sdk.AttrAccountName, Optional: true}, {Name: sdk.AttrGroups, Optional: true},
				{Name: sdk.AttrAccounts, Optional: true}, {Name: sdk.AttrUnknown, Optional: true},
			},
			Writes: []sdk.Pattern{sdk.AttrGroups, sdk.AttrSIDs, "subject.*", sdk.AttrAccountName},
			Needs:  []sdk.Grant{sdk.GrantSQL},
		},
		Open: open,
	}
}

type handler struct {
	host     sdk.SQLHost
	database sdk.Database
	source   groups.Source
	site     canonical.Site
	// exact is true if the site has exact_paths.
	exact bool
	// decide is nil for an enricher, which has a query for each attribute that it adds.
	decide *query
	adds   map[string]*query
	lists  map[sdk.Topic]*query
	all    []*query
}

// The arguments of a query.
const (
	argSubject, argAction, argResource   = "subject", "action", "resource"
	argAncestors, argGroups, argAccounts = "ancestors", "groups", "accounts"
)

// fromAttributes pairs an argument with the attribute that it holds.
var fromAttributes = [...][2]string{{argSubject, sdk.AttrAccountName}, {argGroups, sdk.AttrGroups}, {argAccounts, sdk.AttrAccounts}}

func arguments(req *sdk.Request) sdk.Params {
	list := func(names []string) sdk.Value {
		values := make([]sdk.Value, len(names))
		for i, name := range names {
			values[i] = sdk.String(name)
		}
		return sdk.List(values...)
	}
	return sdk.Params{
		argSubject: sdk.String(req.Account()), argResource: sdk.String(req.Resource.Canonical), argAncestors: list(canonical.Ancestors(req.Resource)),
		argGroups: list(req.Attributes[sdk.AttrGroups]), argAccounts: list(req.Attributes[sdk.AttrAccounts]),
	}
}

func (h *handler) uses(argument string) bool {
	return slices.ContainsFunc(h.all, func(q *query) bool { return q.Uses(argument) })
}

func (h *handler) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	switch {
	case req.Subject.Anonymous && h.decide == nil:
		return sdk.Result{}, nil
	case req.Subject.Anonymous:
		return sdk.All(req, sdk.Abstain, "the database is not asked about an anonymous subject"), nil
	}
	for _, pair := range fromAttributes {
		if req.Attributes.Unknown(pair[1]) && h.uses(pair[0]) {
			return sdk.Result{}, fmt.Errorf("@%s is not known in full for this subject", pair[0])
		}
	}
	args := arguments(req)
	for name, value := range args {
		if err := checkText(name, value.String()); err != nil && h.uses(name) {
			return sdk.Result{}, err
		}
	}
	if h.decide == nil {
		return h.enrich(ctx, req, args)
	}
	var result sdk.Result
	for _, action := range req.Actions {
		if err := checkText(argAction, action.Name); err != nil {
			return sdk.Result{}, err
		}
		args[argAction] = sdk.String(action.Name)
		verdict, err := h.verdict(ctx, req, args)
		if err != nil {
			return sdk.Result{}, err
		}
		result.Verdicts = append(result.Verdicts, verdict)
	}
	return result, nil
}

// checkText refuses a byte at which a database may cut a name short, and find somebody else's rows.
func checkText(argument, text string) error {
	if !utf8.ValidString(text) || strings.Contains(text, "\x00") {
		return fmt.Errorf("@%s has a zero byte, or is not UTF-8", argument)
	}
	return nil
}

// column runs a query that gives one column.
func (h *handler) column(ctx context.Context, q *query, args sdk.Params, most int) ([]sdk.Value, error) {
	rows, err := h.host.SQL(ctx, sdk.SQLQuery{Database: h.database.Name, Text: q.text, Args: args, MaxRows: most})
	if err == nil && rows.Columns != 1 {
		err = fmt.Errorf("%w: it must give one column, and gives %d", sdk.ErrBadQuery, rows.Columns)
	}
	if err != nil {
		return nil, fmt.Errorf("database %s: %w", h.database.Name, err)
	}
	return slices.Concat(rows.Values...), nil
}

// names is [handler.column] for text. It leaves out NULL, which an outer join gives for none.
func (h *handler) names(ctx context.Context, q *query, args sdk.Params, most int) (names []string, _ error) {
	values, err := h.column(ctx, q, args, most)
	seen := make(map[string]bool, len(values))
	for _, value := range values {
		name := value.String()
		if !utf8.ValidString(name) {
			return nil, fmt.Errorf("the query %q gives %.40q, which is not text", q.name(), name)
		}
		if value.Type != sdk.TypeNull && !seen[name] {
			names, seen[name] = append(names, name), true
		}
	}
	return names, err
}

func (h *handler) verdict(ctx context.Context, req *sdk.Request, args sdk.Params) (sdk.Verdict, error) {
	values, err := h.column(ctx, h.decide, args, maxRows)
	if err != nil {
		return sdk.Verdict{}, err
	}
	allowing := 0
	for _, value := range values {
		// MySQL gives a BIT as one byte.
		switch value.String() {
		case "true", "1", "\x01":
			allowing++
		case "false", "0", "\x00":
		default:
			got := fmt.Sprintf("%.40q", value)
			if value.Type == sdk.TypeNull {
				got = "NULL"
			}
			return sdk.Verdict{}, fmt.Errorf("database %s: a row has %s, which is neither true nor false", h.database.Name, got)
		}
	}
	effect, outcome, says := sdk.Permit, sdk.Held, "allows"
	if len(values) == 0 {
		effect, outcome, says = sdk.Abstain, sdk.Broken, "has no row for"
	} else if allowing < len(values) {
		effect, outcome, says = sdk.Deny, sdk.Broken, "forbids"
	}
	v := sdk.Verdict{Effect: effect, RestsOn: sdk.OnQuery}
	if v.Reason = fmt.Sprintf("database %s %s %q by %s", h.database.Name, says, args[argAction], req.Account()); req.Resource.Canonical != "" {
		v.Reason += " on " + req.Resource.Canonical
	}
	if req.Explain {
		v.Trace = []sdk.Step{h.decide.step(outcome, fmt.Sprintf("rows that allow: %d; that forbid: %d", allowing, len(values)-allowing))}
	}
	return v, nil
}

func (h *handler) enrich(ctx context.Context, req *sdk.Request, args sdk.Params) (sdk.Result, error) {
	result := sdk.Result{Attributes: sdk.Attributes{}}
	for _, attribute := range slices.Sorted(maps.Keys(h.adds)) { // the account's name comes first
		names, err := h.names(ctx, h.adds[attribute], args, maxRows)
		switch {
		case err != nil:
			return sdk.Result{}, err
		case attribute == sdk.AttrAccountName && (len(names) > 1 || slices.Contains(names, "")):
			return sdk.Result{}, fmt.Errorf("database %s has the accounts %.200q for %.200q", h.database.Name, names, req.Account())
		case attribute == sdk.AttrAccountName && len(names) == 1:
			result.Attributes[attribute], args[argSubject] = names, sdk.String(names[0])
		case attribute == sdk.AttrGroups:
			maps.Copy(result.Attributes, h.source.Attributes(names))
		case len(names) > 0:
			result.Attributes[attribute] = names
		}
		if req.Explain {
			result.Trace = append(result.Trace, h.adds[attribute].step(sdk.Noted, fmt.Sprintf("values for %s: %d", req.Account(), len(names))))
		}
	}
	return result, nil
}

func (q *query) step(outcome sdk.Outcome, detail string) sdk.Step {
	return sdk.Step{Kind: kindQuery, Name: q.name(), ID: q.name(), Outcome: outcome, Detail: detail}
}
