package server

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/console"
	"github.com/azbridge/azbridge/host/internal/telemetry"
)

const metricsPath = "/metrics"

// adminRoutes returns the admin listener's routes by pattern: those for anyone, and those
// for operators.
func (s *Server) adminRoutes(st *site) (open, guarded map[string]http.Handler) {
	var pages http.Handler
	pages, st.startConsole = console.New(console.Options{
		Gen: st.env.Gen, Judge: st.env.Judge, Shelf: &s.people, Self: st.env.Self, Status: s.hostStatus, Version: s.opts.Version, Log: s.log,
	})
	return map[string]http.Handler{
			"GET /healthz": http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }),
			"GET /readyz":  http.HandlerFunc(st.ready),
		}, map[string]http.Handler{
			"GET /status":         http.HandlerFunc(st.status),
			"POST /reload":        http.HandlerFunc(s.reload),
			"GET " + metricsPath:  s.decisions.Telemetry.Metrics(s.hostStatus, s.opts.Version),
			"GET /{$}":            http.RedirectHandler(console.Root, http.StatusFound),
			"GET " + console.Root: pages,
		}
}

func mux(routes map[string]http.Handler) http.Handler {
	all := http.NewServeMux()
	for pattern, route := range routes {
		all.Handle(pattern, route)
	}
	return all
}

// hostStatus can be handed out before the host is open.
func (s *Server) hostStatus() host.Status { return s.host.Status() }

// ready fails only for what another replica might not share. A directory's outage
// would take every replica out at once, and with it the other domains' resources.
func (st *site) ready(w http.ResponseWriter, _ *http.Request) {
	switch {
	case st.server.stopping.Load():
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
	case st.env.Gen.Expired() != nil:
		http.Error(w, "a policy has expired; see /status", http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok")
	}
}

func (st *site) status(w http.ResponseWriter, _ *http.Request) {
	s, totals := st.server, st.env.Judge.Observer.Totals()
	writeJSON(w, http.StatusOK, struct {
		Version string    `json:"version"`
		Started time.Time `json:"started"`
		host.Status
		Decisions map[string]map[string]uint64 `json:"decisions"`
		Shadows   []telemetry.ShadowTotals     `json:"shadows"`
	}{s.opts.Version, s.started, s.host.Status(), totals.Chains, totals.Shadows})
}

func (s *Server) reload(w http.ResponseWriter, r *http.Request) {
	reply := struct {
		OK         bool   `json:"ok"`
		Generation uint64 `json:"generation"`
		Revision   string `json:"revision"`
		Error      string `json:"error,omitempty"`
	}{OK: true}
	status := http.StatusOK
	if err := s.host.Reload(context.WithoutCancel(r.Context())); err != nil {
		status, reply.OK, reply.Error = http.StatusUnprocessableEntity, false, err.Error()
	}
	serving := s.host.Status()
	reply.Generation, reply.Revision = serving.Generation, serving.Revision
	writeJSON(w, status, reply)
}

func writeJSON[Body any](w http.ResponseWriter, status int, body Body) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(body) // it fails only if the client has gone
}
