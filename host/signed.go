package host

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/sdk"
)

// expiryNotice is how long before a signature ends that loading it draws a warning.
const expiryNotice = 7 * 24 * time.Hour

// verifySource checks a file's signature before any handler sees the file. The
// signature is no input of the handler, so a renewal keeps the running instance.
func (b *builder) verifySource(file sdk.File, spec config.Source) (expiry, error) {
	signers, err := readSigners(b.cfg, spec.Signers)
	if err != nil {
		return nil, err
	}
	signature := sdk.File{Name: b.cfg.Path(spec.Path) + policysig.Suffix}
	if signature.Data, err = b.cfg.Read(spec.Path + policysig.Suffix); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf(`%s is not signed: there is no %s, which "azbridge sign" makes`, file.Name, signature.Name)
	} else if err != nil {
		return nil, err
	}
	at := time.Now()
	if b.base != nil {
		at = b.begun // if it has expired since, its handler fails as it does already
	}
	policy, err := policysig.Verify(file, signature, cmp.Or(spec.SignedAs, filepath.Base(spec.Path)), signers, at)
	if err != nil {
		return nil, err
	}
	if err := b.noteSigned(policy); err != nil {
		return nil, err
	}
	// What serves was checked. A server that shares the record may have gone on to a later version.
	if b.base == nil {
		if err := policysig.Versions(b.cfg.VersionsPath()).Check(policy); err != nil {
			return nil, err
		}
	}

	until := policy.Until()
	expired := fmt.Errorf("the signature of %s expired at %s", policy.File, until.UTC().Format(time.RFC3339))
	return func(now time.Time) error {
		if now.Before(until) {
			return nil
		}
		return expired
	}, nil
}

func readSigners(cfg *config.Config, paths []string) (signers []keysig.Signer, _ error) {
	for _, path := range paths {
		data, err := cfg.Read(path)
		if err != nil {
			return nil, err
		}
		signer, err := keysig.ParseSigner(sdk.File{Name: cfg.Path(path), Data: data})
		if err != nil {
			return nil, err
		}
		signers = append(signers, signer)
	}
	return signers, nil
}

// noteSigned adds to the policies whose versions will be recorded.
func (b *builder) noteSigned(policy policysig.Verified) error {
	for _, other := range b.signed {
		if other.Name == policy.Name && (other.SHA256 != policy.SHA256 || other.Version != policy.Version) {
			return fmt.Errorf(`%s and %s are both signed as %q, so one could pass for the other; tell them apart with "azbridge sign --name" and "signed_as"`, other.File, policy.File, policy.Name)
		}
	}
	b.signed = append(b.signed, policy)
	if left := time.Until(policy.Until()); left > 0 && left < expiryNotice {
		b.host.log.Warn("a signed file expires soon, and its handler's answers will then be Indeterminate", "file", policy.File, "expires", policy.Until().UTC().Format(time.RFC3339))
	}
	return nil
}

func (b *builder) noteSignedBundles() error {
	for _, name := range slices.Sorted(maps.Keys(b.bundles)) {
		if signed := b.bundles[name].signed; signed != nil {
			if err := b.noteSigned(*signed); err != nil {
				return b.cfg.Blame([]string{"bundles", name}, err)
			}
		}
	}
	return nil
}

// recordVersions must succeed before the generation serves, or a crash would
// forget what it served. Tools that only look at a config record nothing.
func (b *builder) recordVersions() error {
	if !b.host.opts.Watch || b.base != nil {
		return nil
	}
	// These come first, or a crash could leave a kept copy that the record refuses. One that
	// cannot be written is reported, and holds back no revocation.
	for _, held := range b.bundles {
		_ = held.keep()
	}
	if err := policysig.Versions(b.cfg.VersionsPath()).Record(b.signed...); err != nil {
		return b.cfg.Errorf([]string{"signed_policy", "versions"}, "cannot record the versions of signed files, which needs a folder that the server may write: %w", err)
	}
	return nil
}
