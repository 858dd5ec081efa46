package sql

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

const kindQuery = "query"

// trialTime is how long a load waits for the database's opinion of the queries.
const trialTime = 2 * time.Second

// Describe tries each query, since only the database knows its tables. It is no fault of
// the config that the database is down.
func (h *handler) Describe(ctx context.Context) (sdk.Description, error) {
	d := sdk.Description{Summary: fmt.Sprintf("database %s (%s)", h.database.Name, h.database.Dialect), Kinds: []sdk.Kind{sdk.Enrich}}
	if h.decide != nil {
		d.Kinds = []sdk.Kind{sdk.Decide}
	}
	for _, attribute := range slices.Sorted(maps.Keys(h.adds)) {
		d.Writes = append(d.Writes, sdk.Pattern(attribute))
	}
	if len(h.source.SIDs) > 0 {
		d.Writes = append(d.Writes, sdk.AttrSIDs)
	}
	if !h.readsResource() {
		d.Ignores = sdk.InputResource
	}
	for _, pair := range fromAttributes {
		if pair[0] != argSubject && h.uses(pair[0]) {
			d.Requires = append(d.Requires, pair[1])
		}
	}
	ctx, cancel := context.WithTimeout(ctx, trialTime)
	defer cancel()
	for _, q := range h.all {
		if err := h.try(ctx, q); errors.Is(err, sdk.ErrBadQuery) {
			return sdk.Description{}, q.blame(err.Error())
		}
		if h.mayIgnoreCase(q) {
			d.Warnings = append(d.Warnings, fmt.Sprintf("the query %q: this kind of database usually ignores case, which would undo exact_paths; "+
				"compare the resource with COLLATE and a binary collation", q.name()))
		}
	}
	return d, nil
}

var namesCollation = regexp.MustCompile(`(?i)\b(collate|(var)?binary)\b`)

// mayIgnoreCase reports whether a query is likely to take an exact path for another.
func (h *handler) mayIgnoreCase(q *query) bool {
	return h.exact && (h.database.Dialect == sdk.MySQL || h.database.Dialect == sdk.SQLServer) &&
		(q.Uses(argResource) || q.Uses(argAncestors)) && !namesCollation.MatchString(q.text)
}

func (h *handler) try(ctx context.Context, q *query) error {
	sample := sdk.Params{}
	for name, value := range q.sample {
		// NULL suits a column of any type.
		if sample[name] = (sdk.Value{}); value.Type == sdk.TypeList {
			sample[name] = sdk.List()
		}
	}
	most := maxRows
	if q.sample == nil {
		most = 0
	}
	_, err := h.column(ctx, q, sample, most)
	return err
}

func (h *handler) readsResource() bool { return h.uses(argResource) || h.uses(argAncestors) }

func (h *handler) List(ctx context.Context, query sdk.ListQuery) (listing sdk.Listing, err error) {
	var names []string
	q := h.lists[query.Topic]
	if q != nil {
		if names, err = h.names(ctx, q, nil, 0); err != nil {
			return listing, err
		}
		slices.Sort(names)
	}
	kind, matters := "", false
	switch query.Topic {
	case sdk.Subjects:
		kind, matters = "subject", h.uses(argSubject)
	case sdk.Resources:
		kind, matters = "resource", h.readsResource()
	case sdk.Actions:
		kind, matters = sdk.KindOperation, h.decide != nil
	case sdk.Groups:
		if q != nil {
			return h.source.Listing(names), nil
		} else if h.adds[sdk.AttrGroups] != nil {
			return h.source.OpenListing(), nil
		}
	case sdk.Policy:
		for _, q := range h.all {
			listing.Items = append(listing.Items, sdk.Item{Kind: kindQuery, Name: q.name(), ID: q.name(), Facts: sdk.Attributes{sdk.FactText: {q.text}}})
		}
	case sdk.Warnings:
		if len(query.Attributes) == 0 {
			return h.warnings(ctx)
		}
	}
	if q == nil && matters {
		listing.Partial = fmt.Sprintf("its %s cannot be listed without a query in list.%[1]s", query.Topic)
	}
	for _, name := range names {
		listing.Items = append(listing.Items, sdk.Item{Kind: kind, Name: name})
	}
	return listing, nil
}

// warnings finds the rows that no request can match.
func (h *handler) warnings(ctx context.Context) (listing sdk.Listing, _ error) {
	for _, q := range h.all {
		if err := h.try(ctx, q); err != nil {
			return listing, fmt.Errorf("the query %q: %w", q.name(), err)
		}
	}
	for _, topic := range []sdk.Topic{sdk.Groups, sdk.Resources, sdk.Subjects} {
		if h.lists[topic] == nil {
			continue
		}
		names, err := h.names(ctx, h.lists[topic], nil, 0)
		if err != nil {
			return listing, err
		}
		slices.Sort(names)
		if topic == sdk.Groups {
			listing.Items = append(listing.Items, h.source.Warnings(names)...)
			continue
		}
		for _, name := range names {
			if slip := h.site.Slip(topic, name); slip != "" {
				listing.Items = append(listing.Items, sdk.Item{Kind: sdk.KindWarning, Name: fmt.Sprintf("list.%s: %s", topic, slip)})
			}
		}
	}
	return listing, nil
}
