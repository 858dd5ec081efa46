package people

import (
	"context"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

// maxChecks bounds the names that one [Names] puts to the handlers.
const maxChecks = 50

// Names tells which subjects are one person, such as CORP\ada and ada@corp.test. It is not safe
// for concurrent use.
type Names struct {
	// Account is the one name that a handler has for the person, or "".
	Account string
	// Gaps say why a name may have been missed.
	Gaps []string

	finder    *Finder
	canonical string
	// directories are the enrichers that find the person by a search.
	directories []string
	// stems are the words of each known name, without its domain.
	stems  [][]string
	known  map[string]bool
	checks int
}

// Names asks the enrichers whose name some text is. A disabled account is found too.
func (f *Finder) Names(ctx context.Context, name string) *Names {
	n := &Names{finder: f, canonical: canonical.Subject(name), known: map[string]bool{}}
	manifests := manifestsOf(f.gen)
	for _, handler := range handlersOf(f.gen, f.chains, false) {
		if writes(manifests[handler], sdk.AttrAccountName) {
			if found, _ := f.ask(ctx, []string{handler}, sdk.ListQuery{Topic: sdk.SubjectSearch, Attributes: sdk.Attributes{sdk.FactText: {name}}}); len(found) > 0 {
				n.directories = append(n.directories, handler)
			}
		}
	}
	account := n.accountOf(ctx, name)
	if n.Account = account.Name; n.Account == "" {
		return n
	}
	all := []string{name, account.Name}
	if own := OwnSID(&account); own != "" { // a directory then gives the logon name, which a UPN need not have in it
		items, gaps := f.ask(ctx, n.directories, sdk.ListQuery{Topic: sdk.Subjects, Attributes: sdk.Attributes{sdk.AttrSIDs: {own}}})
		for i := range items {
			if OwnSID(&items[i]) == own {
				all = append(all, items[i].Name)
			}
		}
		n.Gaps = addGap(n.Gaps, gaps...)
	}
	for _, other := range all {
		other, _, _ = strings.Cut(other[strings.LastIndexByte(other, '\\')+1:], "@")
		if stem := words.Of(other); len(stem) > 0 {
			n.stems = append(n.stems, stem)
		}
	}
	return n
}

// accountOf returns an item with no name if no handler has an account of that name.
func (n *Names) accountOf(ctx context.Context, name string) sdk.Item {
	f := n.finder
	items, gaps := f.ask(ctx, n.directories, sdk.ListQuery{Topic: sdk.Subjects, Attributes: sdk.Attributes{sdk.AttrAccountName: {name}}})
	if i := slices.IndexFunc(items, func(item sdk.Item) bool { return item.Facts.First(sdk.AttrAccountName) == name }); i >= 0 {
		return items[i]
	}
	manifests := manifestsOf(f.gen)
	for _, chain := range f.chains {
		if !slices.ContainsFunc(f.gen.Config().Chains[chain].Enrich, func(handler string) bool { return writes(manifests[handler], sdk.AttrAccountName) }) {
			continue
		}
		h := f.gen.Holdings(ctx, question(chain, name), true)
		if account := h.Attributes.First(sdk.AttrAccountName); account != "" {
			return sdk.Item{Name: account}
		} else if h.End != nil && h.End.Decision != host.Deny {
			gaps = append(gaps, h.End.Reason)
		}
	}
	if len(gaps) > 0 {
		n.Gaps = addGap(n.Gaps, "the account's other names could not be looked up: "+gaps[0])
	}
	return sdk.Item{}
}

// Has reports whether a subject is the person. Only a name that has the words of a known one is
// put to the handlers. It remembers its answers, since a log repeats its names.
func (n *Names) Has(ctx context.Context, subject string) bool {
	same, seen := n.known[subject]
	if seen {
		return same
	}
	if same = canonical.Subject(subject) == n.canonical; !same && n.resembles(subject) {
		if n.checks++; n.checks > maxChecks {
			n.Gaps = addGap(n.Gaps, "there were too many like names to ask whose they are")
		} else {
			same = n.accountOf(ctx, subject).Name == n.Account
			n.known[subject] = same
		}
	}
	if len(n.known) < 20_000 && len(subject) < 256 {
		n.known[subject] = same
	}
	return same
}

func (n *Names) resembles(subject string) bool {
	if len(n.stems) == 0 {
		return false
	}
	has := words.Of(subject)
	return slices.ContainsFunc(n.stems, func(stem []string) bool {
		return !slices.ContainsFunc(stem, func(word string) bool { return !slices.Contains(has, word) })
	})
}
