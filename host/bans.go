package host

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/sdk"
)

// Bans returns those of a handler's bans that apply to every request with some attributes, as
// under [sdk.Bans]. It reports false for a handler that does not list bans, or could not.
func (g *Generation) Bans(ctx context.Context, handler string, attributes sdk.Attributes) (sdk.Listing, bool) {
	l := g.links[handler]
	if l == nil || !slices.Contains(l.manifest.Kinds, sdk.Guard) {
		return sdk.Listing{}, false
	}
	ctx, cancel := context.WithTimeout(ctx, l.timeout)
	defer cancel()
	listing := l.list(ctx, sdk.ListQuery{Topic: sdk.Bans, Attributes: attributes})
	if len(listing.Items) == 0 || listing.Items[0].Kind != string(sdk.Bans) {
		return sdk.Listing{}, false
	}
	listing.Items = listing.Items[1:]
	return listing, true
}

// ListsBans reports whether a handler answers the topic [sdk.Bans].
func (g *Generation) ListsBans(ctx context.Context, handler string) bool {
	_, lists := g.Bans(ctx, handler, nil)
	return lists
}

// bansSubject reports whether a guard refuses someone whatever the resource, or cannot tell.
func (g *Generation) bansSubject(ctx context.Context, guard *link, h *Holdings) bool {
	query := sdk.Attributes{sdk.FactSubject: {h.Subject.Canonical}}
	maps.Copy(query, h.Attributes)
	listing, _ := g.Bans(ctx, guard.name, query)
	return len(listing.Items) > 0 || listing.Partial != ""
}

// banFiles are the files on disk of one generation's handlers that list bans.
type banFiles struct {
	generation uint64
	// A signed one must wait for its signature.
	plain, signed []string
}

func (h *Host) servingBanFiles() *banFiles {
	g := h.current.Load()
	if h.bans.generation == g.number {
		return &h.bans
	}
	h.bans = banFiles{generation: g.number}
	for name, spec := range g.cfg.Handlers {
		if len(spec.Files) == 0 || !g.ListsBans(h.life, name) {
			continue
		}
		for _, file := range spec.Files {
			switch _, _, bundled := g.cfg.Bundled(file.Path); {
			case file.Path == "" || bundled:
			case len(file.Signers) > 0:
				h.bans.signed = append(h.bans.signed, g.cfg.Path(file.Path))
			default:
				h.bans.plain = append(h.bans.plain, g.cfg.Path(file.Path))
			}
		}
	}
	return &h.bans
}

// loadNewBans puts in force the lines that have been added to files of bans, with all else as it
// serves. If that fails, the ordinary reload that follows says why. overtaken is the set of a load
// that is under way, or nil.
func (h *Host) loadNewBans(overtaken *watch.Set) {
	growth := h.watcher.Grown(h.servingBanFiles().plain)
	if growth == nil {
		return
	}
	g, err := h.rebuild(h.life, h.current.Load(), growth.Set)
	// A refusal stands until a load of everything succeeds.
	last := h.reloads.Load().last
	done := (last == nil || last.OK) && !growth.Lifts && overtaken == nil
	if h.watcher.LoadedGrown(growth, err == nil, done, overtaken); err != nil {
		return
	}
	h.bans.generation = g.number // it has the same config
	if h.serve(g); done {
		h.report(nil)
	} else {
		h.log.Info("new bans are in force, ahead of any other change", "generation", g.number, "revision", g.Revision())
	}
}

// banningMeanwhile goes on loading new bans while slow runs. The caller holds the host's lock. slow may
// use the pools and read through files, and must touch nothing else that the lock guards.
func (h *Host) banningMeanwhile(files *watch.Set, slow func() error) error {
	if !h.opts.Watch || h.current.Load() == nil || len(h.servingBanFiles().plain) == 0 {
		return slow()
	}
	var looking sync.WaitGroup
	defer looking.Wait()
	ended := make(chan struct{})
	defer close(ended)
	looking.Go(func() {
		for {
			select {
			case <-ended:
				return
			case <-time.After(watch.Interval):
				files.Paused(func() { h.loadNewBans(files) })
			}
		}
	})
	return slow()
}

// warnOfHeldBans follows a refusal, whose cause may name quite another file.
func (h *Host) warnOfHeldBans() {
	files := h.servingBanFiles()
	for _, path := range slices.Concat(files.plain, files.signed) {
		if h.watcher.Behind(path) {
			h.log.Error("a list of bans has an edit that is not in force, or not wholly, until a reload succeeds", "file", path)
		}
	}
}

// rebuild makes a generation with the bundles' archives of another, and leaves their feeds alone.
func (h *Host) rebuild(ctx context.Context, old *Generation, files *watch.Set) (*Generation, error) {
	cfg, err := config.Load(h.opts.ConfigPath, files)
	if err != nil {
		return nil, err
	}
	g, err := h.buildFrom(ctx, &bundledFiles{Set: files, cfg: cfg, held: old.bundles, limits: h.limitFiles(cfg, files), unpacked: map[string]map[string][]byte{}}, false, old)
	if err == nil {
		g.refusedOffers = old.refusedOffers
	}
	return g, err
}
