package server

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/console"
)

// adminRoutes builds the admin listener's routes for one generation.
func (s *Server) adminRoutes(st *site) (http.Handler, error) {
	private := http.NewServeMux()
	private.HandleFunc("GET /status", s.status)
	private.HandleFunc("POST /reload", s.reload)
	private.Handle("GET /metrics", s.decisions.Telemetry.Metrics(s.hostStatus))
	private.Handle("GET /{$}", http.RedirectHandler(console.Root, http.StatusFound))
	private.Handle("GET "+console.Root, console.New(console.Options{
		Gen: st.env.Gen, Observer: st.env.Decider.Observer, Status: s.hostStatus, Version: s.opts.Version, Log: s.log,
	}))
	guarded, err := guardAdmin(st.env.Config, private)
	if err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", st.ready)
	routes.Handle("/", guarded)
	return routes, nil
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

func (s *Server) status(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, struct {
		Version string    `json:"version"`
		Started time.Time `json:"started"`
		host.Status
	}{s.opts.Version, s.started, s.host.Status()})
}

func (s *Server) reload(w http.ResponseWriter, r *http.Request) {
	reply := struct {
		OK         bool   `json:"ok"`
		Generation uint64 `json:"generation"`
		Error      string `json:"error,omitempty"`
	}{OK: true}
	status := http.StatusOK
	if err := s.host.Reload(context.WithoutCancel(r.Context())); err != nil {
		status, reply.OK, reply.Error = http.StatusUnprocessableEntity, false, err.Error()
	}
	reply.Generation = s.host.Status().Generation
	writeJSON(w, status, reply)
}

func writeJSON[Body any](w http.ResponseWriter, status int, body Body) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(body) // it fails only if the client has gone
}
