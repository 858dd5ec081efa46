// Package trial lets a tool see a directory as it would be after an edit that has not
// been made, so that it can show who would gain and lose.
package trial

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldif"
)

// Search asks one directory.
type Search = func(context.Context, sdk.Search) ([]sdk.Entry, error)

// Edit answers a search as the edited directory would. It may ask the present one.
type Edit func(ctx context.Context, present Search, search sdk.Search) ([]sdk.Entry, error)

type contextKey string

// With has the handlers of a host that is opened with the context see the named directory edited.
func With(ctx context.Context, name string, edit Edit) context.Context {
	return context.WithValue(ctx, contextKey(name), edit)
}

// Of returns the search that handlers are to have for a directory, and whether it is an edited one.
func Of(ctx context.Context, name string, present Search) (_ Search, edited bool) {
	edit, edited := ctx.Value(contextKey(name)).(Edit)
	if !edited {
		return present, false
	}
	return func(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) { return edit(ctx, present, search) }, true
}

// Changes is the edit that makes some changes on servers, at most one to each entry. A
// search whose filter turns on a changed value is an error, since only the server could answer it.
func Changes(changes []directory.Change) Edit {
	byKey := map[string]directory.Change{}
	for _, change := range changes {
		byKey[key(change.DN)] = change
	}
	keys := slices.Sorted(maps.Keys(byKey))
	return func(ctx context.Context, present Search, search sdk.Search) ([]sdk.Entry, error) {
		base := key(search.Base)
		found, err := present(ctx, search)
		if err != nil && (!errors.Is(err, sdk.ErrNoSuchEntry) || !byKey[base].Create) {
			return nil, err
		}
		found = slices.Clone(found)
		for i, entry := range found {
			if change, ok := byKey[key(entry.DN)]; ok {
				found[i] = modified(entry, change, search.Attributes)
			}
		}
		for at, _ := slices.BinarySearch(keys, base); at < len(keys) && strings.HasPrefix(keys[at], base); at++ {
			depth := strings.Count(keys[at][len(base):], "\x00")
			if search.Scope == sdk.ScopeBase && depth != 0 || search.Scope == sdk.ScopeOne && depth != 1 {
				continue
			}
			more, err := added(ctx, byKey[keys[at]], search)
			if err != nil {
				return nil, err
			}
			found = append(found, more...)
		}
		return found, nil
	}
}

// Subtree is the edit that puts one new entry in the place of all that is at and beneath its name.
func Subtree(top directory.Change) Edit {
	create := Changes([]directory.Change{top})
	return func(ctx context.Context, present Search, search sdk.Search) ([]sdk.Entry, error) {
		return create(ctx, func(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
			if directory.Within(search.Base, top.DN) {
				return nil, fmt.Errorf("%.200s: %w", search.Base, sdk.ErrNoSuchEntry)
			}
			found, err := present(ctx, search)
			return slices.DeleteFunc(slices.Clone(found), func(e sdk.Entry) bool { return directory.Within(e.DN, top.DN) }), err
		}, search)
	}
}

// key has a name's parts from the root down, so that an ancestor's is a prefix.
func key(name string) string {
	rdns, _ := dn.ParseEntry(name) // the directory refuses a name that does not parse
	var out strings.Builder
	for _, rdn := range slices.Backward(rdns) {
		for i := range rdn {
			rdn[i].Value = resource.Squeeze(resource.Fold(rdn[i].Value))
		}
		out.WriteString(dn.DN{rdn}.Canonical() + "\x00")
	}
	return out.String()
}

func modified(entry sdk.Entry, change directory.Change, asked []string) sdk.Entry {
	attributes := map[string][]string{}
	for name, values := range entry.Attributes {
		attributes[name] = slices.DeleteFunc(slices.Clone(values), func(text string) bool {
			return slices.ContainsFunc(change.Remove, func(v directory.Value) bool { return strings.EqualFold(v.Attribute, name) && v.Text == text })
		})
	}
	for _, v := range change.Add {
		if name := strings.ToLower(v.Attribute); slices.ContainsFunc(asked, func(a string) bool { return a == "*" || strings.EqualFold(a, name) }) {
			attributes[name] = append(attributes[name], v.Text)
		}
	}
	entry.Attributes = attributes
	return entry
}

// added returns the entry that a change within a search's scope adds to its result, if any.
func added(ctx context.Context, change directory.Change, search sdk.Search) ([]sdk.Entry, error) {
	if !change.Create {
		for _, v := range slices.Concat(change.Remove, change.Add) {
			if strings.Contains(strings.ToLower(search.Filter), "("+strings.ToLower(v.Attribute)) {
				return nil, fmt.Errorf("only a server can tell whether %.200s will hold of %s", search.Filter, change.DN)
			}
		}
		return nil, nil
	}
	lines := []string{ldif.Line("dn", change.DN)}
	for _, v := range change.Add {
		lines = append(lines, ldif.Line(v.Attribute, v.Text))
	}
	alone, err := directory.FromLDIF("the new entry", []byte(strings.Join(lines, "\n")))
	if err != nil {
		return nil, err
	}
	search.Base, search.Scope = change.DN, sdk.ScopeBase
	found, err := alone.Search(ctx, search)
	for i := range found {
		found[i].Place = ""
	}
	return found, err
}
