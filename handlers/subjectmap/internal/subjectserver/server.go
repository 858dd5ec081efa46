// Package subjectserver is the subject mapping service. It answers look-ups from
// a map file or from PostgreSQL, over mutual TLS, and signs each answer.
package subjectserver

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectwire"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Limits.
const (
	maxQuestion    = 64 << 10
	maxConnections = 4096
	pageSize       = 1000
	storeTimeout   = 5 * time.Second
	// reminder is how often a refused reload is reported again, since it may be
	// holding back a revocation.
	reminder = time.Minute
)

// Source is where the subjects come from. An error must never pass for "not found".
type Source interface {
	// Find returns the subject whose name has this key, in a list of one or none, or
	// else [subjects.ErrRemoved].
	Find(ctx context.Context, key string) ([]subjects.Subject, error)
	// Page returns some subjects, and where to go on from if there may be more.
	Page(ctx context.Context, after string, limit int) (page []subjects.Subject, next string, err error)
}

// Options name the service's files, which are all watched.
type Options struct {
	// Map is used if Database is nil.
	Map      string
	Database Source

	Cert, Key string
	// SignKey defaults to Key.
	SignKey string
	// ClientCAs are PEM files or CA folders, with any revocation lists.
	ClientCAs []string
	// Allow lists the DNs of the clients that may ask. Empty means all from ClientCAs.
	Allow []string
	// AllowMetrics lists the DNs of the clients that may read /metrics and nothing else.
	AllowMetrics []string
	// Reload asks for the files to be read at once, even one that has become empty.
	Reload <-chan os.Signal
	Log    *slog.Logger
}

// Server is the service.
type Server struct {
	opts    Options
	allowed []string
	watcher watch.Watcher
	trusted pki.Loader
	state   atomic.Pointer[state]
	stuck   atomic.Pointer[error] // why the last reload was refused
	noisy   rate.Sometimes

	scrapers []string // AllowMetrics, in canonical form
	metrics  *metrics
	draining atomic.Bool
}

// New reads the files, and waits for one that is being written until ctx ends. It does not need the database to be up.
func New(ctx context.Context, opts Options) (*Server, error) {
	s := &Server{opts: opts, noisy: rate.Sometimes{First: 10, Interval: time.Second}}
	for _, name := range opts.Allow {
		canonical, err := dn.Canonical(name)
		if err != nil {
			return nil, fmt.Errorf("allowed client: %w", err)
		}
		s.allowed = append(s.allowed, canonical)
	}
	for _, name := range opts.AllowMetrics {
		canonical, err := dn.Canonical(name)
		if err != nil {
			return nil, fmt.Errorf("--allow-metrics: %w", err)
		}
		if slices.Contains(s.allowed, canonical) {
			return nil, fmt.Errorf("--allow-metrics: %q is under --allow too, which lets it read the whole map; give it once", name)
		}
		s.scrapers = append(s.scrapers, canonical)
	}
	s.metrics = newMetrics(s)
	err := s.watcher.Start(ctx, opts.Log, s.load)
	if err != nil {
		s.watcher.Close()
	}
	return s, err
}

// Drain fails /readyz and has each reply end its connection, so that balancers move away.
func (s *Server) Drain() { s.draining.Store(true) }

