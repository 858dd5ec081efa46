package bundle

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/name/loopback"
)

const (
	fetchLimit   = 2 * time.Minute
	stallLimit   = 10 * time.Second
	maxRedirects = 5
)

// Source is where archives come from: a URL or a path.
type Source struct {
	URL, Path string
	// Token and TLS may be left out.
	Token string
	TLS   *tls.Config

	// Tests shorten the limits with these.
	whole, stall time.Duration
}

// String leaves out a URL's query, which may hold a secret.
func (s Source) String() string {
	if u, err := url.Parse(s.URL); s.URL != "" && err == nil {
		return shown(u)
	}
	return s.Path
}

func shown(u *url.URL) string { return u.Scheme + "://" + u.Host + u.EscapedPath() }

// ID tells one source from another, and gives away no secret.
func (s Source) ID() string {
	place := s.URL
	if place == "" {
		place, _ = filepath.Abs(s.Path)
		place = cmp.Or(place, s.Path)
	}
	return fmt.Sprintf("%x", sha256.Sum256([]byte(place)))
}

// Fetched is a source's answer.
type Fetched struct {
	// Data has not been checked.
	Data []byte
	// Tag may be given to the next fetch. Unchanged says that the source still has what went with it.
	Tag       string
	Unchanged bool
}

// Fetch asks for the archive, unless it still has the tag. No error holds a credential.
func (s Source) Fetch(ctx context.Context, tag string) (got Fetched, err error) {
	whole := cmp.Or(s.whole, fetchLimit)
	ctx, cancel := context.WithTimeoutCause(ctx, whole, fmt.Errorf("the archive has not ended after %v", whole))
	defer cancel()
	if s.URL == "" {
		return s.read(ctx, tag)
	}
	if got, err = s.download(ctx, tag); err == nil {
		return got, nil
	}
	// net/http quotes an answer that it cannot parse, and that may echo the request.
	message := err.Error()
	_, query, _ := strings.Cut(s.URL, "?")
	for _, secret := range []string{s.Token, query} {
		if secret != "" {
			message = strings.ReplaceAll(message, secret, "***")
		}
	}
	return Fetched{}, errors.New(message)
}

// read gives up on a file system that hangs.
func (s Source) read(ctx context.Context, tag string) (Fetched, error) {
	var got Fetched
	done := make(chan error, 1)
	go func() {
		info, err := os.Stat(s.Path)
		switch {
		case err != nil:
		case !info.Mode().IsRegular():
			err = errors.New("it is not a regular file; a bundle is a tar.gz archive")
		case info.Size() > MaxPacked:
			err = errPacked
		default:
			// The time on a file that was just written may not show the next write.
			if time.Since(info.ModTime()) > 3*time.Second && info.Size() > 1<<20 {
				got.Tag = fmt.Sprint(info.Size(), info.ModTime().UnixNano())
			}
			if got.Unchanged = tag != "" && got.Tag == tag; !got.Unchanged {
				got.Data, err = sizelimit.ReadFile(s.Path, MaxPacked)
			}
		}
		done <- err
	}()
	select {
	case err := <-done:
		return got, err
	case <-ctx.Done():
		return Fetched{}, context.Cause(ctx)
	}
}

