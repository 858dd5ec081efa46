// Package desk lets editors add people to roles and groups and remove them, on pages and by an API.
// A chain says what each editor may view and assign. Nothing that it hides shows in any reply: a
// hidden part looks as one that does not exist.
package desk

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/console"
	"github.com/azbridge/azbridge/host/internal/kept"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/sdk"
)

// API is the path under which the API is served.
const API = "/api/v1/"

const (
	// requestTime is less than a replaced generation waits for its requests.
	requestTime = 25 * time.Second
	maxBody     = 32 << 10
)

// Shared is what outlasts a reload. The zero value is ready.
type Shared struct {
	sessions sessions
	once     sync.Once
	secret   string
}

// key is known to this process alone.
func (s *Shared) key() string {
	s.once.Do(func() { s.secret = rand.Text() })
	return s.secret
}

// Options say what a desk works with.
type Options struct {
	Gen     *host.Generation
	Callers *callers.Set
	// Host is not called until there is a request.
	Host func() *host.Host
	*Shared
	Shelf *people.Shelf
	Log   *slog.Logger
}

type desk struct {
	Options
	settings *config.Desk
	oidc     *oidcClient // nil if nobody signs in
	policies map[string]*kept.Value[policy]
	people   *people.Finder
}

// visit is one request.
type visit struct {
	*desk
	w   http.ResponseWriter
	r   *http.Request
	ctx context.Context
	api bool

	origin string
	// next is the page to come back to after signing in.
	next   string
	editor *editor
	rights *rights
	// about is the part that the request names, once the editor is known to see it.
	about *ref
	// seen and titles keep the answers of sees and title. One group may lead to thousands of roles.
	seen   map[*sdk.Item]bool
	titles map[string]string
}

type route struct {
	serve func(*visit) (view, error)
	open  bool // it needs no editor
}

func routes(signIn bool) map[string]route {
	all := map[string]route{
		"GET /{$}":     {serve: (*visit).home},
		"GET /part":    {serve: (*visit).part},
		"GET /person":  {serve: (*visit).person},
		"GET /history": {serve: (*visit).history},
		"GET /change":  {serve: (*visit).preview},
		"POST /change": {serve: (*visit).confirm},

		"GET " + API + "parts":    {serve: (*visit).home},
		"GET " + API + "part":     {serve: (*visit).part},
		"GET " + API + "people":   {serve: (*visit).search},
		"GET " + API + "person":   {serve: (*visit).person},
		"GET " + API + "history":  {serve: (*visit).history},
		"POST " + API + "preview": {serve: (*visit).preview},
		"POST " + API + "changes": {serve: (*visit).confirm},
	}
	if signIn {
		all["GET /sign-in"] = route{(*visit).signIn, true}
		all["GET /signed-in"] = route{(*visit).finishSignIn, true}
		all["POST /sign-out"] = route{(*visit).signOut, true}
	}
	return all
}

// Patterns lists the routes that a desk may have.
func Patterns() []string { return slices.Sorted(maps.Keys(routes(true))) }

// New returns the desk of a generation whose config has one.
func New(opts Options) (_ http.Handler, err error) {
	cfg := opts.Gen.Config()
	d := &desk{Options: opts, settings: cfg.Desk, policies: map[string]*kept.Value[policy]{}}
	if d.settings.OIDC != nil {
		if d.oidc, err = newOIDCClient(d.Gen); err != nil {
			return nil, err
		}
	}
	if name := d.settings.InsecureEditor; name != "" {
		d.Log.Warn(cfg.Errorf([]string{"desk", "insecure_editor"}, "any process on this machine can edit as %q", name).Error())
	}
	for name := range cfg.Handlers {
		d.policies[name] = kept.New(d.Gen, func(ctx context.Context) (*policy, int) {
			p := listPolicy(ctx, d.Gen, name)
			return p, len(p.Items)
		})
	}
	d.people = d.Shelf.New(d.Gen, d.chainsOf(d.settings.Handlers...))

	mux := http.NewServeMux()
	mux.Handle("GET /static/{file}", console.Static())
	mux.Handle("GET /static/desk.css", http.FileServerFS(files))
	for pattern, route := range routes(d.oidc != nil) {
		mux.Handle(pattern, d.handle(route))
	}
	mux.Handle("GET /", d.handle(route{serve: func(*visit) (view, error) { return view{}, refuse(http.StatusNotFound, "There is no such page.") }}))
	return mux, nil
}

func (d *desk) handle(to route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), requestTime)
		defer cancel()
		r.Body = http.MaxBytesReader(w, r.Body, maxBody)
		v := &visit{desk: d, w: w, r: r, ctx: ctx, api: strings.HasPrefix(r.URL.Path, "/api/"), next: r.URL.RequestURI()}
		v.seen, v.titles = map[*sdk.Item]bool{}, map[string]string{}
		err := v.admit()
		if err == nil && !to.open {
			v.editor, err = v.identify()
			v.rights = newRights(ctx, d.Gen, v.editor)
		}
		var shown view
		if err == nil {
			shown, err = to.serve(v)
		}
		if v.rights != nil && v.rights.doubt != "" {
			d.Log.Warn("the desk's chain could not tell", "editor", v.editor.Name, "reason", v.masked(v.rights.doubt))
		}
		if err != nil {
			r, known := errors.AsType[*refusal](err)
			if !known {
				r = v.undecided("what became of the request", err)
			}
			shown = v.refused(r)
		}
		v.render(shown)
	}
}

// chainsOf returns the chains in which one of some handlers is a decider. Those that answer callers
// come first, and of each sort those in which it is more than a guard.
func (d *desk) chainsOf(handlers ...string) (chains []string) {
	cfg := d.Gen.Config()
	for _, names := range [][]string{cfg.PrimaryChains(), d.Gen.Chains()} {
		for _, deciders := range []func(string) []string{func(name string) []string { return cfg.Chains[name].Decide }, d.Gen.Guarding} {
			for _, name := range names {
				decides := slices.ContainsFunc(deciders(name), func(handler string) bool { return slices.Contains(handlers, handler) })
				if decides && !slices.Contains(chains, name) {
					chains = append(chains, name)
				}
			}
		}
	}
	return chains
}
