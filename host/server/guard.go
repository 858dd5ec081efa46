package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/azbridge/azbridge/host/internal/front"
)

// guardAdmin admits operators to next, and keeps out the web pages that they have open.
// The metrics token leads straight to metrics, so no path can take it to another route.
func guardAdmin(env *front.Env, next, metrics http.Handler) (http.Handler, error) {
	cfg, admits := env.Config, addressedLocally
	scrapes := func(*http.Request) bool { return false }
	if cfg.Admin.MetricsToken != nil {
		token, err := env.Callers.MetricsToken(cfg)
		if err != nil {
			return nil, cfg.Blame([]string{"admin", "metrics_token"}, err)
		}
		holds := holdsToken(token)
		scrapes = func(r *http.Request) bool { return reads(r) && r.URL.Path == metricsPath && holds(r) }
		admits = admitNobody
	}
	if cfg.Admin.Token != nil {
		token, err := cfg.Secret(*cfg.Admin.Token)
		if err != nil {
			return nil, cfg.Blame([]string{"admin", "token"}, err)
		}
		admits = askForToken(holdsToken(token))
	}
	return guardPages("the admin listener", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if scrapes(r) {
			metrics.ServeHTTP(w, r)
		} else if admits(w, r) {
			next.ServeHTTP(w, r)
		}
	})), nil
}

// guardPages keeps other origins from using, reading or framing what a listener serves.
func guardPages(listener string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		if fromAnotherOrigin(r) {
			http.Error(w, "pages from other origins may not use "+listener, http.StatusForbidden)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// fromAnotherOrigin reports whether a browser sent r for a foreign page. Following
// a link does not count: the page that held it can read nothing of the result.
func fromAnotherOrigin(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
		return false
	case "": // a program, an old browser, or plain HTTP beyond loopback
		origin := r.Header.Get("Origin")
		parsed, err := url.Parse(origin)
		return origin != "" && (err != nil || parsed.Host != r.Host)
	default:
		return r.Method != http.MethodGet || r.Header.Get("Sec-Fetch-Dest") != "document"
	}
}

// addressedLocally stops DNS rebinding, in which a foreign page points its own
// name at loopback and so becomes our origin. With a token there is no need, since
// the browser holds none for that name; nor with TLS, since our certificate lacks it.
func addressedLocally(w http.ResponseWriter, r *http.Request) bool {
	name := strings.ToLower((&url.URL{Host: r.Host}).Hostname())
	if _, err := netip.ParseAddr(name); err == nil || name == "localhost" || name == "" || r.TLS != nil {
		return true
	}
	http.Error(w, "without admin.token, address this listener as localhost or by IP address", http.StatusForbidden)
	return false
}

// admitNobody guards a listener that has only a metrics token. Left open, it would let
// that token's holders do anything by not sending it.
func admitNobody(w http.ResponseWriter, _ *http.Request) bool {
	w.Header().Set("WWW-Authenticate", "Bearer")
	http.Error(w, "GET /metrics takes admin.metrics_token as a bearer token; the other routes are closed until admin.token is set", http.StatusUnauthorized)
	return false
}

func reads(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

// holdsToken accepts a bearer token. For reading it also accepts the token as a
// Basic password, which a browser asks for and then sends to this origin alone; a
// cookie would go to every port of the host.
func holdsToken(token string) func(*http.Request) bool {
	want := sha256.Sum256([]byte(token))
	return func(r *http.Request) bool {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		offered := strings.EqualFold(scheme, "Bearer")
		if !offered && reads(r) {
			_, given, offered = r.BasicAuth()
		}
		got := sha256.Sum256([]byte(given))
		return offered && subtle.ConstantTimeCompare(got[:], want[:]) == 1
	}
}

func askForToken(holds func(*http.Request) bool) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, r *http.Request) bool {
		if holds(r) {
			return true
		}
		w.Header().Add("WWW-Authenticate", "Bearer")
		if reads(r) {
			w.Header().Add("WWW-Authenticate", `Basic realm="azbridge: any user name, and the admin token as the password", charset="UTF-8"`)
		}
		http.Error(w, "send admin.token as a bearer token; in a browser, give it as the password with any user name", http.StatusUnauthorized)
		return false
	}
}
