package host

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
)

// Status is the state of a host, as /status shows it.
type Status struct {
	Generation uint64    `json:"generation"`
	Revision   string    `json:"revision"`
	Loaded     time.Time `json:"loaded"`
	Config     string    `json:"config"`
	// LastReload is nil until a reload has been tried.
	LastReload     *ReloadResult     `json:"last_reload"`
	ReloadsApplied uint64            `json:"reloads_applied"`
	ReloadsRefused uint64            `json:"reloads_refused"`
	Handlers       []HandlerStatus   `json:"handlers"`
	Directories    []DirectoryStatus `json:"directories"`
	Lapses         []Lapse           `json:"lapses,omitempty"`
	Issuers        []IssuerStatus    `json:"issuers,omitempty"`
	Bundles        []BundleStatus    `json:"bundles,omitempty"`
	// Expiries has, soonest first, the first of each key and kind to run out, and any others that are due. It
	// has only bundles' signatures unless the host watches or has a front.
	Expiries []Expiry `json:"expiries,omitempty"`
	// RevisionParts are those of Revision. Do not change them.
	RevisionParts RevisionParts `json:"revision_parts"`
}

// ReloadResult is the outcome of one reload.
type ReloadResult struct {
	Time  time.Time `json:"time"`
	OK    bool      `json:"ok"`
	Error string    `json:"error,omitempty"`
}

type reloadState struct {
	last             *ReloadResult
	applied, refused uint64
}

// HandlerStatus is the state of one configured handler.
type HandlerStatus struct {
	// Name is the handler's name in the config, and Handler the one in its manifest.
	Name    string `json:"name"`
	Handler string `json:"handler"`
	Version string `json:"version"`
	// Mode is builtin, process or wasm.
	Mode string `json:"mode"`
	// SHA256 is the hash of a plugin's file.
	SHA256 string `json:"sha256,omitempty"`
	// Files holds the SHA-256 of each of the handler's files. Do not change it.
	Files  map[string]string `json:"files,omitempty"`
	Opened time.Time         `json:"opened"`
	// Healthy is false if the last call failed, a plugin is down or a file has
	// expired. Problem then says which.
	Healthy  bool         `json:"healthy"`
	Problem  string       `json:"problem,omitempty"`
	Restarts uint64       `json:"restarts"`
	Summary  string       `json:"summary,omitempty"`
	Warnings []string     `json:"warnings,omitempty"`
	Cache    *CacheStatus `json:"cache,omitempty"`
	Manifest sdk.Manifest `json:"-"`
	// Reach is the same for two handlers only if they have the same secrets, directories,
	// databases and origins. It follows from secrets, so do not show it.
	Reach string `json:"-"`
}

// Status returns the host's state. It is zero once the host is closed.
func (h *Host) Status() Status {
	g := h.Acquire()
	if g == nil {
		return Status{}
	}
	defer g.Release()
	reloads, revision, bundles := h.reloads.Load(), g.revision.load(), g.bundles.status()
	return Status{
		Generation: g.number, Revision: revision.digest, RevisionParts: revision.parts, Loaded: g.loaded, Config: g.cfg.File(),
		LastReload: reloads.last, ReloadsApplied: reloads.applied, ReloadsRefused: reloads.refused,
		Handlers: g.Handlers(), Directories: g.directoryStatus(), Lapses: g.lapses(), Issuers: g.issuerStatus(), Bundles: bundles,
		Expiries: g.expiries(bundles, time.Now()),
	}
}

// Handlers returns the state of each handler, by name.
func (g *Generation) Handlers() []HandlerStatus {
	var all []HandlerStatus
	for _, name := range slices.Sorted(maps.Keys(g.links)) {
		all = append(all, g.links[name].status())
	}
	return all
}

// Expired returns an error if some signed file, bundle or directory store is too
// old to use, so that its answers are Indeterminate.
func (g *Generation) Expired() error {
	for _, name := range slices.Sorted(maps.Keys(g.links)) {
		if err := g.links[name].expired(time.Now()); err != nil {
			return err
		}
	}
	return nil
}

// supervised is a plugin's handler, which the loader restarts after a fault.
type supervised interface {
	// Health returns the number of restarts, and why the plugin is down, if it is.
	Health() (restarts uint64, down error)
}

func (l *link) status() HandlerStatus {
	s := HandlerStatus{
		Name: l.name, Handler: l.manifest.Name, Version: l.manifest.Version, Manifest: l.manifest,
		Mode: l.mode, SHA256: l.codeDigest, Files: l.fileDigests, Opened: l.opened, Reach: l.reach,
		Summary: l.description.Summary, Warnings: slices.Concat(l.description.Warnings, l.warnings),
	}
	if found := l.findings.Load(); found != nil {
		s.Warnings = append(s.Warnings, *found...)
	}
	var problem error
	if plugin, ok := l.handler.(supervised); ok {
		if s.Restarts, problem = plugin.Health(); problem != nil {
			problem = secret.Reword(problem, l.masked.blank)
		}
	}
	problem = cmp.Or(problem, l.expired(time.Now()))
	if last := l.failure.Load(); problem == nil && last != nil {
		if problem = errors.New(last.text); len(l.mask) > 0 && !slices.Equal(last.mask, l.mask) {
			problem = errors.New("the last call failed, before the masks were changed")
		}
	}
	if s.Healthy = problem == nil; !s.Healthy {
		s.Problem = problem.Error()
	}
	if l.cache != nil {
		s.Cache = l.cache.report()
	}
	return s
}
