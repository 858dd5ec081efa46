package server

import (
	"errors"
	"maps"
	"net/http"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/authzenfront"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/desk"
	"github.com/azbridge/azbridge/host/internal/forwardauth"
	"github.com/azbridge/azbridge/host/internal/front"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/samlfront"
)

// site is the routes of one generation.
type site struct {
	server *Server
	env    *front.Env
	// routes are those of the main listener, by exact path.
	routes map[string]http.Handler
	admin  http.Handler
	desk   http.Handler // nil if it is off

	startConsole func()
}

// prepare builds a generation's site. It must change nothing: that is for Start.
func (s *Server) prepare(g *host.Generation) (host.Front, error) {
	cfg := g.Config()
	if s.first == nil {
		s.first = cfg
	} else if err := needsRestart(s.first, cfg); err != nil {
		return nil, err
	}
	built := &site{
		server: s,
		env:    &front.Env{Config: cfg, Gen: g, Log: s.log, Self: s.self, Memory: &s.memory},
		routes: map[string]http.Handler{},
	}
	var err error
	if built.env.Callers, err = callers.New(cfg, &s.limits); err != nil {
		return nil, err
	}
	for _, warning := range built.env.Callers.Warnings(time.Now()) {
		s.log.Warn(warning)
	}
	maps.Copy(built.routes, authzenfront.Routes(built.env))
	if built.routes[forwardauth.Path], err = forwardauth.New(built.env); err != nil {
		return nil, err
	}
	if err = built.mountSAML(); err != nil {
		return nil, err
	}
	if built.env.Judge, err = judge.New(&s.decisions, g); err != nil {
		return nil, err
	}
	open, guarded := s.adminRoutes(built)
	if open["/"], err = guardAdmin(built.env, mux(guarded), guarded["GET "+metricsPath]); err != nil {
		return nil, err
	}
	built.admin = mux(open)
	if cfg.Desk != nil {
		pages, err := desk.New(desk.Options{Gen: g, Callers: built.env.Callers, Host: func() *host.Host { return s.host }, Shared: &s.editors, Shelf: &s.people, Log: s.log})
		if err != nil {
			return nil, err
		}
		built.desk = guardPages("the desk", pages)
	}
	built.env.Judge.SpareInputs()
	return built, nil
}

// mountSAML comes after the other routes, since saml.paths must not hide one.
func (st *site) mountSAML() error {
	endpoint, err := samlfront.New(st.env, &st.server.replays)
	if err != nil {
		return err
	}
	st.routes[samlfront.Path] = endpoint
	for _, path := range st.env.Config.SAML.Paths {
		if other := st.routes[path]; other != nil && other != endpoint || forwardauth.Handles(path) {
			return st.env.Config.Errorf([]string{"saml", "paths"}, "%s is another route", path)
		}
		st.routes[path] = endpoint
	}
	return nil
}

// Start implements host.Front.
func (st *site) Start() error {
	if st.server.dryRun {
		return nil
	}
	if err := st.env.Judge.Start(); err != nil {
		return err
	}
	st.server.site.Store(st)
	st.startConsole()
	return nil
}

// acquire returns the serving site, or nil once the host is closed. The caller must
// release its generation. A site is replaced before its generation can drain.
func (s *Server) acquire() *site {
	for st := s.site.Load(); ; {
		if st.env.Gen.Retain() {
			return st
		}
		drained := st
		if st = s.site.Load(); st == drained {
			return nil
		}
	}
}

// Close implements host.Front.
func (st *site) Close() { st.env.Judge.Close() }

func (st *site) serve(w http.ResponseWriter, r *http.Request) {
	path := r.URL.Path
	if forwardauth.Handles(path) {
		path = forwardauth.Path
	}
	if route := st.routes[path]; route != nil {
		route.ServeHTTP(w, r)
		return
	}
	authzenfront.EchoRequestID(w, r)
	http.Error(w, "no such route; questions go to POST /saml and POST /access/v1/evaluation", http.StatusNotFound)
}

// shed refuses a request that would exceed listen.max_in_flight, without reading it.
func (st *site) shed(w http.ResponseWriter, r *http.Request) {
	const message = "the server is at capacity"
	if soap, ok := st.routes[r.URL.Path].(*samlfront.Endpoint); ok {
		soap.Busy(w, message)
		return
	}
	authzenfront.EchoRequestID(w, r)
	st.env.Judge.Observer.Refused(http.StatusServiceUnavailable)
	w.Header().Set("Retry-After", "1")
	http.Error(w, message, http.StatusServiceUnavailable)
}

// needsRestart refuses a config that the listeners cannot follow. Applying the rest
// of it would be unsafe, since it was checked against the listeners that it names.
func needsRestart(running, next *config.Config) error {
	var faults []error
	changed := func(differs bool, key ...string) {
		if differs {
			faults = append(faults, next.Errorf(key, "changing this needs a restart; nothing was reloaded"))
		}
	}
	changed(running.Listen.Address != next.Listen.Address, "listen", "address")
	changed(running.Listen.MaxConnections != next.Listen.MaxConnections, "listen", "max_connections")
	changed((running.Listen.TLS == nil) != (next.Listen.TLS == nil), "listen", "tls")
	changed((running.Admin.TLS == nil) != (next.Admin.TLS == nil), "admin", "tls")
	changed(running.Admin.Address != next.Admin.Address, "admin", "address")
	// Turning the desk off must never wait for a restart.
	if was, desk := running.Desk, next.Desk; desk != nil {
		changed(was == nil || was.Address != desk.Address, "desk", "address")
		changed(was != nil && (was.TLS == nil) != (desk.TLS == nil), "desk", "tls")
	}
	return errors.Join(faults...)
}
