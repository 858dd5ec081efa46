package directory

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
)

const (
	// minSilence is how long a server must have had before a timeout is its fault.
	minSilence = 50 * time.Millisecond
	// maxTrials is how many searches may wait for a server that has gone silent. The
	// rest fail at once, and leave the host's capacity to other domains.
	maxTrials = 4
	// probeEvery is both the pause between probes of a failed replica and their limit.
	probeEvery = time.Second
	// idleProbeEvery is the same for a server that no request has needed.
	idleProbeEvery = 5 * time.Second
)

var errSilent = errors.New("no answer")

func silence(waited time.Duration) error {
	return fmt.Errorf("%w in %v", errSilent, waited.Round(10*time.Millisecond))
}

// server is one server of one suffix, and what we know of its health.
type server struct {
	config   Server
	address  address
	suffix   name
	pool     *pool
	login    *login          // nil for anonymous access
	life     context.Context // ends when the client is closed
	log      *slog.Logger
	referred bool // a referral names it, and the options do not
	usage    meter
	total    *meter // of all referred servers, if this is one

	mu        sync.Mutex
	fault     error
	since     time.Time
	exchanges int // how many outcomes have been recorded
	trials    int
	nextProbe time.Time
	used      time.Time // when the last outcome was recorded
}

func (c *Client) configured(key string, config Server) (*server, error) {
	where, dn, err := parseLDAPURL(config.URL)
	if err != nil {
		return nil, sdk.BadConfig(key+".url", "%v", err)
	}
	suffix, err := parseName(config.Suffix)
	switch {
	case where.host == "" || dn != "":
		return nil, sdk.BadConfig(key+".url", `want a server and nothing more, such as "ldaps://dc1.example.org"`)
	case err != nil:
		return nil, sdk.BadConfig(key+".suffix", "%v", err)
	case suffix.depth() == 0:
		return nil, sdk.BadConfig(key+".suffix", `give the DN that the server holds, such as "dc=example,dc=org"`)
	case config.Bind != "" && config.Password == "":
		return nil, sdk.BadConfig(key+".password", "the password of %q is missing or empty", config.Bind)
	case config.Bind == "" && config.Password != "":
		return nil, sdk.BadConfig(key+".bind", "a password needs an account to bind as")
	case config.StartTLS && where.secure:
		return nil, sdk.BadConfig(key+".starttls", `"ldaps://" is encrypted already; use one or the other`)
	}
	return c.server(config, where, suffix, ""), nil
}

// server takes checked settings. realm is empty for a configured server, and otherwise
// names the replicas with which it shares the count of refused passwords.
func (c *Client) server(config Server, where address, suffix name, realm string) *server {
	config = config.withTLS(where)
	s := &server{config: config, address: where, suffix: suffix, life: c.life, log: c.opts.Log, referred: realm != ""}
	if config.Bind != "" {
		s.login = c.opts.Logins.of(config, where, realm)
	}
	connections := maxConnections
	if s.referred {
		connections, s.total = maxReferredConnections, &c.referred
	}
	s.pool = &pool{life: c.life, connect: s.connect, slots: make(chan struct{}, connections)}
	return s
}

// withTLS fills in what the settings leave to be understood.
func (config Server) withTLS(where address) Server {
	config.StartTLS = config.StartTLS || !where.secure && (config.TLS != nil || config.RSAKeyExchange)
	if config.TLS = config.TLS.Clone(); config.TLS == nil {
		config.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	config.TLS.ServerName = cmp.Or(config.TLS.ServerName, where.host)
	if config.RSAKeyExchange {
		config.TLS.CipherSuites = withRSAKeyExchange()
	}
	return config
}

func withRSAKeyExchange() []uint16 {
	suites := []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384, tls.TLS_RSA_WITH_AES_128_CBC_SHA, tls.TLS_RSA_WITH_AES_256_CBC_SHA}
	for _, suite := range tls.CipherSuites() {
		suites = append(suites, suite.ID)
	}
	return suites
}

// search asks this server alone. An error means that it gave no usable answer.
func (s *server) search(ctx context.Context, q query) (reply, error) {
	var got reply
	err := s.use(ctx, func(c *conn) (err error) {
		got, err = c.search(q, s.suffix)
		// Others set such a server's access rules, and may have it admit to names that it will not show.
		if s.referred && err == nil && len(got.entries) == 0 && !got.referred {
			err = c.checkSuffix(s.suffix)
		}
		return err
	})
	got.from = s
	return got, err
}

