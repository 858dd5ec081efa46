// Package subjectmap is the enricher that turns a subject's name into SIDs,
// accounts and attributes. It reads an XML map or a grid-mapfile, or asks the
// subject mapping service.
package subjectmap

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/groups"
)

// Definition returns the handler.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "subjectmap",
			Version: "1.0.0",
			Summary: "Maps a subject's name to SIDs, accounts and attributes",
			Kinds:   []sdk.Kind{sdk.Enrich},
			Inputs:  sdk.InputSubject,
			Writes:  []sdk.Pattern{"subject.*"},
		},
		Open: open,
	}
}

// fileMap answers from a file.
type fileMap struct {
	file     string
	subjects *subjects.Map
}

func (h *fileMap) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Anonymous {
		return anonymous(req), nil
	}
	record, ok := h.subjects.Find(req.Subject.Canonical)
	var result sdk.Result
	if ok {
		result.Attributes = record.RequestAttributes()
	} else if place, gone := h.subjects.Removed(req.Subject.Canonical); gone {
		return removed(req, place), nil
	}
	switch {
	case !req.Explain:
	case ok:
		result.Trace = found(record.Name(), record.Place(), result.Attributes)
	default:
		result.Trace = append(missing(req.Subject, h.file), h.reversed(req.Subject)...)
	}
	return result, nil
}

// reversed points out the usual cause of a miss: tools disagree on which end of a
// comma form is the root.
func (h *fileMap) reversed(subject sdk.Subject) []sdk.Step {
	name, err := dn.Parse(subject.Canonical)
	if err != nil {
		return nil
	}
	slices.Reverse(name)
	record, ok := h.subjects.Find(name.Canonical())
	if !ok {
		return nil
	}
	return []sdk.Step{{
		Kind: "subject", Name: record.Name(), Place: record.Place(), Depth: 1,
		Detail: "has the same parts in the opposite order, which makes it another name",
	}}
}

func (h *fileMap) Describe(context.Context) (sdk.Description, error) {
	summary := fmt.Sprintf("%d subjects", h.subjects.Len())
	if h.subjects.Len() == 1 {
		summary = "1 subject"
	}
	return sdk.Description{Summary: summary, Warnings: h.subjects.Warnings}, nil
}

func (h *fileMap) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic == sdk.Groups {
		return listGroups(ctx, h)
	} else if query.Topic != sdk.Subjects {
		return sdk.Listing{}, nil
	}
	items := make([]sdk.Item, 0, h.subjects.Len())
	for after := ""; len(items) < h.subjects.Len(); after = subjects.Key(items[len(items)-1].Name) {
		if err := ctx.Err(); err != nil {
			return sdk.Listing{}, err
		}
		page, _ := h.subjects.Page(after, 1000)
		items = appendItems(items, page)
	}
	// These too are answered otherwise than a stranger, so a comparison must ask about them.
	for _, s := range h.subjects.AllRemoved() {
		items = append(items, sdk.Item{Kind: "subject", Name: s.Name, Facts: sdk.Attributes{"removed": {"always denied"}}, Place: s.Place})
	}
	return sdk.Listing{Items: items}, nil
}

// listGroups is empty for a map that gives no groups by name, and so is no source of them.
func listGroups(ctx context.Context, h sdk.Lister) (sdk.Listing, error) {
	all, err := h.List(ctx, sdk.ListQuery{Topic: sdk.Subjects})
	var names []string
	for _, item := range all.Items {
		names = append(names, item.Facts[sdk.AttrGroups]...)
	}
	if len(names) == 0 {
		return sdk.Listing{Partial: all.Partial}, err
	}
	return sdk.Listing{Items: groups.Source{}.Listing(names).Items, Partial: all.Partial}, nil
}

func appendItems(items []sdk.Item, page []subjects.Subject) []sdk.Item {
	for _, s := range page {
		items = append(items, sdk.Item{Kind: "subject", Name: s.Name, Facts: s.RequestAttributes(), Place: s.Place})
	}
	return items
}

func anonymous(req *sdk.Request) sdk.Result {
	if !req.Explain {
		return sdk.Result{}
	}
	return sdk.Result{Trace: []sdk.Step{{Kind: "subject", Name: "anonymous", Outcome: sdk.Broken, Detail: "is in no map"}}}
}

// removed ends the request. To go on would let a later handler admit the subject
// without the SID or group by which a list of non-members knows it.
func removed(req *sdk.Request, place string) sdk.Result {
	const detail = "was removed from the subject map"
	result := sdk.All(req, sdk.Deny, req.Subject.Name+" "+detail)
	if req.Explain {
		result.Trace = []sdk.Step{{Kind: "subject", Name: req.Subject.Name, Outcome: sdk.Broken, Detail: detail, Place: place}}
	}
	return result
}

func found(name, place string, attributes sdk.Attributes) []sdk.Step {
	var facts []string
	if sids := attributes[sdk.AttrSIDs]; len(sids) > 0 {
		facts = append(facts, "is "+sids[0])
		if len(sids) > 1 {
			facts = append(facts, "in groups "+strings.Join(sids[1:], ", "))
		}
	}
	for _, attribute := range slices.Sorted(maps.Keys(attributes)) {
		if attribute != sdk.AttrSIDs {
			facts = append(facts, attribute+" = "+strings.Join(attributes[attribute], ", "))
		}
	}
	step := sdk.Step{Kind: "subject", Name: name, Outcome: sdk.Held, Detail: strings.Join(facts, "; "), Place: place}
	if len(facts) == 0 {
		step.Outcome, step.Detail = sdk.Broken, "maps to nothing"
	}
	return []sdk.Step{step}
}

func missing(subject sdk.Subject, source string) []sdk.Step {
	detail := "is not in " + source
	if subject.IsDN {
		detail += "; read leaf first, it is " + subject.Canonical
	} else if doubt := subjects.Doubt(subject.Name); doubt != "" {
		detail += "; " + doubt
	}
	return []sdk.Step{{Kind: "subject", Name: subject.Name, Outcome: sdk.Broken, Detail: detail}}
}
