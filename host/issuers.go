package host

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/trust/token"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/groups"
)

// Identity is what a verified token says of its bearer: its Issuer's name, the Subject, the
// Claims as JSON and the Attributes that they make. It does not hold the token. Do not change it.
type Identity = token.Identity

// ErrBadToken marks a token that is refused, as opposed to one that could not be checked.
var ErrBadToken = token.ErrInvalid

// VerifyToken checks a token, with or without "Bearer " before it, against the config's issuers.
func (g *Generation) VerifyToken(ctx context.Context, bearer string) (*Identity, error) {
	return g.tokens.Verify(ctx, bearer, time.Now())
}

// ReadClaims returns what a verified token with some claims would say. It verifies
// nothing, so it is for tests and replays, and never for a caller's request.
func (g *Generation) ReadClaims(claims string) (*Identity, error) { return g.tokens.Read(claims) }

// Issuer returns one of the config's issuers, or nil. It is for package server.
func (g *Generation) Issuer(name string) *token.Issuer {
	if i := slices.IndexFunc(g.tokens.Issuers, func(is *token.Issuer) bool { return is.Name == name }); i >= 0 {
		return g.tokens.Issuers[i]
	}
	return nil
}

// issuerKeys outlast a reload, so that one during an outage loses nothing.
type issuerKeys struct{ *token.Keys }

func (k issuerKeys) close() { k.Close() }

func (b *builder) addIssuers() error {
	issuers := map[string]*token.Issuer{}
	err := buildEach(b.cfg.Issuers, issuers, b.issuer)
	for _, name := range slices.Sorted(maps.Keys(issuers)) {
		b.tokens.Issuers = append(b.tokens.Issuers, issuers[name])
	}
	return err
}

func (b *builder) issuer(name string, spec config.Issuer) (*token.Issuer, error) {
	var known []string
	for _, algorithm := range token.Algorithms {
		known = append(known, string(algorithm))
	}
	for i, algorithm := range spec.Algorithms {
		if !slices.Contains(known, algorithm) {
			return nil, b.cfg.Errorf([]string{"issuers", name, "algorithms", strconv.Itoa(i)}, "%q is not one of %q", algorithm, known)
		}
	}
	is := &token.Issuer{
		Name: name, Issuer: spec.Issuer, Audiences: spec.Audiences, Algorithms: spec.Algorithms, Type: spec.Type,
		SubjectClaim: cmp.Or(spec.SubjectClaim, "sub"), Prefix: spec.Prefix, GroupsClaims: spec.GroupsClaim, SIDClaims: spec.SIDClaim,
		Groups: groups.Source{Prefix: spec.Prefix + spec.GroupsPrefix, SIDs: spec.SIDs}, HasAccounts: spec.HasAccounts != nil && *spec.HasAccounts,
	}
	if spec.GroupsClaim == nil {
		is.GroupsClaims = []string{"groups"}
	}
	// No prefix keeps SIDs apart, so one of several issuers could claim another's users.
	if spec.SIDClaim == nil && spec.Prefix == "" {
		is.SIDClaims = []string{"onprem_sid"}
	}
	var err error
	if is.Keys, err = b.keys(name, spec); err != nil {
		return nil, b.cfg.Blame([]string{"issuers", name, "jwks"}, err)
	}
	return is, nil
}

func (b *builder) keys(name string, spec config.Issuer) (*token.Keys, error) {
	inputs := newFingerprint(b.cfg, spec.Issuer, spec.JWKS)
	if spec.JWKS.File != "" {
		file, _, err := inputs.read(spec.JWKS.File)
		if err != nil {
			return nil, err
		}
		keys, warnings, err := token.KeysOf(file)
		for _, warning := range warnings {
			b.host.log.Warn(file.Name+": "+warning, "issuer", name)
		}
		if bundle, _, ok := b.cfg.Bundled(spec.JWKS.File); ok && err == nil {
			keys.Expired = b.bundles[bundle].expired
		}
		return keys, err
	}
	tlsConfig, err := inputs.clientTLS(spec.JWKS.TLS)
	if err != nil {
		return nil, err
	}
	held, err := b.host.keys.hold(b.Generation, inputs.key(), func() (issuerKeys, error) {
		return issuerKeys{token.KeysFrom(token.Source{
			Issuer: spec.Issuer, URL: spec.JWKS.URL, TLS: tlsConfig, Poll: time.Duration(spec.JWKS.Poll), MaxAge: time.Duration(spec.JWKS.MaxAge),
			Watch: b.host.opts.Watch, Log: b.host.log.With("issuer", name),
		})}, nil
	})
	return held.Keys, err
}

// refreshKeys fetches every issuer's keys, and warns of those that it cannot.
func (h *Host) refreshKeys(ctx context.Context, g *Generation) {
	for _, is := range g.tokens.Issuers {
		if err := is.Keys.Refresh(ctx); err != nil {
			h.log.Warn(g.cfg.Errorf([]string{"issuers", is.Name}, "its keys cannot be fetched: %v", err).Error())
		}
	}
}

// fromTokens lists the attributes that a chain may start with.
func (g *Generation) fromTokens() (written []sdk.Pattern) {
	for _, is := range g.tokens.Issuers {
		written = append(written, is.Writes()...)
	}
	return written
}

// IssuerStatus is the state of an issuer's keys.
type IssuerStatus struct {
	Name   string `json:"name"`
	Issuer string `json:"issuer"`
	// Keys counts those in use.
	Keys int `json:"keys"`
	// Healthy is false if the last fetch failed.
	Healthy bool   `json:"healthy"`
	Problem string `json:"problem,omitempty"`
}

func (g *Generation) issuerStatus() (all []IssuerStatus) {
	for _, is := range g.tokens.Issuers {
		keys, fault := is.Keys.Status()
		s := IssuerStatus{Name: is.Name, Issuer: is.Issuer, Keys: keys, Healthy: fault == nil}
		if fault != nil {
			s.Problem = fault.Error()
		}
		all = append(all, s)
	}
	return all
}
