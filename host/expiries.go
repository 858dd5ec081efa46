package host

import (
	"cmp"
	"maps"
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
	// A certificate is due in the last fifth of its life, since tools renew at a third, and a CRL in
	// the last twentieth, since an authority may publish the next with a tenth left.
	certificateNotice, certificateShare = 21 * 24 * time.Hour, 5
	listNotice, listShare               = 24 * time.Hour, 20
	// maxExpiries is the most that are listed for one key and kind.
	maxExpiries = 10
	// maxSniffed is the largest of a handler's files in which certificates are looked for.
	maxSniffed = 1 << 20
)

// holding is what a setting's files are for.
type holding int

const (
	// oneParty has a party's certificate, then its issuers.
	oneParty holding = iota
	trustedCAs
	policySigners
	// forHandler may be anything.
	forHandler
)

// holdings lists the settings that may name certificates or lists, as roles does.
var holdings = map[string]holding{
	"TLS.cert": oneParty, "Sign.cert": oneParty, "ClientTLS.cert": oneParty, "Caller.certificate": oneParty, "DeskProxy.certificate": oneParty,
	"TLS.client_ca": trustedCAs, "Trust.ca": trustedCAs, "ClientTLS.ca": trustedCAs,
	"Source.signers": policySigners, "Bundle.signers": policySigners,
	"Source.path": forHandler,
}

// dated is the certificates and lists of one setting.
type dated struct {
	holds holding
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
	if holds == forHandler {
		key = strings.TrimSuffix(key, ".path")
		s.signed[key] = s.cfg.Path(paths[0])
	}
	d := &dated{holds: holds}
	for _, path := range paths {
		for _, file := range s.filesAt(path, holds == trustedCAs) {
			if data, err := s.cfg.Read(file); err == nil && (holds != forHandler || len(data) <= maxSniffed) {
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
	for _, key := range slices.Sorted(maps.Keys(g.revision.dated)) {
		all = append(all, g.revision.dated[key].expiries(key, now)...)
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

// expiries leaves out what has run out and harms nothing, such as an old root among good ones.
func (d *dated) expiries(key string, now time.Time) (all []Expiry) {
	good := map[string]bool{}
	for i, end := range d.ends {
		e := Expiry{Key: key, Kind: "certificate", Name: end.Name, Expires: end.Until}
		notice := min(certificateNotice, end.Until.Sub(end.From)/certificateShare)
		switch {
		case end.IsList && !end.Moot.IsZero() && now.After(end.Moot):
			continue
		case end.IsList:
			e.Kind, notice = "crl", min(listNotice, end.Until.Sub(end.From)/listShare)
		case d.holds == trustedCAs, d.holds == oneParty && i > 0, d.holds == forHandler && end.IsCA:
			e.Kind = "ca"
		}
		e.Soon = end.Until.Sub(now) < notice
		all, good[e.Kind] = append(all, e), good[e.Kind] || now.Before(end.Until)
	}
	return slices.DeleteFunc(all, func(e Expiry) bool {
		// A signer whose key is in use ends its signature, which is listed.
		return now.After(e.Expires) && e.Kind != "crl" && (good[e.Kind] || good["certificate"] || d.holds == policySigners)
	})
}
