package host

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/ldap/trial"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
)

// link is a handler as one generation uses it: the shared instance, and what this
// generation knows about its files.
type link struct {
	*instance
	mode, codeDigest string
	// fileDigests holds the SHA-256 of each file, by the name that the handler knows.
	fileDigests map[string]string
	expiries    []expiry
	mask        decisionlog.Mask
	// reach is [HandlerStatus.Reach].
	reach string
	// warnings are about the handler's place in this generation.
	warnings []string
	// findings are those of [Host.Audit], once it has run.
	findings atomic.Pointer[[]string]
	policy   atomic.Pointer[listedPolicy]
}

// expiry returns an error once a handler's file may no longer be relied on.
type expiry func(now time.Time) error

func (l *link) expired(now time.Time) error {
	for _, check := range l.expiries {
		if err := check(now); err != nil {
			return err
		}
	}
	return nil
}

// source is one of a handler's files, as read for a generation.
type source struct {
	file   sdk.File
	digest string
	expiry expiry // nil if it never expires
}

// link reads all that a handler's entry names, and opens the handler unless an
// instance with the same inputs is running.
func (b *builder) link(ctx context.Context, name string, spec config.Handler) (*link, error) {
	blame := func(err error, key ...string) (*link, error) {
		return nil, b.cfg.Blame(append([]string{"handlers", name}, key...), err)
	}
	inputs := newFingerprint(b.cfg, name, spec)
	code, err := readCode(inputs, spec)
	if err != nil && b.base != nil {
		// The watcher keeps no copy of a large plugin that has been replaced. Its instance runs on.
		code.file, code.digest = sdk.File{}, b.base.links[name].codeDigest
		inputs.add(code.digest)
	} else if err != nil {
		return blame(err)
	}
	l := &link{mode: code.mode, codeDigest: code.digest, fileDigests: map[string]string{}, mask: decisionlog.NewMask(b.cfg.DecisionLog.Mask)}
	reach := broker.Options{Files: map[string]sdk.File{}, Secrets: map[string]string{}, ExactPaths: b.resources.Exact.Patterns()}
	inputs.add(strings.Join(reach.ExactPaths, " "))
	manifest, release, err := b.manifestForFiles(ctx, name, spec, code)
	defer release()
	if err != nil {
		return blame(err)
	}
	for _, key := range slices.Sorted(maps.Keys(spec.Files)) {
		src, err := b.source(ctx, inputs, spec.Files[key], &manifest, key)
		if err != nil {
			return blame(err, "files", key)
		}
		reach.Files[key], l.fileDigests[key] = src.file, src.digest
		if src.expiry != nil {
			l.expiries = append(l.expiries, src.expiry)
		}
	}
	// Every Permit takes a call to some handler, so an old bundle stops them all, whichever files they read.
	for _, bundle := range slices.Sorted(maps.Keys(b.bundles)) {
		l.expiries = append(l.expiries, b.bundles[bundle].expired)
	}
	outside := newFingerprint(b.cfg, "", spec.Grants)
	for _, key := range slices.Sorted(maps.Keys(spec.Secrets)) {
		outside.add(key)
		if reach.Secrets[key], err = outside.secret(spec.Secrets[key]); err != nil {
			return blame(err, "secrets", key)
		}
	}
	for _, key := range spec.Grants.LDAP {
		// A changed directory means a new instance, and so an empty cache.
		dir := b.directories[key]
		outside.add(dir.key)
		search, edited := trial.Of(ctx, key, dir.Search)
		if edited {
			outside.add("edited")
		}
		reach.Directories = append(reach.Directories, broker.Directory{Name: key, Suffix: dir.Suffix(), Search: search})
	}
	for _, key := range spec.Grants.SQL {
		db := b.databases[key]
		outside.add(db.key)
		reach.Databases = append(reach.Databases, broker.Database{Name: key, Dialect: db.Dialect, Query: db.Query})
	}
	for i, grant := range spec.Grants.HTTP {
		tlsConfig, err := outside.clientTLS(grant.TLS)
		if err = errors.Join(broker.CheckOrigin(grant.Origin), err); err != nil {
			return blame(err, "grants", "http", strconv.Itoa(i))
		}
		reach.HTTP = append(reach.HTTP, broker.Origin{URL: grant.Origin, TLS: tlsConfig})
	}
	l.reach = outside.key()
	inputs.add(l.reach)
	l.instance, err = b.host.instances.hold(b.Generation, inputs.key(), func() (*instance, error) {
		return b.open(ctx, name, spec, code, reach)
	})
	return l, err
}

func (b *builder) source(ctx context.Context, inputs *fingerprint, spec config.Source, m *sdk.Manifest, file string) (src source, err error) {
	if spec.URL != "" {
		src, err = b.subtreeSource(ctx, spec, m, file)
		inputs.add(src.digest)
		return src, err
	}
	src.file, src.digest, err = inputs.read(spec.Path)
	if err == nil && len(spec.Signers) > 0 {
		src.expiry, err = b.verifySource(src.file, spec)
	}
	return src, err
}
