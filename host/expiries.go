package host

import (
	"cmp"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

// Expiry says when something that the config names runs out.
type Expiry struct {
	// Key is the setting that names it.
	Key string `json:"key"`
	// Kind is signature, certificate, ca or crl.
	Kind string `json:"kind"`
	// Name is a certificate's subject, or else a file.
	Name    string    `json:"name"`
	Expires time.Time `json:"expires"`
	// Soon is true once it should have been renewed, and stays so after it has expired.
	Soon bool `json:"soon"`
}

const (
	// maxExpiries is the most that are listed for one key and kind.
	maxExpiries = 10
	// maxSniffed is the largest of a handler's files in which certificates are looked for.
	maxSniffed = 1 << 20
)

// holdings lists the settings that may name certificates or lists, as roles does.
var holdings = map[string]pki.Holding{
	"TLS.cert": pki.OneParty, "Sign.cert": pki.OneParty, "ClientTLS.cert": pki.OneParty, "Caller.certificate": pki.OneParty, "DeskProxy.certificate": pki.OneParty,
	"TLS.client_ca": pki.TrustedCAs, "Trust.ca": pki.TrustedCAs, "ClientTLS.ca": pki.TrustedCAs,
	"Source.signers": pki.PolicySigners, "Bundle.signers": pki.PolicySigners,
	"Source.path": pki.Anything,
}

// dated is the certificates and lists of one setting.
type dated struct {
	holds pki.Holding
	// files is nil once ends and digest have been worked out.
	files  []sdk.File
	digest string
	ends   []pki.End
}

// date reads the files of a setting, which is a path or a list of them, if it is among holdings.
func (s *survey) date(setting, key string, value reflect.Value) {
	holds, listed := holdings[setting]
	if !listed || s.dated == nil {
		return
	}
	paths, several := reflect.TypeAssert[[]string](value)
	if !several {
		paths = []string{value.String()}
	}
	if holds == pki.Anything {
		key = strings.TrimSuffix(key, ".path")
		s.signed[key] = s.cfg.Path(paths[0])
	}
	d := &dated{holds: holds}
	for _, path := range paths {
		for _, file := range s.filesAt(path, holds == pki.TrustedCAs) {
			if data, err := s.cfg.Read(file); err == nil && (holds != pki.Anything || len(data) <= maxSniffed) {
				d.files = append(d.files, sdk.File{Name: s.cfg.Path(file), Data: data})
			}
		}
	}
	s.dated[key] = d
}

func (s *survey) filesAt(path string, mayBeFolder bool) (files []string) {
	if mayBeFolder {
		if names, err := s.cfg.ReadDir(path); err == nil {
			for _, name := range pki.SelectFiles(names) {
				files = append(files, filepath.Join(path, name))
			}
			return files
		}
	}
	return []string{path}
}

// noteEnds parses the files that have changed since the serving generation.
func (b *builder) noteEnds(s *survey) {
	b.revision.dated = s.dated
	for key, d := range s.dated {
		var hashes []byte
		for _, file := range d.files {
			hashes = appendStrings(hashes, file.Name, plugin.Pin(file.Data))
		}
		d.digest = plugin.Pin(hashes)
		if old := b.host.current.Load(); old != nil && old.revision.dated[key] != nil && old.revision.dated[key].digest == d.digest {
			d.ends = old.revision.dated[key].ends
		} else {
			d.ends = pki.Ends(d.files...)
		}
		d.files = nil
	}
	for _, policy := range b.signed {
		for key, path := range s.signed {
			if expiry := (Expiry{Key: key, Kind: "signature", Name: path, Expires: policy.Until()}); path == policy.File && !slices.Contains(b.revision.signatures, expiry) {
				b.revision.signatures = append(b.revision.signatures, expiry)
			}
		}
	}
}

// expiries returns, for each key and kind, the first to run out and any others that are due.
func (g *Generation) expiries(bundles []BundleStatus, now time.Time) []Expiry {
	all := slices.Clone(g.revision.signatures)
	for _, b := range bundles {
		if !b.Expires.IsZero() {
			all = append(all, Expiry{Key: below("bundles", b.Name), Kind: "signature", Name: b.Name, Expires: b.Expires})
		}
	}
	for i := range all {
		all[i].Soon = all[i].Expires.Sub(now) < expiryNotice
	}
	for key, d := range g.revision.dated {
		for _, e := range pki.Expiries(d.ends, d.holds, now) {
			all = append(all, Expiry{Key: key, Kind: e.Kind, Name: e.Name, Expires: e.Expires, Soon: e.Soon})
		}
	}
	slices.SortStableFunc(all, func(a, b Expiry) int { return cmp.Or(a.Expires.Compare(b.Expires), cmp.Compare(a.Key, b.Key)) })
	listed := map[[2]string]int{}
	return slices.DeleteFunc(all, func(e Expiry) bool {
		group := [2]string{e.Key, e.Kind}
		if n := listed[group]; n > 0 && !e.Soon || n == maxExpiries {
			return true
		}
		listed[group]++
		return false
	})
}
