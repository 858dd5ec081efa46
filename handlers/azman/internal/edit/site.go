package edit

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// site is the enrichers of --config, which it knows only by their listings.
type site struct {
	path      string
	gen       *host.Generation
	enrichers []enricher
}

type enricher struct{ name, chain string }

// openSite takes the chains that decide by a store, or all if none does, as for a draft of it.
func openSite(ctx context.Context, config, store string, builtins []sdk.Definition, warnings io.Writer) (_ *site, done func(), _ error) {
	h, err := host.Open(ctx, host.Options{ConfigPath: config, Builtins: builtins, Log: cli.Warnings(warnings)})
	if err != nil {
		return nil, nil, err
	}
	s := &site{path: config, gen: h.Acquire()}
	cfg := s.gen.Config()
	chains := slices.DeleteFunc(s.gen.Chains(), func(chain string) bool {
		var files []string
		for _, decider := range s.gen.Deciders(chain) {
			for _, file := range cfg.Handlers[decider].Files {
				files = append(files, cfg.Path(file.Path))
			}
		}
		_, uses := atomicfile.Among(store, files)
		return !uses
	})
	if len(chains) == 0 {
		chains = s.gen.Chains()
	}
	for _, chain := range chains {
		for _, name := range cfg.Chains[chain].Enrich {
			if !slices.ContainsFunc(s.enrichers, func(e enricher) bool { return e.name == name }) {
				s.enrichers = append(s.enrichers, enricher{name, chain})
			}
		}
	}
	return s, func() { s.gen.Release(); h.Close() }, nil
}

func (s *site) String() string { return "the maps and directories of " + s.path }

// find goes by listings. A request would not do: it finds no group and no disabled account,
// and the first SID that it gets may be a group's.
func (s *site) find(ctx context.Context, name string) (found []named, _ error) {
	var gaps []string
	key := subjects.Key(name)
	for _, e := range s.enrichers {
		listing := s.gen.ListHandler(ctx, e.name, sdk.ListQuery{Topic: sdk.Subjects, Attributes: sdk.Attributes{sdk.AttrAccountName: {name}}})
		items := slices.DeleteFunc(listing.Items, func(item sdk.Item) bool {
			return item.Facts.First(sdk.AttrAccountName) != name && subjects.Key(item.Name) != key
		})
		given, end := s.gen.Enrich(ctx, &host.Question{Chain: e.chain, Caller: sdk.Caller{Local: true}, Subject: name}, []string{e.name})
		told := false
		for _, item := range items {
			one := named{sid: item.Facts.First(sdk.AttrSIDs), place: strings.TrimSuffix(e.name+": "+item.Place, ": ")}
			if end != nil {
				one.refusal = end.Reason
			}
			found, told = append(found, one), told || one.sid != ""
		}
		switch gives := len(given[sdk.AttrSIDs]) > 0; {
		case told:
		case listing.Partial != "" && (end != nil || gives):
			// One that never lists all, and has nothing to say of this name, is not in the way.
			return nil, errors.New(listing.Partial)
		case gives:
			gaps = append(gaps, e.name+" gives it SIDs, but does not list which is its own")
		}
		if listing.Partial != "" {
			gaps = append(gaps, listing.Partial)
		}
	}
	if len(gaps) > 0 && !slices.ContainsFunc(found, func(n named) bool { return n.sid != "" }) {
		return nil, errors.New("it is not among those who are listed with a SID, and " + strings.Join(gaps, "; "))
	}
	return found, nil
}

func (s *site) unheld(ctx context.Context, sids []string) (left []string, gap string) {
	var gaps []string
	for _, e := range s.enrichers {
		// The first names groups too, and the second says what a directory cannot rule out.
		for _, topic := range []sdk.Topic{sdk.Subjects, sdk.SubjectSearch} {
			if len(sids) == 0 {
				return nil, ""
			}
			listing := s.gen.ListHandler(ctx, e.name, sdk.ListQuery{Topic: topic, Attributes: sdk.Attributes{sdk.AttrSIDs: slices.Clone(sids)}})
			for _, item := range listing.Items {
				sids = slices.DeleteFunc(sids, func(wanted string) bool { return slices.Contains(item.Facts[sdk.AttrSIDs], wanted) })
			}
			if len(listing.Items) > 0 && s.givesSIDs(e.name) && !slices.ContainsFunc(listing.Items, func(item sdk.Item) bool { return len(item.Facts) > 0 }) {
				listing.Partial = e.name + " does not list its subjects' SIDs"
			}
			if listing.Partial != "" {
				gaps = append(gaps, listing.Partial)
				break
			}
		}
	}
	return sids, strings.Join(gaps, "; ")
}

func (s *site) givesSIDs(enricher string) bool {
	for _, h := range s.gen.Handlers() {
		if h.Name == enricher {
			return slices.ContainsFunc(h.Manifest.Writes, func(p sdk.Pattern) bool { return p.Match(sdk.AttrSIDs) })
		}
	}
	return false
}
