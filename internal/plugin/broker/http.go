package broker

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/sdk"
)

// Limits on one HTTP exchange.
const (
	maxHTTPBody    = 8 << 20 // after decompression
	maxHTTPHeaders = 256 << 10
	maxRedirects   = 5
	// maxHTTPTime ends a request whose context has no earlier deadline.
	maxHTTPTime = time.Minute
)

// Origin is a granted scheme, host and port.
type Origin struct {
	URL string
	// TLS is nil for the system's roots and no client certificate.
	TLS *tls.Config
}

// web is a round tripper that knows only the granted origins. Redirects pass
// through it too, so they cannot leave the grant.
type web struct {
	transports map[string]*http.Transport
}

// CheckOrigin says why text cannot be granted, if it cannot.
func CheckOrigin(text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return fmt.Errorf("%q is not an origin such as https://legacy.example.org:8443", text)
	}
	if u.User != nil {
		return fmt.Errorf("the origin %q holds a user name: give credentials to the handler as a secret", u.Redacted())
	}
	if strings.Contains(u.Host, "*") {
		return fmt.Errorf("the origin %q has a wildcard: list each host", text)
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return fmt.Errorf("the origin %q has no port from 1 to 65535", text)
	}
	if strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return fmt.Errorf("a grant covers a whole origin: write %q, not %q", u.Scheme+"://"+u.Host, text)
	}
	return nil
}

func originOf(u *url.URL) string {
	port := u.Port()
	if port == "" {
		port = "80"
		if u.Scheme == "https" {
			port = "443"
		}
	}
	// Only ASCII is lowered. Unicode lowers "İ" to "i", but DNS takes it for another name.
	host := strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf {
			return unicode.ToLower(r)
		}
		return r
	}, u.Hostname())
	return u.Scheme + "://" + net.JoinHostPort(host, port)
}

func newWeb(origins []Origin) (*web, error) {
	w := &web{transports: map[string]*http.Transport{}}
	for _, origin := range origins {
		if err := CheckOrigin(origin.URL); err != nil {
			return nil, err
		}
		u, _ := url.Parse(origin.URL)
		switch earlier := w.transports[originOf(u)]; {
		case origin.TLS != nil && u.Scheme != "https":
			return nil, fmt.Errorf(`the origin %q is not https, so its "tls" would not be used`, origin.URL)
		case earlier != nil && (origin.TLS != nil || earlier.TLSClientConfig != nil):
			return nil, fmt.Errorf(`the origin %q is granted twice, and only one "tls" can apply`, origin.URL)
		}
		// Proxy stays nil: a variable in the environment must not reroute a grant.
		w.transports[originOf(u)] = &http.Transport{
			DialContext:            (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
			TLSClientConfig:        origin.TLS.Clone(),
			TLSHandshakeTimeout:    10 * time.Second,
			MaxIdleConnsPerHost:    64,
			MaxConnsPerHost:        256,
			IdleConnTimeout:        time.Minute,
			MaxResponseHeaderBytes: maxHTTPHeaders,
		}
	}
	return w, nil
}

func (w *web) RoundTrip(req *http.Request) (*http.Response, error) {
	origin := originOf(req.URL)
	if transport, ok := w.transports[origin]; ok {
		return transport.RoundTrip(req)
	}
	return nil, fmt.Errorf("origin %s is %w: list it under grants.http", origin, sdk.ErrNotGranted)
}

func checkRedirect(req *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("more than %d redirects", maxRedirects)
	}
	// net/http forwards all but a few well-known headers, and any may hold a key.
	if originOf(req.URL) != originOf(via[0].URL) {
		req.Header = http.Header{"Accept": req.Header["Accept"], "Content-Type": req.Header["Content-Type"]}
	}
	return nil
}

func (w *web) do(ctx context.Context, req sdk.HTTPRequest) (sdk.HTTPResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, maxHTTPTime)
	defer cancel()
	out, err := http.NewRequestWithContext(ctx, cmp.Or(req.Method, http.MethodGet), req.URL, bytes.NewReader(req.Body))
	if err != nil {
		return sdk.HTTPResponse{}, fmt.Errorf("bad HTTP request: %w", withoutURL(err))
	}
	for name, values := range req.Header {
		for _, value := range values {
			out.Header.Add(name, value)
		}
	}
	reply, err := w.exchange(out)
	if err != nil {
		return sdk.HTTPResponse{}, fmt.Errorf("%s %s: %w", out.Method, originOf(out.URL), withoutURL(err))
	}
	return reply, nil
}

func (w *web) exchange(req *http.Request) (sdk.HTTPResponse, error) {
	resp, err := (&http.Client{Transport: w, CheckRedirect: checkRedirect}).Do(req)
	if err != nil {
		return sdk.HTTPResponse{}, err
	}
	defer resp.Body.Close()
	// The body of a 101 is the connection itself, which no deadline would end.
	if resp.StatusCode == http.StatusSwitchingProtocols {
		return sdk.HTTPResponse{}, errors.New("the server switched protocols")
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxHTTPBody+1))
	if err != nil {
		return sdk.HTTPResponse{}, err
	}
	if len(body) > maxHTTPBody {
		return sdk.HTTPResponse{}, fmt.Errorf("the reply is larger than %d MiB", maxHTTPBody>>20)
	}
	return sdk.HTTPResponse{Status: resp.StatusCode, Header: resp.Header, Body: body}, nil
}

// withoutURL keeps a query, which may hold a key, out of reasons and logs.
func withoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}
