package cedar

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/cedar-policy/cedar-go/types"

	"github.com/azbridge/azbridge/sdk"
)

const (
	ruleSuffix  = "/condition"
	otherAction = "(any other action)"
)

// notListed holds the actions that only say others in another way, which tools need not ask about.
var notListed = uid("Azbridge::Action", "(not listed)")

// kind makes a role of a permit, so that it has a row in the matrix. A forbid is a rule.
func (p *policy) kind() string {
	if p.forbids() {
		return sdk.KindRule
	}
	return sdk.KindRole
}

func (p *policy) hasRule() bool { return !p.forbids() && len(p.tree.Conditions) > 0 }

func (h *handler) List(_ context.Context, query sdk.ListQuery) (listing sdk.Listing, _ error) {
	switch query.Topic {
	case sdk.Subjects:
		listing.Items = h.named("subject", func(t types.EntityType) bool { return t == h.Principal })
	case sdk.Resources:
		if listing.Items = h.resources(); len(h.ResourceTypes) > 0 {
			listing.Partial = "a resource is asked about as one type at a time, which the parameter resource.type gives"
		}
	case sdk.Actions:
		listing.Items = slices.DeleteFunc(h.actions(), func(item sdk.Item) bool { return slices.Contains(h.parents[uid(h.Action, item.Name)], notListed) })
	case sdk.Policy:
		listing.Items = h.parts()
	case sdk.Holdings:
		// A permit is listed as a role, but what it grants turns on the resource and on the forbids.
		listing = sdk.Listing{Items: []sdk.Item{{Kind: string(sdk.Holdings)}}, Partial: `Cedar policies are not roles; "azbridge what-can" asks them about each resource`}
	case sdk.Warnings:
		if len(query.Attributes) == 0 {
			listing.Items = h.uses()
		}
	}
	return listing, nil
}

// named lists the entities of some types that are stored, or that anything refers to.
func (h *handler) named(kind string, wanted func(types.EntityType) bool) (items []sdk.Item) {
	all, named := h.stored(), map[types.EntityUID]string{}
	for _, entity := range h.entities {
		all = appendMentions(appendMentions(append(all, h.parents[entity.UID]...), entity.Attributes), entity.Tags)
	}
	for _, p := range h.policies {
		for _, e := range p.entities() {
			all, named[e] = append(all, e), cmp.Or(named[e], p.place)
		}
	}
	slices.SortFunc(all, compareUIDs)
	for _, e := range slices.Compact(all) {
		if wanted(e.Type) && e.ID != "" {
			items = append(items, sdk.Item{Kind: kind, Name: string(e.ID), Place: cmp.Or(h.places[e], named[e])})
		}
	}
	return items
}

// resources marks those that can be told from the paths beneath them: they have attributes or tags,
// or are named other than by a policy's "resource in" or as a parent.
func (h *handler) resources() []sdk.Item {
	var named []types.EntityUID
	for _, p := range h.policies {
		if named = append(named, p.mentions...); !p.scopes[ofResource].in {
			named = append(named, p.scopes[ofResource].entities...)
		}
	}
	for _, entity := range h.entities {
		if entity.Attributes.Len()+entity.Tags.Len() > 0 {
			named = appendMentions(appendMentions(append(named, entity.UID), entity.Attributes), entity.Tags)
		}
	}
	singled := map[string]bool{}
	for _, e := range named {
		if h.isResource(e.Type) {
			singled[string(e.ID)] = true
		}
	}
	items := h.named("resource", h.isResource)
	for i := range items {
		if singled[items[i].Name] {
			items[i].Facts = sdk.Attributes{sdk.FactSingledOut: {"true"}}
		}
	}
	return items
}

func appendMentions(all []types.EntityUID, value types.Value) []types.EntityUID {
	switch v := value.(type) {
	case types.EntityUID:
		all = append(all, v)
	case types.Set:
		for item := range v.All() {
			all = appendMentions(all, item)
		}
	case types.Record:
		for item := range v.Values() {
			all = appendMentions(all, item)
		}
	}
	return all
}

func (h *handler) actions() []sdk.Item {
	items := h.named(sdk.KindOperation, func(t types.EntityType) bool { return t == h.Action })
	if h.schema == nil && slices.ContainsFunc(h.policies, func(p *policy) bool { return !p.forbids() && p.scopes[ofAction].entities == nil }) {
		items = append(items, sdk.Item{Kind: sdk.KindOther, Name: otherAction})
	}
	for i := range items {
		items[i].ID = "action/" + items[i].Name
	}
	return items
}