// use runs an exchange on a pooled connection, and keeps the server's health.
func (s *server) use(ctx context.Context, exchange func(*conn) error) error {
	leave, err := s.enter()
	if err != nil {
		return fmt.Errorf("%s: %w", s.config.URL, err)
	}
	defer leave()
	start := time.Now()
	err = s.pool.use(ctx, exchange)
	took := time.Since(start)
	if deadline, ok := ctx.Deadline(); err != nil && ok && !time.Now().Before(deadline) {
		if err = silence(took); took < minSilence {
			return fmt.Errorf("%s: %w", s.config.URL, context.DeadlineExceeded)
		}
	} else if err != nil && ctx.Err() != nil {
		return fmt.Errorf("%s: %w", s.config.URL, ctx.Err())
	}
	if s.usage.count(took, err); s.referred {
		s.total.count(took, err)
	}
	if s.record(secret.Blanked(ctx, err)); err != nil {
		return fmt.Errorf("%s: %w", s.config.URL, err)
	}
	return nil
}

func (s *server) enter() (leave func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !errors.Is(s.fault, errSilent) {
		return func() {}, nil
	}
	if s.trials == maxTrials {
		return nil, s.fault
	}
	s.trials++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.trials--
	}, nil
}

// record notes the outcome of an exchange, and logs a change of state.
func (s *server) record(fault error) {
	s.mu.Lock()
	s.exchanges++
	s.used = time.Now()
	changed := (s.fault == nil) != (fault == nil)
	if s.fault = fault; changed || s.since.IsZero() {
		s.since = time.Now()
	}
	s.mu.Unlock()
	if fault != nil {
		s.pool.dropIdle()
	}
	switch {
	case changed && fault != nil:
		s.log.Warn("directory server failed", "server", s.config.URL, "suffix", s.suffix.dn, "error", fault)
	case changed:
		s.log.Info("directory server is back", "server", s.config.URL, "suffix", s.suffix.dn)
	}
}

func (s *server) hasFailed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault != nil
}

func (s *server) health() Health {
	s.mu.Lock()
	defer s.mu.Unlock()
	h := Health{URL: s.config.URL, Suffix: s.suffix.dn, Since: s.since, Referred: s.referred, Usage: s.usage.read()}
	if s.fault != nil {
		h.Error = s.fault.Error()
	}
	return h
}

// probe checks the server off the request's path, unless it was checked just now.
func (s *server) probe() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now := time.Now(); now.After(s.nextProbe) {
		s.nextProbe = now.Add(probeEvery)
		go s.check(probeEvery)
	}
}

func (s *server) check(limit time.Duration) {
	ctx, cancel := context.WithTimeout(s.life, limit)
	defer cancel()
	_ = s.use(ctx, func(c *conn) error { return c.checkSuffix(s.suffix) }) // use records the outcome
}

// tend stands in for watch on a referred server, of which there may be many. It closes idle
// connections, and checks the server if it has failed or has been idle for as long.
func (s *server) tend(now time.Time) {
	s.pool.mu.Lock()
	s.pool.expire(now)
	s.pool.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if (s.fault != nil || now.Sub(s.used) > maxIdle) && now.After(s.nextProbe) {
		s.nextProbe = now.Add(probeEvery)
		go func() {
			s.check(idleProbeEvery)
			s.pool.dropIdle()
		}()
	}
}

// watch checks the server at once, and then whenever it has been idle, until the client
// is closed.
func (s *server) watch() {
	ticker := time.NewTicker(idleProbeEvery)
	defer ticker.Stop()
	exchanges := func() int {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.exchanges
	}
	for seen, idle := 0, time.Duration(0); ; {
		if exchanges() != seen {
			idle = 0
		} else {
			// An open connection would hide a certificate or password that has run out.
			if idle += idleProbeEvery; idle%maxIdle == 0 {
				s.pool.dropIdle()
			}
			s.check(idleProbeEvery)
		}
		seen = exchanges()
		select {
		case <-s.life.Done():
			return
		case <-ticker.C:
		}
	}
}
