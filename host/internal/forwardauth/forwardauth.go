// Package forwardauth answers the subrequests by which nginx, Traefik, Caddy and
// Envoy ask whether to let a web request through: 200 for Permit, 403 for Deny and
// 503 for Indeterminate, which includes every fault of the proxy's own.
package forwardauth

import (
	"cmp"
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
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/protocol/webtarget"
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
	q := &host.Question{Caller: caller}
	destinations, err := p.fill(q, r, method, authority, target)
	if err != nil {
		path, _, _ := strings.Cut(target, "?")
		q.Resource, q.Actions = "https://"+authority+path, []sdk.Action{{Name: cmp.Or(p.Actions[method], method)}}
		h.Judge.Deny(w.Header(), q, err.Error())
		h.NoteRefusal(r, http.StatusForbidden, err.Error())
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	// Proxies pass on the user's headers, and a user has no say in what this one means.
	r.Header.Del(front.ViaHeader)
	answer := h.Decide(w, r, q)
	for _, destination := range destinations {
		if answer.Decision() == host.Permit {
			answer = h.Decide(w, r, destination)
		}
	}
	switch answer.Decision() {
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

// fill completes the question about a request's own URL, and returns those about
// its WebDAV destination. All must be permitted.
func (p *proxy) fill(q *host.Question, r *http.Request, method, authority, target string) ([]*host.Question, error) {
	if len(r.Header.Values(p.SubjectHeader)) > 1 {
		return nil, fmt.Errorf("the header %s is repeated", p.SubjectHeader)
	}
	if subject := r.Header.Get(p.SubjectHeader); !isPlaceholder(subject) {
		q.Subject = subject
	}
	own, err := p.host(authority)
	if err != nil {
		return nil, err
	}
	if q.Resource, err = webtarget.URL("https://"+authority, target); err != nil {
		return nil, err
	}
	methods, err := webtarget.Methods(method, r.Header)
	if err != nil {
		return nil, err
	}
	for _, method := range methods {
		action := method
		if p.Actions != nil {
			action = p.Actions[method]
		}
		if action == "" {
			return nil, fmt.Errorf("the method %.40q is not allowed", method)
		}
		q.Actions = append(q.Actions, sdk.Action{Name: action})
	}
	named, path, err := webtarget.Destination(methods, r.Header)
	if path == "" {
		return nil, err
	}
	here := *q
	here.Resource = "https://" + authority + path
	if put := (sdk.Action{Name: p.Actions[http.MethodPut]}); put.Name != "" && !slices.Contains(q.Actions, put) {
		here.Actions = append(slices.Clip(q.Actions), put)
	}
	switch other, err := p.host(cmp.Or(named, authority)); {
	case err != nil:
		return nil, fmt.Errorf("the Destination: %w", err)
	case other == own:
		return []*host.Question{&here}, nil
	}
	there := here
	there.Resource = "https://" + named + path
	return []*host.Question{&here, &there}, nil
}

// host returns the canonical name of one of the proxy's hosts.
func (p *proxy) host(authority string) (string, error) {
	origin, err := resource.Parse("https://" + authority)
	if err != nil || !webtarget.IsAuthority(authority) || !p.hosts.Contains(origin.Host) {
		return "", fmt.Errorf("%.100q is not one of this proxy's hosts", authority)
	}
	return origin.Host, nil
}

// isPlaceholder recognises what Caddy sends when nobody has logged in: the
// placeholder for the user's name, such as {http.auth.user.id}, unreplaced.
func isPlaceholder(subject string) bool {
	return strings.HasPrefix(subject, "{http.") && strings.HasSuffix(subject, "}")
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
