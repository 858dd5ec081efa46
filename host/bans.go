package host

import (
	"context"
	"maps"
	"slices"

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

// banFiles returns the files on disk of the handlers that list bans. A signed one must wait for its signature.
func (g *Generation) banFiles(ctx context.Context) (paths []string) {
	for name, spec := range g.cfg.Handlers {
		if len(spec.Files) == 0 || !g.ListsBans(ctx, name) {
			continue
		}
		for _, file := range spec.Files {
			if _, _, bundled := g.cfg.Bundled(file.Path); file.Path != "" && !bundled && len(file.Signers) == 0 {
				paths = append(paths, g.cfg.Path(file.Path))
			}
		}
	}
	return paths
}

// loadNewBans puts in force the lines that have been added to files of bans, with all else as it
// serves. If that fails, the ordinary reload that follows says why.
func (h *Host) loadNewBans(ctx context.Context) {
	old := h.current.Load()
	if h.bans.generation != old.number {
		h.bans.generation, h.bans.files = old.number, old.banFiles(ctx)
	}
	files := h.watcher.Grown(h.bans.files)
	if files == nil {
		return
	}
	g, err := h.rebuild(ctx, old, files)
	// A refusal stands until a load of everything succeeds.
	last := h.reloads.Load().last
	healthy := last == nil || last.OK
	if h.watcher.LoadedGrown(files, err == nil, healthy); err != nil {
		return
	}
	if h.serve(g); healthy {
		h.report(nil)
	} else {
		h.log.Info("new bans are in force, ahead of any other change", "generation", g.number, "revision", g.Revision())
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