func (s Source) download(ctx context.Context, tag string) (_ Fetched, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stall := cmp.Or(s.stall, stallLimit)
	silence := time.AfterFunc(stall, func() { cancel(fmt.Errorf("the source sent nothing for %v", stall)) })
	defer silence.Stop()
	defer func() {
		if err != nil {
			err = cmp.Or(context.Cause(ctx), err)
		}
	}()
	resp, err := s.get(ctx, tag)
	if errors.Is(err, io.EOF) {
		return Fetched{}, errors.New("the source closed the connection without an answer")
	} else if err != nil {
		return Fetched{}, err
	}
	defer resp.Body.Close()
	switch {
	case resp.StatusCode == http.StatusNotModified && tag != "":
		return Fetched{Tag: tag, Unchanged: true}, nil
	case resp.StatusCode == http.StatusNotModified:
		return Fetched{}, errors.New("the source answers HTTP 304, though it was asked for the whole archive")
	case resp.StatusCode != http.StatusOK:
		return Fetched{}, fmt.Errorf("the source answers HTTP %d", resp.StatusCode)
	case resp.ContentLength > MaxPacked:
		return Fetched{}, errPacked
	}
	data, err := io.ReadAll(io.LimitReader(lively{resp.Body, func() { silence.Reset(stall) }}, MaxPacked+1))
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return Fetched{}, fmt.Errorf("%w: the connection ended after %d bytes", errCut, len(data))
	case err != nil:
		return Fetched{}, err
	case len(data) > MaxPacked:
		return Fetched{}, errPacked
	}
	if strings.Contains(strings.ToLower(resp.Header.Get("Content-Encoding")), "gzip") {
		data, err = decode(data)
	}
	return Fetched{Data: data, Tag: resp.Header.Get("ETag")}, err
}

// decode takes a body that is labelled as gzip-encoded. Some servers mean the archive's own
// gzip by that, and others have zipped it again.
func decode(body []byte) ([]byte, error) {
	if outer, err := gzip.NewReader(bytes.NewReader(body)); err == nil {
		inner := bufio.NewReader(outer)
		if start, _ := inner.Peek(len(magic)); string(start) == magic {
			if body, err = io.ReadAll(io.LimitReader(inner, MaxPacked+1)); err != nil {
				return nil, explain(err)
			} else if len(body) > MaxPacked {
				return nil, errPacked
			}
		}
	}
	return body, nil
}

// get follows redirects itself, since http.Client would pass the URL on as the Referer, and
// the token to another port or a subdomain.
func (s Source) get(ctx context.Context, tag string) (*http.Response, error) {
	first, err := url.Parse(s.URL)
	if err != nil {
		return nil, errors.New("the URL is not valid")
	}
	// A body's encoding is left to [decode].
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: s.TLS, DisableKeepAlives: true, DisableCompression: true, MaxResponseHeaderBytes: 64 << 10}
	at := first
	for range maxRedirects + 1 {
		req := &http.Request{Method: http.MethodGet, URL: at, Header: http.Header{"Cache-Control": {"no-cache"}, "User-Agent": {"azbridge"}}}
		if s.Token != "" {
			req.Header.Set("Authorization", "Bearer "+s.Token)
		}
		if tag != "" {
			req.Header.Set("If-None-Match", tag)
		}
		resp, err := transport.RoundTrip(req.WithContext(ctx))
		if err != nil || !slices.Contains([]int{301, 302, 303, 307, 308}, resp.StatusCode) {
			return resp, err
		}
		_ = resp.Body.Close() // it is not read
		next, err := resp.Location()
		credentials := s.Token != "" || s.TLS != nil && (len(s.TLS.Certificates) > 0 || s.TLS.GetClientCertificate != nil)
		switch {
		case err != nil:
			return nil, errors.New("the source redirects to no valid URL")
		case next.Scheme != "https" && (next.Scheme != "http" || at.Scheme != "http" || !loopback.Is(next.Hostname())):
			return nil, fmt.Errorf("the source redirects to %.200s, which has no TLS", shown(next))
		case credentials && (next.Scheme != first.Scheme || !strings.EqualFold(next.Host, first.Host)):
			return nil, fmt.Errorf("the source redirects to %.200s, and the token or client certificate is not for that server", shown(next))
		}
		at = next
	}
	return nil, fmt.Errorf("the source redirects more than %d times", maxRedirects)
}

// lively calls progress whenever a read ends.
type lively struct {
	io.Reader
	progress func()
}

func (l lively) Read(p []byte) (int, error) {
	defer l.progress()
	return l.Reader.Read(p)
}