// Serve answers on listener until ctx ends, and then finishes the requests in flight.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	defer s.watcher.Close()
	routes := http.NewServeMux()
	routes.HandleFunc("POST "+subjectwire.ServicePath, s.answer)
	routes.HandleFunc("GET /readyz", s.ready)
	routes.HandleFunc("GET /metrics", s.serveMetrics)
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if s.draining.Load() {
				w.Header().Set("Connection", "close")
			}
			routes.ServeHTTP(w, r)
		}),
		ReadTimeout:    10 * time.Second,
		WriteTimeout:   30 * time.Second,
		IdleTimeout:    2 * time.Minute,
		MaxHeaderBytes: 16 << 10,
		ErrorLog:       slog.NewLogLogger(s.opts.Log.Handler(), slog.LevelWarn),
	}
	current := &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.state.Load().tls, nil }}
	ended := make(chan error, 1)
	go func() {
		ended <- server.Serve(tls.NewListener(netutil.LimitListener(listener, maxConnections), current))
	}()
	ticker := time.NewTicker(watch.Interval)
	defer ticker.Stop()
	remind := time.NewTicker(reminder)
	defer remind.Stop()
	for {
		select {
		case err := <-ended:
			return err
		case now := <-ticker.C:
			if s.watcher.Due(now) {
				s.reload(s.watcher.Noticed())
			}
			if err := s.watcher.Stalled(); err != nil && s.stuck.Swap(&err) == nil {
				s.opts.Log.Error("a change is held back; the file's earlier content keeps serving", "cause", err)
			}
		case <-s.opts.Reload:
			s.reload(s.watcher.Requested())
		case <-remind.C:
			if s.stuck.Load() != nil && s.watcher.Moving() == nil {
				s.reload(s.watcher.Noticed())
			}
		case <-ctx.Done():
			grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*storeTimeout)
			defer cancel()
			return errors.Join(server.Shutdown(grace), server.Close())
		}
	}
}

func (s *Server) answer(w http.ResponseWriter, r *http.Request) {
	now := s.state.Load()
	if err := s.admit(now, r.TLS.PeerCertificates); err != nil {
		s.metrics.forbidden.Inc()
		s.noisy.Do(func() { s.opts.Log.Warn("refused a client", "address", r.RemoteAddr, "cause", err) })
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	var q subjectwire.Question
	question, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxQuestion))
	if err != nil || json.Unmarshal(question, &q) != nil || len(q.Nonce) < 16 || q.List && q.Name != "" {
		s.metrics.malformed.Inc()
		http.Error(w, `want JSON of at most 64 KiB, with a "nonce" of 16 characters or more, and "name" or "list"`, http.StatusBadRequest)
		return
	}
	began := time.Now()
	answer, err := now.answer(r.Context(), q, question)
	s.metrics.seconds.Observe(time.Since(began).Seconds())
	s.metrics.outcome(q, answer, err).Inc()
	if err != nil {
		s.noisy.Do(func() { s.opts.Log.Error("cannot answer", "cause", err) })
		http.Error(w, "the subject store cannot answer; see the service's log", http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set(subjectwire.SignatureHeader, answer.signature)
	_, _ = w.Write(answer.body) // the client has gone
}

var errOnlyMetrics = errors.New("this client may read only /metrics")

// admit runs for each request, so that a revocation reaches open connections.
func (s *Server) admit(now *state, chain []*x509.Certificate) error {
	client, err := now.clients.Verify(chain, pki.Options{Usage: x509.ExtKeyUsageClientAuth})
	if err != nil || len(s.allowed)+len(s.scrapers) == 0 {
		return err
	}
	name, err := dn.FromASN1(client.Certificate.RawSubject)
	switch {
	case err != nil:
		return err
	case slices.Contains(s.scrapers, name.Canonical()):
		return fmt.Errorf("%s: %w", name, errOnlyMetrics)
	case len(s.allowed) > 0 && !slices.Contains(s.allowed, name.Canonical()):
		return fmt.Errorf("the client %s is not allowed", name)
	default:
		return nil
	}
}

func (s *Server) serveMetrics(w http.ResponseWriter, r *http.Request) {
	if err := s.admit(s.state.Load(), r.TLS.PeerCertificates); err != nil && !errors.Is(err, errOnlyMetrics) {
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	s.metrics.page.ServeHTTP(w, r)
}

func (s *Server) ready(w http.ResponseWriter, r *http.Request) {
	now := s.state.Load()
	if err := s.admit(now, r.TLS.PeerCertificates); err != nil {
		http.Error(w, err.Error(), http.StatusForbidden)
	} else if s.draining.Load() {
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
	} else if _, err := now.answer(r.Context(), subjectwire.Question{}, nil); err != nil {
		http.Error(w, "the subject store cannot answer", http.StatusServiceUnavailable)
	} else if stuck := s.stuck.Load(); stuck != nil {
		fmt.Fprintln(w, "ready, but the last reload was refused:", *stuck)
	} else {
		fmt.Fprintln(w, "ready")
	}
}
