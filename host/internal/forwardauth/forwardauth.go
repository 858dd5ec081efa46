// Package forwardauth answers the subrequests by which nginx, Traefik, Caddy and
// Envoy ask whether to let a web request through: 200 for Permit, 403 for Deny and
// 503 for Indeterminate, which includes every fault of the proxy's own.
package forwardauth

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/front"
	"github.com/azbridge/azbridge/internal/resource"
	"github.com/azbridge/azbridge/internal/webtarget"
	"github.com/azbridge/azbridge/sdk"
)

// Path is the route. Envoy appends the guarded request's path to it.
const Path = "/forward-auth"

// Handles reports whether a request's path is [Path] or below it.
func Handles(path string) bool { return path == Path || strings.HasPrefix(path, Path+"/") }

type handler struct {
	*front.Env
	proxies map[string]*proxy
}

type proxy struct {
	config.ForwardAuth
	hosts resource.Hosts
}

// New returns the route's handler.
func New(env *front.Env) (http.Handler, error) {
	h := &handler{Env: env, proxies: map[string]*proxy{}}
	for _, name := range slices.Sorted(maps.Keys(env.Config.Callers)) {
		settings := env.Config.Callers[name].ForwardAuth
		if settings == nil {
			continue
		}
		hosts, err := resource.ParseHosts(settings.Hosts)
		if err != nil {
			return nil, env.Config.Blame([]string{"callers", name, "forward_auth", "hosts"}, err)
		}
		h.proxies[name] = &proxy{*settings, hosts}
	}
	return h, nil
}

// ServeHTTP gives no reasons for a decision, since proxies show the body to the user.
func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	caller, err := h.Callers.Identify(r)
	p := h.proxies[caller.Name]
	if err == nil && p == nil {
		err = errors.New("only a named caller with forward_auth settings may use this route")
	}
	if err != nil {
		h.refuseProxy(w, r, http.StatusForbidden, err)
		return
	}
	method, authority, target, err := p.guarded(r)
	if err != nil {
		h.refuseProxy(w, r, http.StatusBadRequest, err)
		return
	}
	q, err := p.question(r, method, authority, target)
	if err != nil {
		h.NoteRefusal(r, http.StatusForbidden, err.Error())
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	q.Caller = caller
	// Proxies pass on the user's headers, and a user has no say in what this one means.
	r.Header.Del(front.ViaHeader)
	switch answer := h.Decide(w, r, q); answer.Decision() {
	case host.Permit:
		w.WriteHeader(http.StatusOK)
	case host.Deny:
		http.Error(w, "access denied", http.StatusForbidden)
	default:
		http.Error(w, "access could not be decided; try again later", http.StatusServiceUnavailable)
	}
}

// refuseProxy answers 503, and counts the fault by the status that another caller
// would get. The proxy hands our status to its user, who has not been denied.
func (h *handler) refuseProxy(w http.ResponseWriter, r *http.Request, status int, err error) {
	if refusal, ok := errors.AsType[*callers.Refusal](err); ok {
		status = refusal.Status
		refusal.SetHeaders(w.Header())
		w.Header().Del("WWW-Authenticate")
	}
	h.NoteRefusal(r, status, err.Error())
	http.Error(w, "the proxy's question is refused: "+err.Error(), http.StatusServiceUnavailable)
}

func (p *proxy) question(r *http.Request, method, authority, target string) (*host.Question, error) {
	// The host is checked alone, so that no part of it can pass for a path or a user.
	origin, err := resource.Parse("https://" + authority)
	if err != nil || strings.ContainsAny(authority, `/\?#@, `) || !p.hosts.Contains(origin.Host) {
		return nil, fmt.Errorf("%.100q is not one of this proxy's hosts", authority)
	}
	q := new(host.Question)
	if q.Resource, err = webtarget.URL("https://"+authority, target); err != nil {
		return nil, err
	}
	if len(r.Header.Values(p.SubjectHeader)) > 1 {
		return nil, fmt.Errorf("the header %s is repeated", p.SubjectHeader)
	}
	q.Subject = r.Header.Get(p.SubjectHeader)
	methods, err := webtarget.Methods(method, r.Header)
	for _, action := range methods {
		if p.Actions != nil {
			action = p.Actions[action]
		}
		if action == "" {
			return nil, errors.New("the request's method is not allowed")
		}
		q.Actions = append(q.Actions, sdk.Action{Name: action})
	}
	return q, err
}

// guarded describes the request that the proxy holds. Each style reads only what
// that kind of proxy always overwrites.
func (p *proxy) guarded(r *http.Request) (method, authority, target string, err error) {
	if p.Style == "envoy" {
		return r.Method, r.Host, strings.TrimPrefix(r.RequestURI, Path), nil
	}
	one := func(name string) string {
		values := r.Header[name]
		if len(values) != 1 || values[0] == "" {
			err = fmt.Errorf("the proxy must send exactly one %s header", name)
			return ""
		}
		return values[0]
	}
	method, authority, target = one("X-Forwarded-Method"), one("X-Forwarded-Host"), one("X-Forwarded-Uri")
	return method, authority, target, err
}
