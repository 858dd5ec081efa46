package host

import (
	"crypto/tls"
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
	// usage is keyed by server URL, and complete before the first search.
	usage map[string]*serverUsage
}

type serverUsage struct {
	requests, failures atomic.Uint64
	busy               atomic.Int64
}

func (d *openDirectory) close() { _ = d.Close() } // it only drops connections

func (d *openDirectory) observe(url string, took time.Duration, err error) {
	if usage := d.usage[url]; usage != nil {
		usage.requests.Add(1)
		usage.busy.Add(int64(took))
		if err != nil {
			usage.failures.Add(1)
		}
	}
}

func (b *builder) directory(name string, spec config.Directory) (*openDirectory, error) {
	at := []string{"directories", name}
	inputs := newFingerprint(b.cfg, name, spec)
	d := &openDirectory{usage: map[string]*serverUsage{}}
	var open func() (directory.Directory, error)
	if spec.LDIF != "" {
		at = append(at, "ldif")
		file, _, err := inputs.read(spec.LDIF)
		if err != nil {
			return nil, b.cfg.Blame(at, err)
		}
		open = func() (directory.Directory, error) { return directory.FromLDIF(file.Name, file.Data) }
	} else {
		opts := directory.Options{Log: b.host.log.With("directory", name), Observe: d.observe, Logins: &b.host.logins, Probe: b.host.opts.Watch}
		for i, s := range spec.Servers {
			server, err := inputs.server(s)
			if err != nil {
				return nil, b.cfg.Blame(append(at, "servers", strconv.Itoa(i)), err)
			}
			opts.Servers, d.usage[s.URL] = append(opts.Servers, server), &serverUsage{}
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

// DirectoryStatus is the state of one server of a directory.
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
}

func (g *Generation) directoryStatus() []DirectoryStatus {
	all := []DirectoryStatus{}
	for _, name := range slices.Sorted(maps.Keys(g.directories)) {
		d := g.directories[name]
		for _, health := range d.Health() {
			s := DirectoryStatus{Directory: name, URL: health.URL, Suffix: health.Suffix, Healthy: health.Error == "", Problem: health.Error}
			if usage := d.usage[health.URL]; usage != nil {
				s.Requests, s.Failures = usage.requests.Load(), usage.failures.Load()
				s.Seconds = time.Duration(usage.busy.Load()).Seconds()
			}
			all = append(all, s)
		}
	}
	return all
}
