// Package forwardauth answers the subrequests by which nginx, Traefik, Caddy and
// Envoy ask whether to let a web request through: 200 for Permit, 403 for Deny, 401 for
// a user's token that is missing or bad, and 503 for Indeterminate, which includes every
// fault of the proxy's own.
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
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/protocol/webtarget"
	"github.com/azbridge/azbridge/internal/trust/token"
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
	hosts   resource.Hosts
	returns []string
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
		h.proxies[name] = &proxy{*settings, hosts, slices.Sorted(maps.Values(settings.Reply))}
		for header, attribute := range settings.Reply {
			env.WarnOfReturned(attribute, "callers", name, "forward_auth", "reply", header)
		}
		for _, method := range []string{"COPY", "MOVE"} {
			if a := settings.Actions; a[method] != "" && a[method] == a[http.MethodGet] && a[http.MethodPut] == "" {
				env.Log.Warn(env.Config.Errorf([]string{"callers", name, "forward_auth", "actions", method},
					`whoever may read a path may write to it by %s; give PUT an action, or use "webdav"`, method).Error())
			}
		}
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
	g, err := p.guarded(r)
	address, addressErr := p.address(r.Header)
	found, foundErr := p.found(r.Header)
	if err = cmp.Or(err, addressErr, foundErr); err != nil {
		h.refuseProxy(w, r, http.StatusBadRequest, err)
		return
	}
	// Proxies pass on the user's headers, and a user has no say in what this one means.
	r.Header.Del(front.ViaHeader)
	q := &host.Question{Caller: caller, Returns: p.returns}
	var answer host.Answer
	var decision host.Decision
	status, err := h.identify(p, q, r)
	if err == nil {
		status = http.StatusForbidden
		q.Params, err = p.params(g.target, r.Header, address)
	}
	if err == nil && p.WebDAV != nil {
		answer, decision, err = h.decideDAV(w, r, p, q, g, found)
	} else if err == nil {
		answer, decision, err = h.decideByMethod(w, r, p, q, g)
	}
	if err != nil {
		path, _, _ := strings.Cut(g.target, "?")
		q.Resource, q.Actions = "https://"+g.authority+path, []sdk.Action{{Name: cmp.Or(p.Actions[g.method], g.method)}}
		h.refuseUser(w, r, q, status, err)
		return
	}
	switch {
	case decision == host.Permit:
		for name, attribute := range p.Reply {
			// An empty one is sent too, so that a proxy which copies it replaces the user's.
			w.Header().Set(name, joinValues(answer.Values(attribute)))
		}
		w.WriteHeader(http.StatusOK)
	case decision == host.Deny && answer.Rulings[0].BadToken:
		w.Header().Set("WWW-Authenticate", webtarget.Challenge(true))
		http.Error(w, host.ErrBadToken.Error(), http.StatusUnauthorized)
	case decision == host.Deny && answer.Subject.Anonymous && p.TokenHeader != "":
		w.Header().Set("WWW-Authenticate", webtarget.Challenge(false))
		http.Error(w, errNoToken.Error(), http.StatusUnauthorized)
	case decision == host.Deny:
		http.Error(w, "access denied", http.StatusForbidden)
	default:
		http.Error(w, undecided, http.StatusServiceUnavailable)
	}
}

const undecided = "access could not be decided; try again later"

var errNoToken = errors.New("the request has no token")

// identify fills in who the user is, or returns the status with which to refuse. A bad
// token is never passed over in favour of a name.
func (h *handler) identify(p *proxy, q *host.Question, r *http.Request) (status int, err error) {
	for _, name := range [...]string{p.SubjectHeader, p.TokenHeader} {
		if len(r.Header.Values(name)) > 1 {
			return http.StatusForbidden, fmt.Errorf("the header %s is repeated", name)
		}
	}
	bearer, subject := r.Header.Get(p.TokenHeader), r.Header.Get(p.SubjectHeader)
	if scheme, _, spaced := strings.Cut(bearer, " "); spaced && !strings.EqualFold(scheme, "Bearer") || callers.IsPlaceholder(bearer) {
		bearer = "" // such as the password that the proxy has checked
	}
	switch {
	case token.Bare(bearer) != "":
		if err := h.Identify(r, q, bearer); errors.Is(err, host.ErrBadToken) {
			return http.StatusUnauthorized, err
		} else if err != nil {
			return http.StatusServiceUnavailable, err
		}
	case subject != "" && !callers.IsPlaceholder(subject):
		q.Subject = subject
	case p.TokenHeader != "" && !p.AllowAnonymous:
		return http.StatusUnauthorized, errNoToken
	}
	return 0, nil
}

// refuseUser answers a request that this route itself refuses.
func (h *handler) refuseUser(w http.ResponseWriter, r *http.Request, q *host.Question, status int, err error) {
	ruling := host.Ruling{Decision: host.Deny, Reason: secret.Redact(err.Error())}
	shown := ruling.Reason
	switch {
	case status == http.StatusServiceUnavailable:
		ruling.Decision, shown = host.Indeterminate, undecided
	case errors.Is(err, host.ErrBadToken):
		w.Header().Set("WWW-Authenticate", webtarget.Challenge(true))
		shown = host.ErrBadToken.Error()
	case status == http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", webtarget.Challenge(false))
	}
	h.Judge.Refuse(w.Header(), q, ruling)
	h.NoteRefusal(r, status, ruling.Reason)
	http.Error(w, shown, status)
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

// decideByMethod returns the answer about the request's own URL, and the decision on all that it touches.
func (h *handler) decideByMethod(w http.ResponseWriter, r *http.Request, p *proxy, q *host.Question, g guarded) (host.Answer, host.Decision, error) {
	destinations, err := p.fill(q, r, g.method, g.authority, g.target)
	if err != nil {
		return host.Answer{}, host.Deny, err
	}
	answer := h.Decide(w, r, q)
	decision := answer.Decision()
	for _, destination := range destinations {
		if decision == host.Permit {
			there := h.Decide(w, r, destination)
			decision = there.Decision()
		}
	}
	return answer, decision, nil
}

// fill completes the question about a request's own URL, and returns those about
// its WebDAV destination. All must be permitted.
func (p *proxy) fill(q *host.Question, r *http.Request, method, authority, target string) ([]*host.Question, error) {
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
	name := resource.HostOf("https://" + authority)
	if !webtarget.IsAuthority(authority) || !p.hosts.Contains(name) {
		return "", fmt.Errorf("%.100q is not one of this proxy's hosts", authority)
	}
	return name, nil
}

// guarded is the request that the proxy holds.
type guarded struct{ method, authority, target string }

// guarded reads, for each style, only what that kind of proxy always overwrites.
func (p *proxy) guarded(r *http.Request) (g guarded, err error) {
	if p.Style == "envoy" {
		return guarded{r.Method, r.Host, strings.TrimPrefix(r.RequestURI, Path)}, nil
	}
	one := func(name string) string {
		values := r.Header[name]
		if len(values) != 1 || values[0] == "" {
			err = fmt.Errorf("the proxy must send exactly one %s header", name)
			return ""
		}
		return values[0]
	}
	g = guarded{one("X-Forwarded-Method"), one("X-Forwarded-Host"), one("X-Forwarded-Uri")}
	return g, err
}
