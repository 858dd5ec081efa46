// Package server puts a host on the network: the listener that answers questions,
// the one for operators and the one for editors.
package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/desk"
	"github.com/azbridge/azbridge/host/internal/front"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/sdk"
)

// Options say what a [Server] runs.
type Options struct {
	// ConfigPath is the config file.
	ConfigPath string
	// Builtins are the handlers that the config may name under "builtin".
	Builtins []sdk.Definition
	// Log may be nil.
	Log *slog.Logger
	// Version is shown in /status.
	Version string
}

// Server is a running azbridge.
type Server struct {
	opts    Options
	log     *slog.Logger
	host    *host.Host
	started time.Time
	// site is that of the newest generation.
	site atomic.Pointer[site]
	// decisions outlasts the generations, each of which has a judge from it.
	decisions judge.Shared
	// limits holds what each caller has used of its rate, across generations.
	limits callers.Limits
	// self is this process's random name, by which forwarding loops are seen.
	self []string
	// replays outlasts the generations, so that a reload forgets no signed request.
	replays xmlsig.Replays
	// memory is shared by the requests of all generations.
	memory front.Memory
	// editors holds the desk's sessions, which outlast the reload that each edit causes.
	editors desk.Shared
	people  people.Shelf
	// dryRun builds generations without starting anything.
	dryRun bool
	// first is the config that the listeners were made from.
	first *config.Config

	main, admin, desk *listener // admin and desk may be nil
	inFlight          atomic.Int64
	stopping          atomic.Bool
	failed            chan error
	shutdown          sync.Once
}

func newServer(ctx context.Context, opts Options, dryRun bool) (s *Server, err error) {
	s = &Server{opts: opts, started: time.Now(), self: []string{rand.Text()}, dryRun: dryRun, failed: make(chan error, 3)}
	s.log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	s.decisions.Log, s.decisions.Telemetry = s.log, telemetry.New(s.log)
	s.host, err = host.Open(ctx, host.Options{
		ConfigPath: opts.ConfigPath, Builtins: opts.Builtins, Log: s.log, Watch: !dryRun, Prepare: s.prepare,
	})
	return s, err
}

// Check loads and audits all that [Start] would, without listening, and returns what it found.
func Check(ctx context.Context, opts Options) (host.Status, error) {
	s, err := newServer(ctx, opts, true)
	if err != nil {
		return host.Status{}, err
	}
	defer s.host.Close()
	s.host.Audit(ctx)
	return s.host.Status(), nil
}

// Start loads the config and begins to serve and to watch it. ctx covers only the
// start. The caller must call Shutdown.
func Start(ctx context.Context, opts Options) (*Server, error) {
	s, err := newServer(ctx, opts, false)
	if err != nil {
		return nil, err
	}
	cfg := s.first
	if s.main, err = s.listen("listen", cfg.Listen.Address, cfg.Listen.MaxConnections, s.tlsFor(cfg.Listen.TLS, (*callers.Set).TLS), s.serveMain); err == nil && cfg.Admin.Address != "" {
		s.admin, err = s.listen("admin", cfg.Admin.Address, maxAdminConnections, s.tlsFor(cfg.Admin.TLS, (*callers.Set).AdminTLS), s.serveAdmin)
	}
	if err == nil && cfg.Desk != nil {
		s.desk, err = s.listen("desk", cfg.Desk.Address, maxAdminConnections, s.tlsFor(cfg.Desk.TLS, (*callers.Set).DeskTLS), serveDesk)
	}
	if err != nil {
		return nil, errors.Join(err, s.Shutdown(ctx))
	}
	return s, nil
}

// Addr returns the address on which questions are answered.
func (s *Server) Addr() net.Addr { return s.main.addr }

// AdminAddr returns the admin listener's address, or nil if there is none.
func (s *Server) AdminAddr() net.Addr { return s.admin.address() }

// DeskAddr returns the address of the desk's listener, or nil if there is none.
func (s *Server) DeskAddr() net.Addr { return s.desk.address() }

// Reload is [host.Host.Reload].
func (s *Server) Reload(ctx context.Context) error { return s.host.Reload(ctx) }

// Failed delivers the error of a listener that has stopped by itself.
func (s *Server) Failed() <-chan error { return s.failed }

// Drain tells balancers to move away, and waits for listen.drain or until ctx ends.
// From now on /readyz fails and each reply ends its connection, but the server goes on
// accepting, answering and reloading until [Server.Shutdown].
func (s *Server) Drain(ctx context.Context) {
	s.stopping.Store(true)
	wait := time.Duration(s.site.Load().env.Config.Listen.Drain)
	if wait == 0 {
		return
	}
	s.log.Info("draining", "for", wait.String())
	select {
	case <-time.After(wait):
	case <-ctx.Done():
	}
}

// Shutdown stops accepting, finishes the requests in flight unless ctx ends
// first, and closes the handlers. It does not wait for listen.drain: behind a
// balancer, call [Server.Drain] first.
func (s *Server) Shutdown(ctx context.Context) (err error) {
	s.shutdown.Do(func() {
		s.stopping.Store(true)
		// The admin listener goes last, so that /readyz can say what is happening.
		err = errors.Join(s.main.shutdown(ctx), s.desk.shutdown(ctx), s.admin.shutdown(ctx))
		s.host.Close()
	})
	return err
}

func (s *Server) serveMain(w http.ResponseWriter, r *http.Request, site *site) {
	busy := s.inFlight.Add(1)
	defer s.inFlight.Add(-1)
	if busy > int64(site.env.Config.Listen.MaxInFlight) {
		site.shed(w, r)
		return
	}
	site.serve(w, r)
}

func (s *Server) serveAdmin(w http.ResponseWriter, r *http.Request, site *site) {
	if err := site.env.Callers.Admin(r); err != nil {
		callers.Refuse(w, err)
		return
	}
	site.admin.ServeHTTP(w, r)
}

func serveDesk(w http.ResponseWriter, r *http.Request, site *site) {
	if site.desk == nil {
		http.Error(w, "the desk has been turned off", http.StatusNotFound)
		return
	}
	site.desk.ServeHTTP(w, r)
}
