package server

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host"
)

// adminRoutes builds the admin listener's routes for one generation.
func (s *Server) adminRoutes(st *site) (http.Handler, error) {
	private := http.NewServeMux()
	private.HandleFunc("GET /status", s.status)
	private.HandleFunc("POST /reload", s.reload)
	guarded, err := guardAdmin(st, private)
	if err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", st.ready)
	routes.Handle("/", guarded)
	return routes, nil
}

// guardAdmin demands the admin token, if there is one.
func guardAdmin(st *site, next http.Handler) (http.Handler, error) {
	cfg := st.env.Config
	if cfg.Admin.Token == nil {
		return next, nil
	}
	token, err := cfg.Secret(*cfg.Admin.Token)
	if err != nil {
		return nil, cfg.Blame([]string{"admin", "token"}, err)
	}
	want := sha256.Sum256([]byte(token))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if got := sha256.Sum256([]byte(given)); !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "send admin.token as a bearer token", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	}), nil
}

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
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(body) // it fails only if the client has gone
}
