package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/sdk"
)

// builder makes one generation.
type builder struct {
	*Generation
	host *Host
	// refresh asks for stores in directories to be read again now.
	refresh bool
	// base is set if the generation is that one with more bans. What has changed or ended
	// since it was built is left to an ordinary reload, so that it holds back no ban.
	base *Generation
	// trial is true for a [Draft], of which all warnings have been logged already.
	trial bool
	// signed lists the files whose signatures have been verified.
	signed []policysig.Verified
}

func (h *Host) build(ctx context.Context, files *watch.Set, refresh bool) (*Generation, error) {
	cfg, err := config.Load(h.opts.ConfigPath, files)
	if err != nil {
		return nil, err
	}
	limits := h.limitFiles(cfg, files)
	choices, err := h.choices(ctx, cfg)
	if err != nil {
		return nil, err
	}
	var faults []error
	for _, held := range combinations(choices) {
		g, err := h.buildFrom(ctx, &bundledFiles{Set: files, cfg: cfg, held: held, limits: limits, unpacked: map[string]map[string][]byte{}}, refresh, nil)
		if err == nil {
			g.refusedOffers = h.adopt(choices, g, cmp.Or(faults...))
			h.warnOfEdits(g)
			h.handOverDirectories(g)
			return g, nil
		}
		if faults = append(faults, err); files.Unsettled() || ctx.Err() != nil {
			return nil, err
		}
	}
	if first, last := faults[0], faults[len(faults)-1]; first.Error() != last.Error() {
		return nil, fmt.Errorf("%w\nand with the last good archive: %w", first, last)
	}
	for _, c := range choices {
		if c.refusal != nil { // the config may be waiting for just that archive
			faults[0] = errors.Join(faults[0], c.refusal)
		}
	}
	return nil, faults[0]
}

// buildFrom makes a generation of one archive for each bundle.
func (h *Host) buildFrom(ctx context.Context, files *bundledFiles, refresh bool, base *Generation) (*Generation, error) {
	defer files.release()
	g := &Generation{
		number: 1, cfg: files.cfg.WithFiles(files), bundles: files.held, drained: make(chan struct{}),
		chains: map[string]*chain{}, links: map[string]*link{}, directories: map[string]*openDirectory{},
		databases: map[string]*openDatabase{}, snapshots: map[*subtree]*snapshot{}, begun: time.Now(),
	}
	if base != nil {
		g.begun = base.begun
	}
	if old := h.current.Load(); old != nil {
		g.number = old.number + 1
	}
	g.refs.Store(1)
	b := builder{Generation: g, host: h, refresh: refresh, base: base}
	if err := b.assemble(ctx, files.Set); err != nil {
		g.close()
		return nil, err
	}
	return g, nil
}

func (b *builder) assemble(ctx context.Context, files *watch.Set) (err error) {
	if b.resources, err = resource.NewReader(b.cfg.ExactPaths); err != nil {
		return err
	}
	if b.router, err = newRouter(b.cfg, b.resources); err != nil {
		return err
	}
	b.gradual = slices.ContainsFunc(b.router, func(r route) bool { return r.gradual })
	for _, warning := range b.cfg.Warnings() {
		b.host.log.Warn(warning.Error())
	}
	if err := b.noteSignedBundles(); err != nil {
		return err
	}
	if b.base != nil {
		err = b.openParts(ctx)
	} else {
		err = b.openPartsBehindBans(ctx, files)
	}
	if err != nil {
		return err
	}
	for _, l := range b.links {
		for _, scheme := range l.description.Schemes {
			b.router.divide(scheme)
			b.schemes = append(b.schemes, scheme)
		}
	}
	claims := indexClaims(b.router)
	if b.gradual {
		claims.noteMovers()
	}
	for _, warning := range claims.check(b.cfg, b.resources, b.gradual) {
		b.host.log.Warn(warning.Error())
	}
	if err := buildEach(b.cfg.Chains, b.chains, b.chain); err != nil {
		return err
	}
	b.warnOfIdleHandlers()
	b.warnOfPaths()
	b.loaded = time.Now()
	if b.host.opts.Prepare == nil {
		b.revise()
		return b.recordVersions()
	}
	front, err := b.host.opts.Prepare(b.Generation)
	if err != nil {
		return err
	}
	b.front = front
	b.revise()
	if err := b.recordVersions(); err != nil {
		return err
	}
	return front.Start()
}

