package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/internal/trust/policysig"
)

// errFirstPoll puts off a reload that names a new source. Its feed calls for another.
var errFirstPoll = errors.New("its first poll has not ended")

// choice is the archives that a load may take for one bundle.
type choice struct {
	name    string
	feed    *feed
	offered *offer
	// fresh is what the source offers, if that is new and its signature is good. last is the
	// last good archive. One of them may be nil.
	fresh, last *heldBundle
	// refusal is why offered is not taken.
	refusal error
}

// choices finds each bundle's archives. The caller holds the host's lock, so it waits for a
// source only at the start.
func (h *Host) choices(ctx context.Context, cfg *config.Config) ([]*choice, error) {
	var all []*choice
	var faults []error
	h.wanted = nil
	for _, name := range slices.Sorted(maps.Keys(cfg.Bundles)) {
		c := &choice{name: name}
		if all = append(all, c); h.opts.Watch || bundle.Trial(ctx, name) == nil {
			var err error
			c.feed, err = h.feedFor(cfg, name)
			faults = append(faults, err)
		}
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	for _, c := range all {
		if err := h.choose(ctx, cfg, c); err != nil {
			faults = append(faults, cfg.Errorf([]string{"bundles", c.name}, "%w", err))
		}
	}
	return all, errors.Join(faults...)
}

func sourceOf(cfg *config.Config, spec config.Bundle) bundle.Source {
	if spec.Path != "" {
		return bundle.Source{Path: cfg.Path(spec.Path)}
	}
	return bundle.Source{URL: spec.URL}
}

// feedFor starts a bundle's feed, or gives the running one its settings. It does so even if the
// load then fails, since the config may need an archive that only a new token can fetch.
func (h *Host) feedFor(cfg *config.Config, name string) (_ *feed, err error) {
	spec := cfg.Bundles[name]
	inputs := newFingerprint(cfg, name, spec.Poll)
	settings := feedSettings{source: sourceOf(cfg, spec)}
	if spec.Token != nil {
		if settings.source.Token, err = inputs.secret(*spec.Token); err != nil {
			return nil, cfg.Blame([]string{"bundles", name, "token"}, err)
		}
	}
	if settings.source.TLS, err = inputs.clientTLS(spec.TLS); err != nil {
		return nil, cfg.Blame([]string{"bundles", name, "tls"}, err)
	} else if spec.TLS != nil {
		inputs.add(spec.TLS.ServerName)
	}
	if settings.key = inputs.key(); h.opts.Watch {
		settings.poll = time.Duration(spec.Poll)
	}
	feeds := h.runningFeeds()
	id := name + " " + settings.source.ID()
	i := slices.IndexFunc(feeds, func(f *feed) bool { return f.id == id })
	if i < 0 {
		i, feeds = len(feeds), append(slices.Clip(feeds), h.startFeed(id, name, settings))
		h.feeds.Store(&feeds)
		h.repoll = true
	} else if feeds[i].configure(settings) {
		h.repoll = true
	}
	h.wanted = append(h.wanted, feeds[i])
	return feeds[i], nil
}

func (h *Host) runningFeeds() []*feed {
	if feeds := h.feeds.Load(); feeds != nil {
		return *feeds
	}
	return nil
}

// dropFeeds stops those that neither the serving config nor the last one that was tried names.
func (h *Host) dropFeeds() {
	needed := slices.Clone(h.wanted)
	if g := h.current.Load(); g != nil {
		for _, held := range g.bundles {
			needed = append(needed, held.feed)
		}
	}
	h.feeds.Store(new(slices.DeleteFunc(slices.Clone(h.runningFeeds()), func(f *feed) bool {
		if slices.Contains(needed, f) {
			return false
		}
		f.close()
		return true
	})))
}

func (h *Host) choose(ctx context.Context, cfg *config.Config, c *choice) error {
	spec := cfg.Bundles[c.name]
	signers, err := readSigners(cfg, spec.Signers)
	if err != nil {
		return err
	}
	check := archiveCheck{cfg: cfg, choice: c, signers: signers, writes: h.opts.Watch}
	if c.feed == nil {
		trial := newOffer(bundle.Trial(ctx, c.name), time.Now())
		if !trial.Signed() {
			check.signers = nil
		}
		c.fresh, err = check.admit(trial, "the archive", time.Now())
		return err
	}
	source := sourceOf(cfg, spec)
	kept := bundle.Kept{Path: cfg.Path(spec.Keep), Source: source.ID()}
	starting := h.current.Load() == nil
	if starting {
		soon, cancel := context.WithTimeout(ctx, refreshLimit)
		defer cancel()
		if !c.feed.await(soon) {
			if _, _, err := kept.Load(); err != nil && !c.feed.await(ctx) {
				return ctx.Err()
			}
		}
	}
	s := c.feed.take()
	if !s.polled && !starting && s.serving == nil {
		return errFirstPoll
	}
	if c.offered = s.offered; s.offered != nil && !s.current() {
		c.fresh, c.refusal = check.admit(s.offered, "the archive from "+source.String(), time.Now())
	}
	var faults []error
	if s.serving != nil {
		c.last, err = check.readmit(s.serving.offer, "the archive that serves")
		faults = append(faults, err)
	}
	if c.last == nil {
		a, confirmed, err := kept.Load()
		if err == nil {
			c.last, err = check.readmit(newOffer(a, confirmed), "the kept copy "+kept.Path)
		}
		if faults = append(faults, err); c.last != nil && s.current() {
			c.refusal = faults[0] // a server that shares the record has moved on
		}
	}
	if c.fresh != nil && c.last != nil && c.fresh.SHA256 == c.last.SHA256 {
		c.last = nil
	}
	if c.fresh == nil && c.last == nil {
		return errors.Join(append([]error{s.fault, c.refusal}, faults...)...)
	}
	return nil
}

// archiveCheck holds archives to a bundle's settings.
type archiveCheck struct {
	*choice
	cfg     *config.Config
	signers []keysig.Signer
	writes  bool
}

func (c archiveCheck) admit(o *offer, shown string, now time.Time) (*heldBundle, error) {
	spec := c.cfg.Bundles[c.name]
	held := &heldBundle{
		offer: o, name: c.name, source: sourceOf(c.cfg, spec), feed: c.feed, maxAge: time.Duration(spec.MaxAge),
		versions: policysig.Versions(c.cfg.VersionsPath()),
	}
	if c.writes {
		held.kept = bundle.Kept{Path: c.cfg.Path(spec.Keep), Source: held.source.ID()}
	}
	if len(c.signers) == 0 {
		return held, nil
	}
	signed, err := o.Verify(shown, cmp.Or(spec.SignedAs, c.name), c.signers, now)
	if err = cmp.Or(err, held.versions.Check(signed)); err != nil {
		return nil, err
	}
	signed.File, held.signed = "the bundle "+c.name, &signed
	return held, nil
}

// readmit is admit for an archive that has served. Its signature may have ended since. It then
// decides nothing, but stands in the way of neither a start nor another change.
func (c archiveCheck) readmit(o *offer, shown string) (*heldBundle, error) {
	held, err := c.admit(o, shown, time.Now())
	if err != nil {
		if then, _ := c.admit(o, shown, *o.confirmed.Load()); then != nil && then.lapsed(time.Now()) != nil {
			held, err = then, nil
		}
	}
	return held, err
}

// combinations returns the sets of archives to try, the newest first: all that are fresh, all but
// one, only one, and none. So one bundle's bad archive does not hold back another's good one.
func combinations(choices []*choice) (all []heldBundles) {
	add := func(fresh func(*choice) bool) {
		held := heldBundles{}
		for _, c := range choices {
			if held[c.name] = cmp.Or(c.last, c.fresh); fresh(c) {
				held[c.name] = cmp.Or(c.fresh, c.last)
			}
		}
		if !slices.ContainsFunc(all, func(other heldBundles) bool { return maps.Equal(other, held) }) {
			all = append(all, held)
		}
	}
	add(func(*choice) bool { return true })
	for _, alone := range []bool{false, true} {
		for _, one := range choices {
			if one.fresh != nil && one.last != nil {
				add(func(c *choice) bool { return (c == one) == alone })
			}
		}
	}
	add(func(*choice) bool { return false })
	return all
}

// adopt tells the feeds what serves, and returns why some offers do not. cause is why the
// fresh archives did not load together.
func (h *Host) adopt(choices []*choice, g *Generation, cause error) error {
	var refusals []error
	for _, c := range choices {
		if c.feed == nil {
			continue
		}
		held, refusal := g.bundles[c.name], c.refusal
		if c.fresh != nil && held != c.fresh {
			refusal = cause
		}
		if refusal != nil {
			refusal = fmt.Errorf("the archive %.12s of the bundle %s is refused: %w", c.offered.SHA256, c.name, refusal)
		}
		first := c.feed.serve(held, c.offered, refusal)
		refusals = append(refusals, refusal)
		if behind := cmp.Or(refusal, held.behind()); first && held != c.fresh && behind != nil {
			h.log.Warn(fmt.Sprintf("the bundle %s is taken from its kept copy, which the source last offered at %s", c.name, held.confirmed.Load().UTC().Format(time.RFC3339)),
				"error", errors.Join(behind, held.expired(time.Now())))
		}
		if _, err := held.lastKept(); err != nil && first {
			h.log.Error(unkeptMessage, "bundle", c.name, "error", err)
		}
	}
	return errors.Join(refusals...)
}

// awaitPolls waits a little for the polls that have been asked for, and for a new source to the end.
func (h *Host) awaitPolls(ctx context.Context) {
	soon, cancel := context.WithTimeout(ctx, refreshLimit)
	defer cancel()
	for _, f := range h.runningFeeds() {
		if s := f.look(); s.serving == nil && !s.polled {
			f.await(ctx)
		}
		f.await(soon)
	}
}

// failedPolls says which sources could not be heard.
func (g *Generation) failedPolls() error {
	var faults []error
	for _, name := range slices.Sorted(maps.Keys(g.bundles)) {
		if f := g.bundles[name].feed; f != nil {
			if err := f.unheard(); err != nil {
				faults = append(faults, fmt.Errorf("the bundle %s: %w", name, err))
			}
		}
	}
	return errors.Join(faults...)
}
