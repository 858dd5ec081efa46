package host

import (
	"crypto/tls"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
	"github.com/azbridge/azbridge/sdk"
)

// openDirectory is a configured directory. Generations share it, with its
// connections, while its settings and files stay the same.
type openDirectory struct {
	directory.Directory
	key string // its fingerprint
	// lapses are those of a file that has replaced servers.
	lapses atomic.Pointer[[]directory.Lapse]
}

func (d *openDirectory) close() { _ = d.Close() } // it only drops connections

func (b *builder) directory(name string, spec config.Directory) (*openDirectory, error) {
	at := []string{"directories", name}
	inputs := newFingerprint(b.cfg, name, spec)
	d := &openDirectory{}
	var open func() (directory.Directory, error)
	if spec.LDIF != "" {
		at = append(at, "ldif")
		file, _, err := inputs.read(spec.LDIF)
		if err != nil {
			return nil, b.cfg.Blame(at, err)
		}
		open = func() (directory.Directory, error) { return directory.FromLDIF(file.Name, file.Data) }
	} else {
		opts := directory.Options{Log: b.host.log.With("directory", name), Logins: &b.host.logins, Probe: b.host.opts.Watch}
		for i, s := range spec.Servers {
			server, err := inputs.server(s)
			if err != nil {
				return nil, b.cfg.Blame(append(at, "servers", strconv.Itoa(i)), err)
			}
			opts.Servers = append(opts.Servers, server)
		}
		if spec.Referrals != nil {
			var err error
			if opts.Referrals, err = inputs.referrals(*spec.Referrals); err != nil {
				return nil, b.cfg.Blame(append(at, "referrals"), err)
			}
		}
		open = func() (directory.Directory, error) { return directory.Dial(opts) }
	}
	d.key = inputs.key()
	return b.host.directories.hold(b.Generation, d.key, func() (_ *openDirectory, err error) {
		if d.Directory, err = open(); err != nil {
			return nil, b.cfg.Blame(at, err)
		}
		return d, nil
	})
}

func (f *fingerprint) server(spec config.Server) (server directory.Server, err error) {
	server = directory.Server{URL: spec.URL, Suffix: spec.Suffix, Bind: spec.Bind, StartTLS: spec.StartTLS, RSAKeyExchange: spec.InsecureRSAKeyExchange}
	if spec.Password != nil {
		if server.Password, err = f.secret(*spec.Password); err != nil {
			return server, err
		}
	}
	server.TLS, err = f.clientTLS(spec.TLS)
	return server, err
}

func (f *fingerprint) referrals(spec config.Referrals) (r *directory.Referrals, err error) {
	r = &directory.Referrals{Hosts: spec.Hosts, Ports: spec.Ports, Bind: spec.Bind}
	if r.Password, err = f.secret(*spec.Password); err != nil {
		return nil, err
	}
	r.TLS, err = f.clientTLS(spec.TLS)
	return r, err
}

// handOverDirectories has those of a generation that is about to serve go on from the
// ones that they replace, so that no subtree falls to its parent in silence.
func (h *Host) handOverDirectories(g *Generation) {
	old := h.current.Load()
	if old == nil {
		return
	}
	for name, d := range g.directories {
		for oldName, was := range old.directories {
			renamed := old.directories[name] == nil && g.directories[oldName] == nil
			previous, hadServers := was.Directory.(*directory.Client)
			if was == d || !hadServers || oldName != name && !renamed {
				continue
			}
			switch next := d.Directory.(type) {
			case *directory.Client:
				next.Succeed(previous)
			case *directory.Embedded:
				lapses := previous.LapsesIn(next)
				d.lapses.Store(&lapses)
				for _, lapse := range lapses {
					h.log.Warn(lapse.String(), "directory", name)
				}
			}
		}
	}
}

// clientTLS returns nil if spec is nil.
func (f *fingerprint) clientTLS(spec *config.ClientTLS) (*tls.Config, error) {
	if spec == nil {
		return nil, nil
	}
	return pkitls.ClientFiles(*spec).Load(func(path string) (sdk.File, error) {
		file, _, err := f.read(path)
		return file, err
	})
}

// DirectoryStatus is the state of one server of a directory. A directory that has "referrals"
// also has one with the URL "(referred)", for all the servers that those have admitted.
type DirectoryStatus struct {
	Directory string `json:"directory"`
	URL       string `json:"url"`
	Suffix    string `json:"suffix"`
	// Healthy is false if the last exchange with the server, or probe of it, failed.
	Healthy  bool   `json:"healthy"`
	Problem  string `json:"problem,omitempty"`
	Requests uint64 `json:"requests"`
	Failures uint64 `json:"failures"`
	// Seconds is the time that those requests took.
	Seconds float64 `json:"seconds"`
	// Referred is true if a referral names the server, and the config does not.
	Referred bool `json:"referred,omitempty"`
}

// Lapse is a subtree of a directory that has lost its own servers, so that a parent answers for its names.
type Lapse struct {
	Directory string    `json:"directory"`
	Suffix    string    `json:"suffix"`
	Since     time.Time `json:"since"`
	// Replaced is true if the parent has an entry in the subtree's place.
	Replaced bool   `json:"replaced"`
	Warning  string `json:"warning"`
}

func (g *Generation) lapses() (all []Lapse) {
	for _, name := range slices.Sorted(maps.Keys(g.directories)) {
		var lapses []directory.Lapse
		if client, ok := g.directories[name].Directory.(*directory.Client); ok {
			lapses = client.Lapses()
		} else if kept := g.directories[name].lapses.Load(); kept != nil {
			lapses = *kept
		}
		for _, l := range lapses {
			all = append(all, Lapse{Directory: name, Suffix: l.Suffix, Since: l.Since, Replaced: l.Replaced, Warning: l.String()})
		}
	}
	return all
}

func (s *DirectoryStatus) add(u directory.Usage) {
	s.Requests, s.Failures, s.Seconds = s.Requests+u.Requests, s.Failures+u.Failures, s.Seconds+u.Busy.Seconds()
}

func (g *Generation) directoryStatus() []DirectoryStatus {
	all := []DirectoryStatus{}
	for _, name := range slices.Sorted(maps.Keys(g.directories)) {
		client, ok := g.directories[name].Directory.(*directory.Client)
		if !ok {
			continue
		}
		var referred, failing int
		servers := client.Health()
		for _, health := range servers {
			s := DirectoryStatus{Directory: name, URL: health.URL, Suffix: health.Suffix, Healthy: health.Error == "", Problem: health.Error, Referred: health.Referred}
			if s.Referred {
				s.add(health.Usage)
				if referred++; !s.Healthy {
					failing++
				}
			} else {
				// A configured server that holds two suffixes has the counts of both under each.
				for _, other := range servers {
					if other.URL == s.URL && !other.Referred {
						s.add(other.Usage)
					}
				}
			}
			all = append(all, s)
		}
		if usage, admits := client.ReferredUsage(); admits {
			s := DirectoryStatus{Directory: name, URL: directory.Referred, Suffix: client.Suffix(), Healthy: failing == 0}
			if s.add(usage); failing > 0 {
				s.Problem = fmt.Sprintf("failing: %d of the %d servers to which referrals lead", failing, referred)
			}
			all = append(all, s)
		}
	}
	return all
}
