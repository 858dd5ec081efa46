package signcmd

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/internal/trust/policysig"
)

// asBundle returns nil for a file whose signature lies beside it. That goes for an archive
// from plain tar too, unless told is true, since it may be one of a handler's files.
func asBundle(path string, told bool) (*bundle.Archive, error) {
	if info, err := os.Stat(path); !told && err == nil && !info.Mode().IsRegular() {
		return nil, nil // a pipe can be read only once
	}
	a, err := bundle.ReadFile(path)
	if told || err == nil && (a.PackedAs() != "" || a.Signed()) {
		return a, err
	}
	return nil, nil
}

// bundleName is the name that a bundle is signed as, if none is given.
func bundleName(a *bundle.Archive, path string) string {
	return cmp.Or(a.PackedAs(), strings.TrimSuffix(strings.TrimSuffix(filepath.Base(path), ".tar.gz"), ".tgz"))
}

// SignBundle signs an archive that will replace the file at path, and describes the signature.
func (f *Flags) SignBundle(a *bundle.Archive, name, path string) (signed *bundle.Archive, description string, err error) {
	var old policysig.Statement
	if there, err := bundle.ReadFile(path); err == nil {
		old = there.Claimed()
	}
	key, s, err := f.prepare(name, old)
	if err != nil {
		return nil, "", err
	}
	if signed, err = a.Sign(key, s); err != nil {
		return nil, "", err
	}
	f.warnIfStale(old, signed.Claimed())
	return signed, describe(s, s.Expires), nil
}