func (h *handler) parts() []sdk.Item {
	items := h.actions()
	// under holds the ids of the actions that are in each, and all has every one.
	under, all := map[types.EntityUID][]string{}, []string(nil)
	for i, action := range items {
		items[i].Kind, all = sdk.KindOperation, append(all, action.ID)
		for _, e := range h.withAncestors([]types.EntityUID{uid(h.Action, action.Name)}) {
			under[e] = append(under[e], action.ID)
		}
	}
	for _, group := range h.named(sdk.KindGroup, func(t types.EntityType) bool { return t == h.Group }) {
		group.ID = "group/" + group.Name
		items = append(items, group)
	}
	for _, p := range h.policies {
		item := sdk.Item{Kind: p.kind(), Name: p.name, ID: p.id, Place: p.place, Facts: h.facts(p)}
		switch s := p.scopes[ofAction]; {
		case p.forbids():
		case s.entities == nil:
			item.Links = slices.Clone(all)
		case !s.in:
			item.Links = []string{"action/" + string(s.entities[0].ID)}
		default:
			for _, e := range s.entities {
				item.Links = append(item.Links, under[e]...)
			}
		}
		if who := p.scopes[ofPrincipal].entities; !p.forbids() && len(who) > 0 && who[0].Type == h.Group {
			item.Links = append(item.Links, "group/"+string(who[0].ID))
		}
		if p.hasRule() {
			item.Links = append(item.Links, p.id+ruleSuffix)
			items = append(items, sdk.Item{Kind: sdk.KindRule, Name: p.name, ID: p.id + ruleSuffix, Parent: p.id, Place: p.place, Facts: h.source(p)})
		}
		items = append(items, item)
	}
	return append(items, h.entityParts()...)
}

// source has the policy as cedar-go writes it, so that a comment or a line break is no change.
func (h *handler) source(p *policy) sdk.Attributes {
	facts := sdk.Attributes{sdk.FactText: {string(p.compiled.MarshalCedar())}, sdk.FactLanguage: {"Cedar"}}
	if p.restsOn == 0 {
		return facts
	}
	// No comparison tries every parameter, so whatever else the condition rests on is part of it.
	if h.schemaDigest != "" {
		facts["schema"] = []string{h.schemaDigest}
	}
	if h.entitiesDigest != "" && p.readsEntities {
		facts["entities"] = []string{h.entitiesDigest}
	}
	reads := []string{sdk.AttrAccountName}
	for _, e := range p.mentions {
		if attribute := map[types.EntityType]string{h.Group: sdk.AttrGroups, typeSID: sdk.AttrSIDs}[e.Type]; attribute != "" {
			reads = append(reads, attribute+"="+string(e.ID))
		}
	}
	if p.anyGroup || slices.ContainsFunc(p.mentions, func(e types.EntityUID) bool { return h.holdsGroups[e] || e.Type == typeSIDKind }) {
		reads = append(reads, sdk.AttrGroups, sdk.AttrSIDs)
	}
	if p.anyTag {
		reads = append(reads, "*")
	}
	facts[sdk.FactReads] = reads
	return facts
}

func (h *handler) facts(p *policy) sdk.Attributes {
	if p.forbids() {
		facts := h.source(p)
		facts[sdk.FactType] = []string{"forbid"}
		return facts
	}
	facts := sdk.Attributes{sdk.FactType: {"permit"}, "principal": {p.scopes[ofPrincipal].String()}, "resource": {p.scopes[ofResource].String()}}
	for _, e := range p.scopes[ofPrincipal].entities {
		if e.Type == h.Principal || e.Type == typeSID {
			facts[sdk.FactMembers] = []string{string(e.ID)}
		}
	}
	return facts
}

func (s scope) String() string {
	var words []string
	if s.is != "" {
		words = append(words, "is", string(s.is))
	}
	for _, e := range s.entities {
		words = append(words, map[bool]string{true: "in", false: "=="}[s.in], e.String())
	}
	if words == nil {
		return "any"
	}
	return strings.Join(words, " ")
}

func (h *handler) entityParts() (items []sdk.Item) {
	for _, e := range h.stored() {
		facts := sdk.Attributes{}
		for _, parent := range h.parents[e] {
			facts["in"] = append(facts["in"], parent.String())
		}
		for prefix, record := range map[string]types.Record{"attrs.": h.entities[e].Attributes, "tags.": h.entities[e].Tags} {
			for name, value := range record.All() {
				facts[prefix+string(name)] = []string{string(value.MarshalCedar())}
			}
		}
		if len(facts) > 0 {
			items = append(items, sdk.Item{Kind: "entity", Name: string(e.Type) + " " + string(e.ID), ID: "entity/" + e.String(), Facts: facts, Place: h.places[e]})
		}
	}
	return items
}

// uses has the host check the names that only a request, or the chain, could make apply.
func (h *handler) uses() (items []sdk.Item) {
	hasMembers := map[types.EntityUID]bool{}
	for _, parents := range h.parents {
		for _, parent := range parents {
			hasMembers[parent] = true
		}
	}
	factOf := map[types.EntityType]string{h.Resource: sdk.FactResource, h.Action: sdk.FactAction, h.Group: sdk.AttrGroups}
	use := func(name, place string, named []types.EntityUID, paths []string) {
		facts := sdk.Attributes{}
		for _, e := range named {
			if fact := factOf[e.Type]; fact != "" && !hasMembers[e] && !slices.Contains(facts[fact], string(e.ID)) {
				facts[fact] = append(facts[fact], string(e.ID))
			}
		}
		if len(paths) > 0 {
			facts[sdk.FactParameter] = slices.Compact(slices.Sorted(slices.Values(paths)))
		}
		if len(facts) > 0 {
			items = append(items, sdk.Item{Kind: sdk.KindUse, Name: name, Place: place, Facts: facts})
		}
	}
	for _, p := range h.policies {
		use(`policy "`+p.name+`"`, p.place, p.entities(), p.paths)
	}
	for _, e := range h.stored() {
		if len(h.parents[e]) > 0 && e.Type == h.Group {
			use(e.String(), h.places[e], []types.EntityUID{e}, nil)
		}
	}
	return items
}
