package host

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"
	"sync/atomic"
)

// RevisionParts says what a revision is made of, so that two can be told apart.
type RevisionParts struct {
	// Settings holds a SHA-256 for each section of the config, or each entry in a section of names.
	Settings map[string]string `json:"settings"`
	// Files holds the SHA-256 of each file, CA folder and store, by the key that names it.
	Files map[string]string `json:"files"`
	// Outside lists the keys of what is read live or is secret, and so is not covered.
	Outside []string `json:"outside"`
}

// revision is a digest of the settings and files that decide.
type revision struct {
	// now is replaced only when one of databases changes.
	now       atomic.Pointer[revised]
	databases map[string]*sqliteFile // by key
	// dated and signatures come of the same walk over the config. See [Expiry].
	dated      map[string]*dated
	signatures []Expiry
}

type revised struct {
	digest string
	parts  RevisionParts
}

// Revision is the same on two servers if the settings and files that decide are. It is
// empty until the generation is built. It follows a SQLite database, which changes with no reload.
func (g *Generation) Revision() string { return g.revision.load().digest }

var unrevised revised

func (r *revision) load() *revised {
	if now := r.now.Load(); now != nil {
		return now
	}
	return &unrevised
}

// publish makes the revision from the parts that never change, and the databases as they are.
func (r *revision) publish(fixed RevisionParts) {
	parts := RevisionParts{Settings: fixed.Settings, Files: maps.Clone(fixed.Files), Outside: append([]string{}, fixed.Outside...)}
	for key, file := range r.databases {
		if digest := file.digest(); digest != "" {
			parts.Files[key] = digest
		} else {
			parts.Outside = append(parts.Outside, key)
		}
	}
	slices.Sort(parts.Outside)
	var all []byte
	for _, hashes := range []map[string]string{parts.Settings, parts.Files} {
		all = appendStrings(all, strconv.Itoa(len(hashes)))
		for _, key := range slices.Sorted(maps.Keys(hashes)) {
			all = appendStrings(all, key, hashes[key])
		}
	}
	sum := sha256.Sum256(all)
	r.now.Store(&revised{hex.EncodeToString(sum[:16]), parts})
}

// revise works out the revision. It comes last, once every file has been read.
func (b *builder) revise() {
	s := newSurvey(b.cfg, b.links)
	if b.host.opts.Watch || b.host.opts.Prepare != nil { // parsing a large CA folder would slow the other commands
		s.dated, s.signed = map[string]*dated{}, map[string]string{}
	}
	parts := s.run()
	b.noteEnds(s)
	b.followDatabases(s.databases, parts)
}