// openParts does all that may be slow.
func (b *builder) openParts(ctx context.Context) error {
	if err := errors.Join(b.addIssuers(), buildEach(b.cfg.Directories, b.directories, b.directory), buildEach(b.cfg.Databases, b.databases, b.database)); err != nil {
		return err
	}
	b.warnOfFiles()
	return buildEach(b.cfg.Handlers, b.links, func(name string, spec config.Handler) (*link, error) {
		return b.link(ctx, name, spec)
	})
}

// openPartsBehindBans lets new bans overtake it. If some do, files has them by then, and a
// second round takes them up. That finds everything else open.
func (b *builder) openPartsBehindBans(ctx context.Context, files *watch.Set) error {
	signed := len(b.signed)
	err := b.host.banningMeanwhile(files, func() error { return b.openParts(ctx) })
	serving := b.host.current.Load()
	if err != nil || serving == nil || serving.number < b.number {
		return err
	}
	first := Generation{holds: b.holds}
	defer first.close()
	b.number, b.refresh, b.holds, b.signed, b.tokens.Issuers = serving.number+1, false, nil, b.signed[:signed], nil
	return b.openParts(ctx)
}

// buildEach builds the parts of a section in order, and reports all that fail.
func buildEach[Spec, Part any](specs map[string]Spec, parts map[string]Part, build func(string, Spec) (Part, error)) error {
	var faults []error
	for _, name := range slices.Sorted(maps.Keys(specs)) {
		part, err := build(name, specs[name])
		parts[name], faults = part, append(faults, err)
	}
	return errors.Join(faults...)
}

// chain checks that each handler may stand where it does, and will find the
// attributes that it needs.
func (b *builder) chain(name string, spec config.Chain) (*chain, error) {
	c := &chain{name: name, combine: combinerNamed(spec.Combine)}
	written := b.fromTokens()
	for _, stage := range []struct {
		kind  sdk.Kind
		names []string
		links *[]*link
	}{{sdk.Enrich, spec.Enrich, &c.enrich}, {sdk.Guard, spec.Guard, &c.guard}, {sdk.Decide, spec.Decide, &c.decide}} {
		for i, handler := range stage.names {
			l, at := b.links[handler], []string{"chains", name, string(stage.kind), strconv.Itoa(i)}
			if !slices.Contains(l.manifest.Kinds, l.contractAt(stage.kind)) {
				return nil, b.cfg.Errorf(at, "%q (%s) cannot stand under %q; move it to %q", handler, l.manifest.Name, stage.kind, l.manifest.Kinds[0])
			}
			for _, needed := range l.requires() {
				if !slices.ContainsFunc(written, func(p sdk.Pattern) bool { return contract.Overlap(p, needed) }) {
					return nil, b.cfg.Errorf(at, "%q needs the attribute %s, which no earlier handler in the chain writes", handler, needed)
				}
			}
			if stage.kind == sdk.Enrich {
				written = append(written, l.manifest.Writes...)
			}
			*stage.links = append(*stage.links, l)
		}
	}
	b.noteProfiles(c)
	b.checkNames(c)
	return c, nil
}

// warnOfIdleHandlers points out those that are in no chain. A guard that was added
// and never listed would otherwise load, look healthy and refuse nobody.
func (b *builder) warnOfIdleHandlers() {
	idle := maps.Clone(b.links)
	for _, c := range b.chains {
		for _, l := range slices.Concat(c.enrich, c.guard, c.decide) {
			delete(idle, l.name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(idle)) {
		warning := b.cfg.Errorf([]string{"handlers", name}, "it is in no chain, so it is never asked").Error()
		idle[name].warnings = append(idle[name].warnings, warning)
		b.host.log.Warn(warning)
	}
}
