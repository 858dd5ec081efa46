package people

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/sid"
)

// searchLimit is how long the directories get for one search.
const searchLimit = 3 * time.Second

// ask puts a query to some handlers at once. One that knows nothing of the topic leaves no gap.
func (f *Finder) ask(ctx context.Context, handlers []string, query sdk.ListQuery) (items []sdk.Item, gaps []string) {
	ctx, cancel := context.WithTimeout(ctx, searchLimit)
	defer cancel()
	listings := make([]sdk.Listing, len(handlers))
	var all sync.WaitGroup
	for i, handler := range handlers {
		all.Go(func() { listings[i] = f.gen.ListHandler(ctx, handler, query) })
	}
	all.Wait()
	for _, listing := range listings {
		items, gaps = append(items, listing.Items...), addGap(gaps, listing.Partial)
	}
	return items, gaps
}

// Search is [Index.Find], with those merged in whom the enrichers find by [sdk.SubjectSearch].
// Exact matches of either kind come first.
func (f *Finder) Search(ctx context.Context, text string, skip, count int) Found {
	x, query := f.Index(), sdk.Attributes{sdk.FactText: {strings.TrimSpace(text)}}
	if parsed, err := sid.Parse(text); err == nil {
		query = sdk.Attributes{sdk.AttrSIDs: {parsed}}
	} else if strings.TrimSpace(text) == "" {
		return Found{}
	}
	items, gaps := f.ask(ctx, handlersOf(f.gen, f.chains, false), sdk.ListQuery{Topic: sdk.SubjectSearch, Attributes: query})
	if len(items) == 0 {
		found := x.Find(text, skip, count)
		found.Gaps = addGap(found.Gaps, gaps...)
		return found
	}

	// A directory's item is the fuller one, so it takes the place of the index's.
	found, live, exact := x.Find(text, 0, skip+count+len(items)), map[string]bool{}, 0
	var head []*sdk.Item
	ranked := words.New(len(items), func(i int) words.Entry { return entryOf(&items[i], canonical.Subject(items[i].Name)) }).Find(text)
	for n, i := range distinct(append(ranked.Page(0, len(items)), upTo(len(items))...)) {
		if name := canonical.Subject(items[i].Name); !live[name] {
			if live[name], head = true, append(head, &items[i]); n < ranked.Exact || query[sdk.AttrSIDs] != nil {
				exact++
			}
		}
	}
	total, twins := found.Total+len(head), map[*sdk.Item]bool{}
	for name := range live {
		if twin := x.Named(name); twin != nil && found.matches.Has(int(x.words.Key(byName + name)[0])) {
			twins[twin], total = true, total-1
		}
	}
	without := func(list []*sdk.Item) []*sdk.Item {
		return slices.DeleteFunc(slices.Clone(list), func(person *sdk.Item) bool { return twins[person] })
	}
	split := min(found.Exact, len(found.People))
	first := without(found.People[:split])
	all := slices.Concat(head[:exact], first, head[exact:], without(found.People[split:]))
	return Found{
		People: all[min(skip, len(all)):min(skip+count, len(all))], Gaps: addGap(found.Gaps, gaps...),
		Total: total, Exact: exact + len(first) + found.Exact - split,
	}
}

// Groups returns the directories' groups that some text may mean. Each has a SID.
func (f *Finder) Groups(ctx context.Context, text string) (groups []*sdk.Item, gaps []string) {
	if text = strings.TrimSpace(text); text == "" || isSID(text) {
		return nil, nil
	}
	items, gaps := f.ask(ctx, handlersOf(f.gen, f.chains, false), sdk.ListQuery{Topic: sdk.GroupSearch, Attributes: sdk.Attributes{sdk.FactText: {text}}})
	seen := map[string]bool{"": true}
	for i := range items {
		if own := OwnSID(&items[i]); items[i].Kind == sdk.KindGroup && !seen[own] {
			groups, seen[own] = append(groups, &items[i]), true
		}
	}
	return groups, gaps
}

func upTo(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}
