package host

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/internal/trust/policysig"
)

// heldBundles are the archives that a generation was built from, by the bundle's name.
type heldBundles map[string]*heldBundle

// heldBundle is an archive that has passed one config's checks.
type heldBundle struct {
	*offer
	name   string
	source bundle.Source
	feed   *feed // nil for a trial
	maxAge time.Duration
	// signed is nil if no signature was checked.
	signed   *policysig.Verified
	versions policysig.Versions
	// kept has no path in a tool, which writes nothing.
	kept bundle.Kept

	keeping  sync.Mutex
	keptAt   time.Time
	keepFail error
}

// lapsed returns an error once the signature has ended.
func (b *heldBundle) lapsed(now time.Time) error {
	if b.signed == nil || now.Before(b.signed.Until()) {
		return nil
	}
	return fmt.Errorf("the signature of the bundle %s expired at %s", b.name, b.signed.Until().UTC().Format(time.RFC3339))
}

func (b *heldBundle) expired(now time.Time) error {
	if confirmed := *b.confirmed.Load(); confirmed.IsZero() {
		return fmt.Errorf("the age of the bundle %s is unknown: its kept copy is dated in the future, so a clock is or was wrong", b.name)
	} else if b.feed != nil && now.Sub(confirmed) > b.maxAge {
		return fmt.Errorf("the bundle %s was last confirmed at %s, more than max_age (%v) ago", b.name, confirmed.UTC().Format(time.RFC3339), b.maxAge)
	}
	return b.lapsed(now)
}

// keep puts the archive and its age on disk, unless another server has kept a later one.
func (b *heldBundle) keep() error {
	if b.kept.Path == "" {
		return nil
	}
	b.keeping.Lock()
	defer b.keeping.Unlock()
	confirmed := *b.confirmed.Load()
	b.keptAt, b.keepFail = time.Now(), b.kept.Store(b.Archive, confirmed, func(other time.Time) bool {
		if b.signed != nil {
			return b.versions.Check(*b.signed) == nil
		}
		return confirmed.After(other)
	})
	if b.keepFail != nil {
		b.keepFail = fmt.Errorf(`the last good archive cannot be kept; give "keep" a folder that the server may write: %w`, b.keepFail)
	}
	return b.keepFail
}

// keepNowAndThen spares the disk. After a crash, the copy seems older than it is by a hundredth of max_age.
func (b *heldBundle) keepNowAndThen() {
	if at, err := b.lastKept(); err != nil || time.Since(at) > b.maxAge/100 {
		_ = b.keep() // see lastKept
	}
}

func (b *heldBundle) lastKept() (time.Time, error) {
	b.keeping.Lock()
	defer b.keeping.Unlock()
	return b.keptAt, b.keepFail
}

// warnOfEdits tells an author that a tool is not looking at the files that they have changed.
func (h *Host) warnOfEdits(g *Generation) {
	for _, name := range slices.Sorted(maps.Keys(g.bundles)) {
		if b := g.bundles[name]; !h.opts.Watch && b.feed != nil {
			for _, path := range b.Edited(bundle.Folder(g.cfg.File(), name), g.cfg.BundledFiles(name)) {
				h.log.Warn(fmt.Sprintf(`%s is not used, and differs from the file in the bundle %s; "azbridge bundle build" tests and packs it`, path, name))
			}
		}
	}
}

// bundledFiles are the files on disk, and those in one generation's archives.
type bundledFiles struct {
	*watch.Set
	cfg    *config.Config
	held   heldBundles
	limits map[string]int64 // by the config's path

	mu sync.Mutex
	// unpacked holds what the config needs of each archive. It is nil once the generation is
	// built, and a later read unpacks its file anew.
	unpacked map[string]map[string][]byte
}

// ReadBundled is called by [config.Config.Read].
func (f *bundledFiles) ReadBundled(name, file string) ([]byte, error) {
	held, path := f.held[name], "bundle:"+name+"/"+file
	if held == nil {
		return nil, fmt.Errorf("%s: there is no bundle %q", path, name)
	}
	size, err := held.Size(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	} else if limit := f.limits[path]; limit > 0 && size > limit {
		return nil, fmt.Errorf("%s has %d bytes; its handler's limit is %d", path, size, limit)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.unpacked != nil && f.unpacked[name] == nil {
		f.unpacked[name] = held.Extract(f.cfg.BundledFiles(name)...)
	}
	if data, ok := f.unpacked[name][file]; ok {
		return data, nil
	}
	return held.Extract(file)[file], nil
}

func (f *bundledFiles) release() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.unpacked = nil
}

// Paths adds the archives on disk, so that no log or report is written over one.
func (f *bundledFiles) Paths() []string {
	paths := f.Set.Paths()
	for _, spec := range f.cfg.Bundles {
		if paths = append(paths, f.cfg.Path(spec.Keep)); spec.Path != "" {
			paths = append(paths, f.cfg.Path(spec.Path))
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// BundleStatus is the state of one configured bundle.
type BundleStatus struct {
	Name string `json:"name"`
	// Source is its path, or its URL without the query.
	Source string `json:"source"`
	// SHA256 is the hash of the archive that serves.
	SHA256 string `json:"sha256"`
	// Version and Expires are those of its signature, if one was checked.
	Version uint64    `json:"version,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	// Confirmed is when the source last offered the archive that serves.
	Confirmed time.Time `json:"confirmed"`
	// MaxAge is for how many seconds after that it may be used.
	MaxAge float64 `json:"max_age_seconds"`
	// Healthy is false if the last poll failed, or its archive was refused. It is also false
	// if the archive has expired, or could not be kept. Problem then says why.
	Healthy bool   `json:"healthy"`
	Problem string `json:"problem,omitempty"`
}

// Bundles returns the state of each bundle, by name.
func (g *Generation) Bundles() []BundleStatus { return g.bundles.status() }

func (held heldBundles) status() (all []BundleStatus) {
	for _, name := range slices.Sorted(maps.Keys(held)) {
		b := held[name]
		s := BundleStatus{Name: name, Source: b.source.String(), SHA256: b.SHA256, Confirmed: b.confirmed.Load().Round(0), MaxAge: b.maxAge.Seconds()}
		if b.signed != nil {
			s.Version, s.Expires = b.signed.Version, b.signed.Until()
		}
		_, unkept := b.lastKept()
		problem := errors.Join(b.expired(time.Now()), b.behind(), unkept)
		if s.Healthy = problem == nil; !s.Healthy {
			s.Problem = problem.Error()
		}
		all = append(all, s)
	}
	return all
}

// behind says why the archive may not be the source's.
func (b *heldBundle) behind() error {
	if b.feed == nil {
		return nil
	}
	s := b.feed.look()
	if !s.polled {
		return fmt.Errorf("%s has not answered yet", b.source)
	}
	return cmp.Or(s.fault, s.refusal)
}
