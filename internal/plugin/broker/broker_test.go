package broker

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func granting(t *testing.T, origins ...Origin) *Broker {
	b, err := New(Options{HTTP: origins})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.Close() })
	return b
}

func TestAGrantIsAWholeOriginAndNoMore(t *testing.T) {
	for origin, want := range map[string]string{
		"legacy.test":           "is not an origin",
		"ftp://legacy.test":     "is not an origin",
		"https://legacy.test/a": `write "https://legacy.test"`,
		"https://*.test":        "wildcard",
		"https://u:pw@a.test":   "u:xxxxx@",
		"https://a.test:99999":  "no port",
	} {
		if _, err := New(Options{HTTP: []Origin{{URL: origin}}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", origin, err, want)
		}
	}
	b := granting(t, Origin{URL: "HTTPS://Legacy.Test/"}, Origin{URL: "http://[::1]:80"})
	for _, key := range []string{"https://legacy.test:443", "http://[::1]:80"} {
		if b.web.transports[key] == nil || b.web.transports[key].Proxy != nil {
			t.Errorf("%s is not granted, or would go through a proxy", key)
		}
	}
}

func TestALookAlikeHostIsAnotherOrigin(t *testing.T) {
	b := granting(t, Origin{URL: "https://api.kiwi.test"})
	for host, granted := range map[string]bool{"API.KIWI.test": true, "api.kİwi.test": false, "apİ.kiwi.test": false} {
		if got := b.web.transports[originOf(&url.URL{Scheme: "https", Host: host})] != nil; got != granted {
			t.Errorf("%s: granted is %v", host, got)
		}
	}
}

func TestTLSSettingsAreNeverPassedOver(t *testing.T) {
	settings := &tls.Config{ServerName: "b.test"}
	for want, origins := range map[string][]Origin{
		"is not https":  {{URL: "http://a.test", TLS: settings}},
		"granted twice": {{URL: "https://a.test", TLS: settings}, {URL: "https://A.test:443"}},
	} {
		if _, err := New(Options{HTTP: origins}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRedirectsStayWithinTheGrants(t *testing.T) {
	outside := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a server outside the grants was reached") })
	showKey := func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "key=", r.Header.Get("X-Key")) }
	second := serve(t, showKey)
	first := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch to := r.FormValue("to"); to {
		case "":
			showKey(w, r)
		case "self":
			http.Redirect(w, r, r.URL.String(), http.StatusFound)
		default:
			http.Redirect(w, r, to, http.StatusFound)
		}
	})
	b := granting(t, Origin{URL: first}, Origin{URL: second})
	for url, want := range map[string]string{
		first + "?to=/":          "key=k",
		first + "?to=" + second:  "key=",
		first + "?to=" + outside: "is not granted: list it under grants.http",
		first + "?to=self":       "more than 5 redirects",
		outside + "?key=hunter2": "is not granted: list it under grants.http",
		strings.Replace(outside, "//", "//"+first[len("http://"):]+"@", 1): "is not granted: list it under grants.http",
		strings.Replace(first, "http", "https", 1):                         "is not granted: list it under grants.http",
	} {
		reply, err := b.HTTP(t.Context(), sdk.HTTPRequest{URL: url, Header: map[string][]string{"x-key": {"k"}}})
		got := string(reply.Body)
		if err != nil {
			got = err.Error()
		}
		if !strings.HasSuffix(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %q, want %q", url, got, want)
		}
	}
}

func TestRepliesAreBoundedInSizeAndTime(t *testing.T) {
	var bomb bytes.Buffer
	zipper, _ := gzip.NewWriterLevel(&bomb, gzip.BestSpeed)
	_, _ = zipper.Write(make([]byte, maxHTTPBody+1))
	_ = zipper.Close()
	origin := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			w.(http.Flusher).Flush()
			<-r.Context().Done()
			return
		}
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(bomb.Bytes())
	})
	b := granting(t, Origin{URL: origin})
	if _, err := b.HTTP(t.Context(), sdk.HTTPRequest{URL: origin}); err == nil || !strings.Contains(err.Error(), "larger than 8 MiB") {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := b.HTTP(ctx, sdk.HTTPRequest{URL: origin + "/slow"}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestTLSIsVerifiedAndConnectionsAreKept(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RemoteAddr) }))
	defer server.Close()
	req := sdk.HTTPRequest{URL: server.URL}
	if _, err := granting(t, Origin{URL: server.URL}).HTTP(t.Context(), req); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("with no roots: %v", err)
	}
	b := granting(t, Origin{URL: server.URL, TLS: server.Client().Transport.(*http.Transport).TLSClientConfig})
	first, err := b.HTTP(t.Context(), req)
	second, _ := b.HTTP(t.Context(), req)
	if err != nil || !bytes.Equal(first.Body, second.Body) {
		t.Errorf("came from %s, then %s: %v", first.Body, second.Body, err)
	}
}
