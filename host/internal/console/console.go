// Package console is the read-only web console on the admin listener. Its pages
// are rendered on the server and hold no script, and every view has its whole state
// in its URL. It knows policies only through what handlers list and trace.
package console

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"embed"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"
	"sync"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/internal/name/resource"
)

// Root is the path under which the console is served.
const Root = "/console/"

//go:embed pages static
var files embed.FS

// Options say what a console shows.
type Options struct {
	Gen   *host.Generation
	Judge *judge.Judge
	Shelf *people.Shelf
	// Self is the Via of a question that no server has passed on.
	Self    []string
	Status  func() host.Status
	Version string
	Log     *slog.Logger
}

type console struct {
	Options
	listings
	reader resource.Reader
	// templates are parsed on first use, so an unvisited console costs no memory.
	templates func() *template.Template
}

// view is a page before it is rendered.
type view struct {
	template, title string
	status          int // 0 for OK
	data            any
}

// tab is an entry in the navigation bar.
type tab struct {
	Label, Path string
	show        func(*http.Request) view
}

// New returns the console of one generation, and a function to call once that serves.
func New(opts Options) (_ http.Handler, start func()) {
	c := &console{Options: opts, listings: newListings(opts.Gen, opts.Shelf)}
	c.reader, _ = resource.NewReader(opts.Gen.Config().ExactPaths) // the generation has taken them
	c.templates = sync.OnceValue(func() *template.Template {
		return template.Must(template.New("").Funcs(functions()).ParseFS(files, "pages/*.html"))
	})
	tabs := []tab{
		{"Overview", "", c.overview}, {"People", "subjects", c.subjects}, {"Try", "try", c.try}, {"Policy", "policy", c.policy}, {"Matrix", "matrix", c.matrix},
		{"Resources", "resources", c.resources},
		{"Decisions", "decisions", c.decisions}, {"Shadow", "shadow", c.shadow},
	}
	routes := http.NewServeMux()
	routes.Handle("GET "+Root+"static/{file}", http.StripPrefix(Root, http.FileServerFS(files)))
	for _, t := range tabs {
		pattern := "GET " + Root + t.Path
		if t.Path == "" {
			pattern += "{$}"
		}
		routes.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { c.render(w, tabs, t.Label, t.show(r)) })
	}
	routes.HandleFunc("GET "+Root+"person", func(w http.ResponseWriter, r *http.Request) { c.render(w, tabs, "People", c.person(r)) })
	routes.HandleFunc("GET "+Root+"search", func(w http.ResponseWriter, r *http.Request) { c.render(w, tabs, "", c.find(r)) })
	routes.HandleFunc("GET "+Root, func(w http.ResponseWriter, _ *http.Request) {
		c.render(w, tabs, "", missing("There is no such page."))
	})
	return routes, c.warm
}

// warm lists the policies of a large site that a help desk is at work on, so that the first page
// after an edit need not wait for a store that names everyone.
func (c *console) warm() {
	if c.Shelf.InUse() && c.Gen.Retain() {
		go func() {
			defer c.Gen.Release()
			c.parts.Get()
		}()
	}
}

func missing(why string) view { return view{"missing", "Not found", http.StatusNotFound, why} }

func (c *console) render(w http.ResponseWriter, tabs []tab, current string, v view) {
	status := c.Status()
	frame := struct {
		Title, Current, Version, Query string
		Tabs                           []tab
		Status                         *host.Status
	}{v.title, current, c.Version, "", tabs, &status}
	if search, ok := v.data.(*searchView); ok {
		frame.Query = search.Query
	}
	var page bytes.Buffer
	write := func(name string, data any) error { return c.templates().ExecuteTemplate(&page, name, data) }
	if err := cmp.Or(write("top", frame), write(v.template, v.data), write("bottom", frame)); err != nil {
		c.Log.Error("a console page failed", "page", v.template, "error", err)
		http.Error(w, "the page could not be made; see the server's log", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	// On Back, Chromium shows a page as it was left, with the next question in its form, even
	// under no-store. It fetches the page again only if a cookie has changed. Nothing reads this one.
	http.SetCookie(w, &http.Cookie{Name: "azbridge-page", Value: rand.Text(), Path: Root, MaxAge: 60, HttpOnly: true, SameSite: http.SameSiteStrictMode})
	w.WriteHeader(max(v.status, http.StatusOK))
	_, _ = page.WriteTo(w) // it fails only if the client has gone
}

// link returns the URL of a page. pairs are names and values; empty values are left out.
func link(page string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: Root + page, RawQuery: query.Encode()}).String()
}
