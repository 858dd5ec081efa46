package token

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/azbridge/azbridge/internal/name/loopback"
)

// Provider is what OpenID discovery says of an issuer.
type Provider struct {
	Issuer        string `json:"issuer"`
	Keys          string `json:"jwks_uri"`
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
	// Client reaches it with the TLS settings of its keys, and follows no redirect.
	Client *http.Client `json:"-"`
}

// Discover asks the issuer where people sign in.
func (is *Issuer) Discover(ctx context.Context) (*Provider, error) {
	said, err := discover(ctx, cmp.Or(is.Keys.client, newClient(nil)), is.Issuer)
	if err != nil {
		return nil, err
	}
	return said, cmp.Or(said.check("authorization_endpoint", said.Authorization), said.check("token_endpoint", said.Token))
}

func newClient(secure *tls.Config) *http.Client {
	return &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// discover looks after the issuer's path, as OpenID has it, and then before it, as RFC 8414 has.
func discover(ctx context.Context, client *http.Client, issuer string) (*Provider, error) {
	const wellKnown = "/.well-known/openid-configuration"
	bare := strings.TrimSuffix(issuer, "/")
	said, err := discoverAt(ctx, client, issuer, bare+wellKnown)
	if u, bad := url.Parse(bare); err != nil && ctx.Err() == nil && bad == nil && u.Path != "" {
		var second error
		if said, second = discoverAt(ctx, client, issuer, u.Scheme+"://"+u.Host+wellKnown+u.EscapedPath()); second != nil {
			return nil, fmt.Errorf("%w; and %w", err, second)
		}
		return said, nil
	}
	return said, err
}

func discoverAt(ctx context.Context, client *http.Client, issuer, address string) (*Provider, error) {
	document, err := get(ctx, client, address)
	if err != nil {
		return nil, err
	}
	said := &Provider{Client: client}
	if json.Unmarshal(document, said) != nil || said.Issuer != issuer {
		return nil, fmt.Errorf("discovery gives the issuer %.200q, and the config has %q", said.Issuer, issuer)
	}
	return said, nil
}

// check refuses an address that is less safe than the issuer's own.
func (p *Provider) check(member, address string) error {
	u, err := url.Parse(address)
	plain := err == nil && u.Scheme == "http" && loopback.Is(u.Hostname()) && strings.HasPrefix(p.Issuer, "http://")
	if err != nil || u.User != nil || u.Scheme != "https" && !plain {
		return errors.New("discovery gives no https URL as " + member)
	}
	return nil
}

func get(ctx context.Context, client *http.Client, address string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	shown := req.URL.Scheme + "://" + req.URL.Host + req.URL.Path // a query may hold a secret
	resp, err := client.Do(req)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("%s: %w", shown, failed.Err)
	} else if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxDocument+1))
	switch {
	case resp.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("%s answers HTTP %d", shown, resp.StatusCode)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", shown, err)
	case len(body) > maxDocument:
		return nil, fmt.Errorf("%s is larger than %d MiB", shown, maxDocument>>20)
	default:
		return body, nil
	}
}
