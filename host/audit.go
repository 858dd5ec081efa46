package host

import (
	"context"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/sdk"
)

const (
	// auditLimit is below drainLimit, since an audit holds its generation.
	auditLimit = 20 * time.Second
	// maxFindings is the most warnings that are kept for one handler or file.
	maxFindings = 100
)

// Audit looks for policy that can never apply, asking the directories if it must. It
// logs what it finds, and what it could not check, and adds what is about a handler to
// its status. A host that watches does this after each load, while it serves.
func (h *Host) Audit(ctx context.Context) {
	g := h.Acquire()
	if g == nil {
		return
	}
	defer g.Release()
	if !h.opts.Watch { // which would be fetching them already
		h.refreshKeys(ctx, g)
	}
	groups := &groupAudit{Generation: g, listed: map[*link]*groupSource{}}
	for _, name := range slices.Sorted(maps.Keys(g.links)) {
		l := g.links[name]
		found := firstFindings(g.audit(ctx, l, groups))
		if ctx.Err() != nil || h.current.Load() != g {
			return
		}
		l.findings.Store(&found)
		for _, warning := range found {
			l.log.Warn(warning)
		}
	}
	for _, warning := range g.auditPaths(ctx) {
		h.log.Warn(warning)
	}
}

func (h *Host) keepAuditing(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-h.swapped:
			h.Audit(ctx)
			debug.FreeOSMemory() // listings are as big as the policy
		}
	}
}

func (g *Generation) audit(ctx context.Context, l *link, groups *groupAudit) (found []string) {
	ctx, cancel := context.WithTimeout(ctx, auditLimit)
	defer cancel()
	listing := l.list(ctx, sdk.ListQuery{Topic: sdk.Warnings})
	bans := g.ListsBans(ctx, l.name)
	lacks := map[string][]string{}
	for _, item := range listing.Items {
		switch {
		case item.Kind == sdk.KindWarning:
			found = append(found, placed(item.Place, item.Name))
		case item.Kind == sdk.KindUse && !slices.Contains(l.manifest.Kinds, sdk.Enrich):
			for _, never := range g.neverAsked(l, item.Facts, bans) {
				found = append(found, placed(item.Place, item.Name+": "+never))
			}
			for _, group := range item.Facts[sdk.AttrGroups] {
				if len(found) > maxFindings { // each suggestion takes a look at every group
					break
				} else if lack := groups.lacking(ctx, l, group); lack != "" {
					found = append(found, placed(item.Place, item.Name+": "+lack))
				}
			}
		case item.Kind == sdk.KindUse:
			key := fmt.Sprintf("%q", item.Facts)
			if _, asked := lacks[key]; !asked {
				lacks[key] = g.Lacks(ctx, l.name, item.Facts)
			}
			for _, lack := range lacks[key] {
				found = append(found, placed(item.Place, item.Name+": "+lack))
			}
		}
	}
	if listing.Partial != "" {
		found = append([]string{"policy that can never apply was not looked for: " + listing.Partial}, found...)
	}
	if bans {
		found = append(g.auditBans(ctx, l, listing.Items), found...)
	}
	return slices.Concat(found, groups.collisions(ctx, l), g.auditNames(ctx, l), g.auditRoutes(ctx, l))
}

// auditRoutes checks the routes against the resources in a handler's schemes, unless an
// earlier handler has done so. A strict route that is misspelt would leave its resource to a lax one.
func (g *Generation) auditRoutes(ctx context.Context, l *link) (found []string) {
	for _, scheme := range l.description.Schemes {
		var known []string
		for _, name := range slices.Sorted(maps.Keys(g.links)) {
			other := g.links[name]
			if !slices.Contains(other.description.Schemes, scheme) {
				continue
			} else if name < l.name {
				return nil
			}
			listing := other.list(ctx, sdk.ListQuery{Topic: sdk.Resources})
			if known = append(known, decisionlog.Names(listing.Items)...); listing.Partial != "" {
				return []string{"the routes were not checked: " + listing.Partial}
			}
		}
		found = append(found, g.router.strangers(g.cfg, scheme, known)...)
	}
	return found
}

// Lacks says what the deciders behind an enricher lack of that which some of its attributes
// name, such as a policy set. It is empty if, in some chain, one of those under "decide" has it
// all, and none under "guard" lacks any.
func (g *Generation) Lacks(ctx context.Context, enricher string, attributes sdk.Attributes) (lacks []string) {
	asked := map[*link][]string{}
	// ask reports whether one of some deciders is known to have it all, and whether one lacks any.
	ask := func(deciders []*link) (has bool, found []string) {
		for _, l := range deciders {
			if _, done := asked[l]; !done {
				asked[l] = l.lacks(ctx, attributes)
			}
			// One that may not go by these attributes proves nothing by its silence.
			has = has || len(asked[l]) == 0 && matchesAny(l.requires(), attributes)
			found = append(found, asked[l]...)
		}
		return has, found
	}
	for _, name := range g.Chains() {
		c := g.chains[name]
		if !slices.Contains(c.enrich, g.links[enricher]) {
			continue
		}
		guardHas, found := ask(c.guarding())
		has, more := ask(c.decide)
		if !has {
			found = append(found, more...)
		}
		if len(found) == 0 && (has || guardHas) {
			return nil
		}
		for _, lack := range found {
			if !slices.Contains(lacks, lack) {
				lacks = append(lacks, lack)
			}
		}
	}
	return lacks
}

func (l *link) lacks(ctx context.Context, attributes sdk.Attributes) (lacks []string) {
	if !l.reads(attributes) {
		return nil
	}
	listing := l.list(ctx, sdk.ListQuery{Topic: sdk.Warnings, Attributes: attributes})
	for _, item := range listing.Items {
		if item.Kind == sdk.KindWarning {
			lacks = append(lacks, l.name+": "+item.Name)
		}
	}
	if listing.Partial != "" {
		lacks = append(lacks, "not checked: "+listing.Partial)
	}
	return lacks
}

func (in *instance) reads(attributes sdk.Attributes) bool {
	return slices.ContainsFunc(in.manifest.Reads, func(read sdk.Read) bool { return matchesAny([]sdk.Pattern{read.Name}, attributes) })
}

func matchesAny(patterns []sdk.Pattern, attributes sdk.Attributes) bool {
	for name := range attributes {
		if slices.ContainsFunc(patterns, func(p sdk.Pattern) bool { return p.Match(name) }) {
			return true
		}
	}
	return false
}

func placed(place, message string) string {
	if place == "" {
		return message
	}
	return place + ": " + message
}

func firstFindings(all []string) []string {
	if len(all) <= maxFindings {
		return all
	}
	return append(all[:maxFindings:maxFindings], fmt.Sprintf("and %d more warnings, which show once these are mended", len(all)-maxFindings))
}

// warnOfFiles logs the doubtful lines of the directories that are files.
func (b *builder) warnOfFiles() {
	for _, name := range slices.Sorted(maps.Keys(b.directories)) {
		if file, ok := b.directories[name].Directory.(*directory.Embedded); ok {
			for _, warning := range firstFindings(file.Warnings()) {
				b.host.log.Warn(warning, "directory", name)
			}
		}
	}
}
