package abi

import "github.com/azbridge/azbridge/sdk"

// FromManifest converts a manifest, and marks it with this build's [Version].
func FromManifest(m sdk.Manifest) *Manifest {
	return &Manifest{
		AbiVersion: uint32(Version),
		Name:       m.Name,
		Version:    m.Version,
		Summary:    m.Summary,
		Kinds:      retype[string](m.Kinds),
		Inputs:     uint32(m.Inputs),
		Reads:      each(m.Reads, func(r sdk.Read) *Read { return &Read{Name: string(r.Name), Optional: r.Optional} }),
		Writes:     retype[string](m.Writes),
		Needs:      retype[string](m.Needs),
		Subtrees: each(m.Subtrees, func(s sdk.Subtree) *Subtree {
			return &Subtree{File: s.File, Class: s.Class, Attributes: s.Attributes, Links: s.Links, Members: s.Members}
		}),
	}
}

// SDK converts the manifest back.
func (m *Manifest) SDK() sdk.Manifest {
	return sdk.Manifest{
		Name:    m.Name,
		Version: m.Version,
		Summary: m.Summary,
		Kinds:   retype[sdk.Kind](m.Kinds),
		Inputs:  sdk.Inputs(m.Inputs),
		Reads:   each(m.Reads, func(r *Read) sdk.Read { return sdk.Read{Name: sdk.Pattern(r.Name), Optional: r.Optional} }),
		Writes:  retype[sdk.Pattern](m.Writes),
		Needs:   retype[sdk.Grant](m.Needs),
		Subtrees: each(m.Subtrees, func(s *Subtree) sdk.Subtree {
			return sdk.Subtree{File: s.File, Class: s.Class, Attributes: s.Attributes, Links: s.Links, Members: s.Members}
		}),
	}
}

// FromDescription converts a description.
func FromDescription(d sdk.Description) *Description {
	return &Description{
		Summary: d.Summary, Warnings: d.Warnings, Requires: d.Requires, Ignores: uint32(d.Ignores), Queries: d.Queries, Schemes: d.Schemes,
		Kinds: retype[string](d.Kinds), Writes: retype[string](d.Writes), Edits: d.Edits,
		Issuers: d.Issuers, Wildcards: d.Wildcards, GroupsClaim: d.GroupsClaim,
	}
}

// SDK converts the description back.
func (d *Description) SDK() sdk.Description {
	return sdk.Description{
		Summary: d.Summary, Warnings: d.Warnings, Requires: d.Requires, Ignores: sdk.Inputs(d.Ignores), Queries: d.Queries, Schemes: d.Schemes,
		Kinds: retype[sdk.Kind](d.Kinds), Writes: retype[sdk.Pattern](d.Writes), Edits: d.Edits,
		Issuers: d.Issuers, Wildcards: d.Wildcards, GroupsClaim: d.GroupsClaim,
	}
}

// FromEdit converts an edit.
func FromEdit(e sdk.Edit) *Edit {
	return &Edit{File: &File{Name: e.File.Name, Data: e.File.Data}, Part: e.Part, List: e.List, Member: e.Member, Remove: e.Remove}
}

// SDK converts the edit back.
func (e *Edit) SDK() sdk.Edit {
	return sdk.Edit{File: sdk.File{Name: e.File.GetName(), Data: e.File.GetData()}, Part: e.Part, List: e.List, Member: e.Member, Remove: e.Remove}
}

// FromListQuery converts a query.
func FromListQuery(q sdk.ListQuery) *ListQuery {
	return &ListQuery{Topic: string(q.Topic), Attributes: fromAttributes(q.Attributes)}
}

// SDK converts the query back.
func (q *ListQuery) SDK() sdk.ListQuery {
	return sdk.ListQuery{Topic: sdk.Topic(q.Topic), Attributes: toAttributes(q.Attributes)}
}

// FromListing converts a listing.
func FromListing(l sdk.Listing) *Listing {
	return &Listing{Partial: l.Partial, Items: each(l.Items, fromItem)}
}

// SDK converts the listing back.
func (l *Listing) SDK() sdk.Listing {
	return sdk.Listing{Partial: l.Partial, Items: each(l.Items, (*Item).sdk)}
}

func fromItem(i sdk.Item) *Item {
	return &Item{Kind: i.Kind, Name: i.Name, Id: i.ID, Parent: i.Parent, Links: i.Links, Facts: fromAttributes(i.Facts), Place: i.Place}
}

func (i *Item) sdk() sdk.Item {
	return sdk.Item{Kind: i.Kind, Name: i.Name, ID: i.Id, Parent: i.Parent, Links: i.Links, Facts: toAttributes(i.Facts), Place: i.Place}
}
