package granted

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

const (
	maxCandidates = 50
	broadTime     = time.Second
)

// Candidates searches a directory for the topic [sdk.SubjectSearch]. It returns at most 50
// entries: those that the search's own filter finds, and then those of the filter broad, which
// may be empty. A broad search that fails, or takes over a second, costs only its own entries.
// partial is for [sdk.Listing.Partial].
func Candidates(ctx context.Context, host sdk.Host, exact sdk.Search, broad string) (found []sdk.Entry, partial string, err error) {
	if found, err = host.Search(ctx, exact); err != nil {
		return nil, "", err
	}
	if broad != "" {
		// A deadline that passed would count against the server's health, and this is no fault of its.
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer time.AfterFunc(broadTime, cancel).Stop()
		search := exact
		search.Filter = broad
		more, err := host.Search(ctx, search)
		if err != nil && ctx.Err() != nil {
			partial = "the search took too long, so only whole names were found; give more of the name"
		} else if err != nil {
			partial = "only whole names were found: " + err.Error()
		}
		more = slices.DeleteFunc(more, func(e sdk.Entry) bool {
			return slices.ContainsFunc(found, func(have sdk.Entry) bool { return have.DN == e.DN })
		})
		slices.SortFunc(more, func(a, b sdk.Entry) int { return strings.Compare(a.DN, b.DN) })
		found = append(found, more...)
	}
	if len(found) > maxCandidates {
		return found[:maxCandidates], fmt.Sprintf("more than %d match; give more of the name", maxCandidates), nil
	}
	return found, partial, nil
}
