package desk

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/json"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/host/internal/console"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/name/secret"
)

//go:embed pages static
var files embed.FS

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(console.Blocks().Funcs(template.FuncMap{"link": link}).ParseFS(files, "pages/*.html"))
})

// link returns the URL of a page. pairs are names and values.
func link(page string, pairs ...string) string { return console.Link("/", page, pairs...) }

// view is a reply before it is rendered. The API sends its data as JSON.
type view struct {
	template, title string
	status          int // 0 for OK
	data            any
	// redirect, if set, is sent to a browser in place of the rest.
	redirect string
}

// refusal is an error that is fit to show.
type refusal struct {
	status  int
	Message string `json:"error"`
}

func (r *refusal) Error() string { return r.Message }

func refuse(status int, format string, args ...any) *refusal {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

// undecided keeps the cause for the log, since it may name what the editor may not see.
func (v *visit) undecided(what string, cause error) *refusal {
	v.Log.Warn("the desk could not tell "+what, "from", v.r.RemoteAddr, "error", v.masked(secret.Redact(cause.Error())))
	return couldNotTell(what)
}

// masked takes the editor's masked claims out of a text for the server's log. If there is
// no editor, the text may quote those of a token that was refused.
func (v *visit) masked(text string) string {
	switch mask := decisionlog.NewMask(v.Gen.Config().DecisionLog.Mask); {
	case !mask.HidesClaims():
		return text
	case v.editor == nil:
		return decisionlog.BlankQuoted(text)
	case v.editor.identity != nil:
		return decisionlog.Blank(text, mask.Values(nil, v.editor.identity.Claims))
	}
	return text
}

func couldNotTell(what string) *refusal {
	return refuse(http.StatusServiceUnavailable, "It could not be told %s. Try again; the server's log has the cause.", what)
}

// sentence gives an error's text a capital.
func sentence(err error) string {
	first, size := utf8.DecodeRuneInString(err.Error())
	return string(unicode.ToUpper(first)) + err.Error()[size:]
}

func (v *visit) refused(r *refusal) view {
	if r.status == http.StatusUnauthorized {
		v.w.Header().Set("WWW-Authenticate", `Bearer realm="azbridge desk"`)
		if v.oidc != nil && !v.api {
			page := struct{ Href, Why string }{Href: link("sign-in", "next", ownPage(v.next))}
			if r != errNobody {
				page.Why = r.Message
			}
			return view{template: "sign-in", title: "Sign in", status: r.status, data: page}
		}
	}
	title := cmp.Or(map[int]string{
		http.StatusNotFound: "Not found", http.StatusServiceUnavailable: "Could not tell", http.StatusForbidden: "Not allowed", http.StatusUnauthorized: "Not signed in",
	}[r.status], "Nothing was changed")
	return view{template: "refusal", title: title, status: r.status, data: struct {
		*refusal
		Title string `json:"-"`
		About *ref   `json:"-"`
	}{r, title, v.about}}
}

func (v *visit) render(shown view) {
	var body bytes.Buffer
	var err error
	switch {
	case v.api:
		v.w.Header().Set("Content-Type", "application/json")
		encoder := json.NewEncoder(&body)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(shown.data)
	case shown.redirect != "":
		http.Redirect(v.w, v.r, shown.redirect, http.StatusSeeOther)
		return
	default:
		v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
		frame := struct {
			Title, Page string
			Editor      *editor
			// Held says that the last reload was refused. Its error may name a hidden part.
			Held bool
		}{Title: shown.title, Page: strings.TrimPrefix(v.r.URL.Path, "/"), Editor: v.editor}
		if v.editor != nil {
			last := v.Host().Status().LastReload
			frame.Held = last != nil && !last.OK
		}
		write := func(name string, data any) error { return templates().ExecuteTemplate(&body, name, data) }
		err = cmp.Or(write("desk", frame), write(shown.template, shown.data), write("end", frame))
	}
	if err != nil {
		v.Log.Error("a page of the desk failed", "page", shown.template, "error", err)
		http.Error(v.w, "the page could not be made; see the server's log", http.StatusInternalServerError)
		return
	}
	v.w.WriteHeader(max(shown.status, http.StatusOK))
	_, _ = body.WriteTo(v.w) // it fails only if the client has gone
}

// pageSize is how many entries of a long list a page has.
const pageSize = 50

// query returns a parameter of the URL.
func (v *visit) query(name string) string { return v.r.URL.Query().Get(name) }

// with adds parameters to a link.
func with(href string, more url.Values) string { return href + "&" + more.Encode() }
