package bundle

import (
	"bytes"
	"compress/gzip"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/sdk"
)

func TestASourceThatMisbehaves(t *testing.T) {
	flow := func(chunk int, pause time.Duration) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			for block := make([]byte, chunk); r.Context().Err() == nil; time.Sleep(pause) {
				_, _ = w.Write(block)
				_ = http.NewResponseController(w).Flush()
			}
		}
	}
	for _, c := range []struct {
		cause  string
		limits Source
		act    http.HandlerFunc
	}{
		{"larger than 64 MiB", Source{}, flow(1<<20, 0)},
		{"larger than 64 MiB", Source{}, func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "99999999999") }},
		{"has not ended after 50ms", Source{whole: 50 * time.Millisecond}, flow(1, time.Millisecond)},
		{"sent nothing for 50ms", Source{stall: 50 * time.Millisecond}, flow(0, time.Millisecond)},
		{"sent nothing for 50ms", Source{stall: 50 * time.Millisecond}, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }},
		{"HTTP 304, though", Source{}, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNotModified) }},
		{"without an answer", Source{}, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }},
		{"HTTP 206", Source{}, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusPartialContent) }},
		{"more than 5 times", Source{}, http.RedirectHandler("/again", http.StatusFound).ServeHTTP},
		{"no valid URL", Source{}, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Location", "http://[?"+r.URL.RawQuery)
			w.WriteHeader(http.StatusFound)
		}},
		{"malformed", Source{}, func(w http.ResponseWriter, r *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			_, _ = fmt.Fprintf(conn, "%s,%s\r\n", strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), r.URL.RawQuery)
			_ = conn.Close()
		}},
	} {
		server, source := httptest.NewServer(c.act), c.limits
		source.URL, source.Token = server.URL+"/site?sig=hush-query", "hush-token"
		_, err := source.Fetch(t.Context(), "")
		if wantError(t, c.cause, err, c.cause); strings.Contains(fmt.Sprint(err, source), "hush") {
			t.Errorf("a secret is shown: %v, %v", err, source)
		}
		server.Close()
	}
}

func TestABodyThatIsLabelledAsGzip(t *testing.T) {
	a, _ := Pack("site", map[string][]byte{"a": {1}})
	zip := func(data []byte) []byte {
		var out bytes.Buffer
		w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
		_, _ = w.Write(data)
		_ = w.Close()
		return out.Bytes()
	}
	twice := zip(a.Data)
	for _, c := range []struct {
		body  []byte
		cause string
	}{{a.Data, ""}, {twice, ""}, {twice[:len(twice)-3], "cut short"}, {zip(append([]byte(magic), make([]byte, MaxPacked)...)), "larger than 64 MiB"}} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			_, _ = w.Write(c.body)
		}))
		if got, err := (Source{URL: server.URL}).Fetch(t.Context(), ""); c.cause != "" {
			wantError(t, c.cause, err, c.cause)
		} else if err != nil || !bytes.Equal(got.Data, a.Data) {
			t.Errorf("got %q, %v", got.Data, err)
		}
		server.Close()
	}
}

func TestRedirects(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	var reached atomic.Int64
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if to := r.URL.Query().Get("to"); to != "" {
			http.Redirect(w, r, to, http.StatusTemporaryRedirect)
			return
		}
		reached.Add(1)
		w.Header().Set("Content-Encoding", "gzip") // as Apache labels a .tar.gz
		_, _ = fmt.Fprint(w, r.Header.Get("Authorization"), r.Referer())
	})
	secure := func() string {
		server := httptest.NewUnstartedServer(handler)
		server.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue("/CN=source").TLS()}}
		server.StartTLS()
		t.Cleanup(server.Close)
		return server.URL
	}
	first, other, plain := secure(), secure(), httptest.NewServer(handler)
	defer plain.Close()
	trusting := &tls.Config{RootCAs: ca.Pool()}
	proving := &tls.Config{RootCAs: ca.Pool(), Certificates: []tls.Certificate{ca.Issue("/CN=replica").TLS()}}
	for _, c := range []struct {
		to, token   string
		tls         *tls.Config
		sent, cause string
	}{
		{"/moved", "t0ken", trusting, "Bearer t0ken", ""},
		{other, "", trusting, "", ""},
		{other, "t0ken", trusting, "", "not for that server"},
		{other, "", proving, "", "not for that server"},
		{plain.URL, "", trusting, "", "has no TLS"},
		{"/moved", "", nil, "", "certificate"},
	} {
		reached.Store(0)
		got, err := Source{URL: first + "?to=" + c.to, Token: c.token, TLS: c.tls}.Fetch(t.Context(), "")
		if c.cause != "" {
			wantError(t, c.to, err, c.cause)
		}
		if (err == nil) != (c.cause == "") || (err == nil) != (reached.Load() == 1) || string(got.Data) != c.sent {
			t.Errorf("%+v: got %q, %v", c, got.Data, err)
		}
	}
}

func TestAKeptCopy(t *testing.T) {
	k := Kept{Path: t.TempDir() + "/kept", Source: "s"}
	one, _ := Pack("site", map[string][]byte{"a": {1}})
	two, _ := Pack("site", map[string][]byte{"a": {2}})
	early, late := time.Now().Add(-time.Hour), time.Now()
	store := func(a *Archive, at time.Time) {
		t.Helper()
		if err := k.Store(a, at, at.After); err != nil {
			t.Fatal(err)
		}
	}
	want := func(what string, a *Archive, at time.Time) {
		t.Helper()
		if got, confirmed, err := k.Load(); err != nil || got.SHA256 != a.SHA256 || !confirmed.Round(0).Equal(at) || !at.IsZero() && !strings.Contains(confirmed.String(), " m=") { // the monotonic reading
			t.Errorf("%s: confirmed at %v, want %v; %v", what, confirmed, at, err)
		}
	}
	store(one, early)
	store(two, late)
	store(one, early)
	store(two, early)
	want("after slower servers", two, late)
	if err := os.WriteFile(k.Path, one.Data, 0o600); err != nil {
		t.Fatal(err)
	}
	want("after a crash between the note and the archive", one, early)
	store(two, late.Add(time.Hour))
	want("after the clock went back", two, time.Time{})
	store(one, late)
	want("after the next poll", one, late)
}

func TestTheFrozenSamplesOpen(t *testing.T) {
	dir := testenv.Root(t, "compat", "v2", "bundle")
	key, err := os.ReadFile(dir + "/author.pub")
	if err != nil {
		t.Fatal(err)
	}
	signer, err := keysig.ParseSigner(sdk.File{Data: key})
	if err != nil {
		t.Fatal(err)
	}
	a, confirmed, err := Kept{Path: dir + "/site.kept", Source: Source{URL: "https://policy.example.org/site.tar.gz"}.ID()}.Load()
	if err != nil {
		t.Fatal(err)
	}
	signed, err := a.Verify("it", "site", []keysig.Signer{signer}, confirmed)
	if err != nil || signed.Version != 7 || confirmed.Year() != 2026 || a.PackedAs() != "site" || string(a.Extract("groups/htgroup")["groups/htgroup"]) != "staff: alice\n" {
		t.Errorf("got %+v at %v, with %q: %v", signed, confirmed, a.Names(), err)
	}
}
