package people

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// askLimit is how long the chains get for one page.
const askLimit = 10 * time.Second

// Account is what some chains, which agree, say of a person.
type Account struct {
	Chains     []string
	Attributes sdk.Attributes
	// Labels has the names of the SIDs that are well known, or are a directory's groups.
	Labels map[string]string
	// End is set if an enricher refused the person, or failed.
	End *host.Ruling
	// Rows are by handler, application and scope, with roles before operations.
	Rows []Row
	// Silent are the deciders that do not themselves say what the person holds.
	Silent        []string
	Gaps, Caveats []string
	// guards keep apart the chains whose bans may differ.
	guards []string
}

// Person asks each chain what someone holds.
func (f *Finder) Person(ctx context.Context, v *View, name string) (accounts []Account) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	for _, chain := range f.chains {
		h := f.gen.Holdings(ctx, question(chain, name), false)
		a := Account{Attributes: h.Attributes, End: h.End, Gaps: h.Gaps, Caveats: h.Caveats}
		for _, guard := range f.gen.Config().Chains[chain].Guard {
			if f.gen.ListsBans(ctx, guard) {
				a.guards = append(a.guards, guard)
			}
		}
		if sids := h.Attributes[sdk.AttrSIDs]; len(sids) > 0 {
			members, _ := f.Members(ctx, sids[:min(len(sids), maxLookups)]) // a SID can stand for itself
			a.Labels = labelsOf(members)
		}
		for _, handler := range f.gen.Deciders(chain) {
			told := f.tells(ctx, handler)
			if h.End == nil && !told {
				a.Silent = append(a.Silent, handler)
			}
			rows := v.rows(handler, h.Items[handler], ownSID(h.Attributes), a.Labels, told)
			slices.SortStableFunc(rows, func(a, b Row) int {
				return cmp.Or(cmp.Compare(a.Application.Name, b.Application.Name), cmp.Compare(a.Scope.Name, b.Scope.Name))
			})
			for i, row := range rows {
				// The role's own row has the way to the role.
				if role := slices.IndexFunc(row.Way, func(step Ref) bool { return step.Kind == sdk.KindRole && step.Name != hidden }); role > 0 {
					rows[i].Way = row.Way[role:]
				}
			}
			a.Rows = append(a.Rows, rows...)
		}
		same := slices.IndexFunc(accounts, func(other Account) bool {
			other.Chains = nil
			return reflect.DeepEqual(a, other)
		})
		if same < 0 {
			same, accounts = len(accounts), append(accounts, a)
		}
		accounts[same].Chains = append(accounts[same].Chains, chain)
	}
	return accounts
}

// tells reports whether a handler says what people hold. One that is not made of roles may
// answer the topic [sdk.Holdings] with a gap and no more.
func (f *Finder) tells(ctx context.Context, handler string) bool {
	list := func(topic sdk.Topic) sdk.Listing { return f.gen.ListHandler(ctx, handler, sdk.ListQuery{Topic: topic}) }
	listing := list(sdk.Holdings)
	return policygraph.TellsHoldings(listing.Items) && (listing.Partial == "" || len(list(sdk.Model).Items) > 0)
}

func question(chain, name string) *host.Question {
	return &host.Question{Caller: sdk.Caller{Local: true}, Subject: name, Chain: chain}
}

// OtherNames returns the rest of those whose own SID is the account's.
func (f *Finder) OtherNames(name string, a *Account) []*sdk.Item {
	if ownSID(a.Attributes) == "" {
		return nil
	}
	x := f.Index()
	self := x.Named(name)
	return slices.DeleteFunc(x.Owners(ownSID(a.Attributes)), func(other *sdk.Item) bool { return other == self })
}
