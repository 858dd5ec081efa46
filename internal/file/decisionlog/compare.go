package decisionlog

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/sdk"
)

// maxItems is how many of a list's names a record holds.
const maxItems = 256

// Items returns what a record holds of a list: its names, sorted and without repeats. Of a
// long list, the last stands for all the rest by their hash.
func Items(names []string) []string {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	if len(names) <= maxItems {
		return names
	}
	rest := sha256.New()
	for _, name := range names[maxItems:] {
		rest.Write(ijson.AppendExact(nil, name))
	}
	return append(names[:maxItems:maxItems], fmt.Sprintf("(%d more, SHA-256 %x)", len(names)-maxItems, rest.Sum(nil)))
}

// Names returns the names of a query's items.
func Names(items []sdk.Item) []string {
	names := make([]string, len(items))
	for i := range items {
		names[i] = items[i].Name
	}
	return names
}

// ListReason is the reason that goes with a query's answer.
func ListReason(names []string) string {
	if len(names) == 0 {
		return "the list is empty"
	}
	return "the list has " + enumerate(names)
}

func enumerate(names []string) string {
	const most = 10
	quoted := make([]string, min(len(names), most))
	for i := range quoted {
		quoted[i] = fmt.Sprintf("%.100q", names[i])
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}

// Same reports whether two answers have one decision and one list.
func (a *Answer) Same(other *Answer) bool {
	return a.Decision == other.Decision && slices.Equal(a.Items, other.Items)
}

// Contrast rewrites the reason of a list to say how it differs from another, if it does.
func (a *Answer) Contrast(other *Answer) {
	if a.Decision != other.Decision || max(len(a.Items), len(other.Items)) > maxItems {
		return
	}
	var parts []string
	for _, side := range []struct {
		verb      string
		has, rest []string
	}{{"also has", a.Items, other.Items}, {"lacks", other.Items, a.Items}} {
		only := slices.DeleteFunc(slices.Clone(side.has), func(name string) bool { return slices.Contains(side.rest, name) })
		if len(only) > 0 {
			parts = append(parts, side.verb+" "+enumerate(only))
		}
	}
	if parts != nil {
		a.Reason = "this list " + strings.Join(parts, ", and ")
	}
}
