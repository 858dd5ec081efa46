// Package token verifies the signed JWTs of configured issuers, and makes a subject and its
// attributes of their claims. No error of its quotes a token.
package token

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/groups"
)

// MaxBytes bounds a token. Entra ID's, with all the 200 groups that it may have, takes about a third.
const MaxBytes = 32 << 10

// early is how far an issuer's clock may be ahead of ours. There is no such grace after "exp".
const early = time.Minute

// ErrInvalid marks a token that is refused. Any other error means that it could not be checked.
var ErrInvalid = errors.New("the token is refused")

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// Algorithms are all that an issuer may use. With a shared secret, we could sign as well.
var Algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// Issuer is one provider. config.Issuer describes the settings, whose defaults are filled in here.
type Issuer struct {
	Name, Issuer            string
	Audiences, Algorithms   []string
	Type                    string
	SubjectClaim, Prefix    string
	GroupsClaims, SIDClaims []string
	HasAccounts             bool
	Groups                  groups.Source
	Keys                    *Keys
	// Wildcards are further audiences, which hold only where a handler says so. Whoever sets
	// them must heed [Identity.Wildcards]. "" stands for no "aud" at all.
	Wildcards []string
}

// Verifier knows some issuers. It is safe for concurrent use.
type Verifier struct {
	// Issuers must not change after the first use.
	Issuers  []*Issuer
	verified cache
}

// For returns a verifier of the issuer's tokens for one audience, in place of its own. It takes ID tokens only with id.
func (is *Issuer) For(audience string, id bool) *Verifier {
	narrowed := *is
	if narrowed.Audiences, narrowed.Wildcards = []string{audience}, nil; id {
		narrowed.Type = "id"
	} else if narrowed.Type == "id" {
		narrowed.Type = ""
	}
	return &Verifier{Issuers: []*Issuer{&narrowed}}
}

// Verify returns what a token says. Do not change the result.
func (v *Verifier) Verify(ctx context.Context, token string, now time.Time) (*Identity, error) {
	switch token = Bare(token); {
	case len(v.Issuers) == 0:
		return nil, errors.New(`no token can be verified, because the config has no "issuers"`)
	case token == "":
		return nil, invalid("it is empty")
	case len(token) > MaxBytes:
		return nil, invalid("it is longer than %d KiB", MaxBytes>>10)
	}
	key := sha256.Sum256([]byte(token))
	known := v.verified.get(key)
	if known == nil || !known.issuer.Keys.stillUses(known.keys, now) {
		var err error
		if known, err = v.verify(ctx, token, now); err != nil {
			return nil, err
		}
		v.verified.put(key, known)
	}
	switch {
	case !now.Before(known.expires):
		return nil, invalid("it expired at %s", known.expires.UTC().Format(time.RFC3339))
	case now.Add(early).Before(known.begins):
		return nil, invalid("it is not valid until %s", known.begins.UTC().Format(time.RFC3339))
	default:
		return known.identity, nil
	}
}

// Bare returns a token without the space around it, or a "Bearer " before it.
func Bare(token string) string {
	token = strings.TrimSpace(token)
	if scheme, rest, _ := strings.Cut(token, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(rest)
	}
	return token
}

// verified is a token of which only the time is left to check.
type verified struct {
	identity        *Identity
	issuer          *Issuer
	keys            *keySet
	begins, expires time.Time
}

func (v *Verifier) verify(ctx context.Context, token string, now time.Time) (*verified, error) {
	signed, err := jose.ParseSignedCompact(token, Algorithms)
	if unexpected, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
		return nil, invalid("its algorithm %.20q is not one with a public key", unexpected.Got)
	} else if err != nil {
		return nil, invalid("it is not a signed JWT")
	}
	claims, err := readClaims(string(signed.UnsafePayloadWithoutVerification()))
	if err != nil {
		return nil, invalid("%v", err)
	}
	is, header := v.issuerOf(claims), signed.Signatures[0].Protected
	if is == nil {
		return nil, invalid("its issuer %.100q is not one of ours", claims.text("iss"))
	}
	if is.Algorithms != nil && !slices.Contains(is.Algorithms, header.Algorithm) {
		return nil, invalid("issuer %s may not use the algorithm %s", is.Name, header.Algorithm)
	}
	issued, _ := strconv.ParseFloat(claims.number("iat"), 64)
	keys, err := is.Keys.check(ctx, signed, issued, now)
	if errors.Is(err, ErrInvalid) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("issuer %s: %w", is.Name, err)
	}
	out := &verified{issuer: is, keys: keys}
	kind, _ := header.ExtraHeaders[jose.HeaderType].(string)
	if err := cmp.Or(is.checkUse(claims, kind), out.readTimes(claims)); err != nil {
		return nil, err
	}
	if out.identity, err = is.identify(claims); err != nil {
		return nil, err
	}
	out.identity.KeyID = new(header.KeyID)
	return out, nil
}

func (v *Verifier) issuerOf(c *claims) *Issuer {
	if i := slices.IndexFunc(v.Issuers, func(is *Issuer) bool { return is.Issuer == c.text("iss") }); i >= 0 {
		return v.Issuers[i]
	}
	return nil
}

// checkUse refuses a token that was made for another service, or for another purpose.
func (is *Issuer) checkUse(c *claims, headerType string) error {
	headerType = strings.TrimPrefix(strings.ToLower(headerType), "application/")
	// Keycloak says the kind in "typ", and Cognito in "token_use".
	kind := strings.ToLower(cmp.Or(c.text("typ"), c.text("token_use")))
	switch audiences := c.get("aud"); {
	case !slices.ContainsFunc(audiences, func(name string) bool { return slices.Contains(is.Audiences, name) }) && is.wildcardsOf(c) == nil:
		return invalid("it is for %.200q, and not for %q", audiences, is.Audiences)
	case headerType != "at+jwt" && (is.Type == "at+jwt" || headerType != "" && headerType != "jwt"):
		return invalid("its header has the type %.40q", headerType)
	case kind == "id" && is.Type != "id":
		return invalid("it is an ID token, and issuer %s does not have type: id", is.Name)
	case !slices.Contains([]string{"", "bearer", "access", "jwt", "id"}, kind) || c.has("events"):
		return invalid("it is not an access token")
	case c.has("cnf"):
		return invalid("it is bound to a key, and the proof of that key does not reach us")
	default:
		return nil
	}
}

// wildcardsOf returns the wildcards among a token's audiences, unless it has a name of ours too.
func (is *Issuer) wildcardsOf(c *claims) (found []string) {
	// Claims with no "exp" either are a test's, which need no audience.
	if !c.has("aud") && c.has("exp") && slices.Contains(is.Wildcards, "") {
		return []string{""}
	}
	for _, name := range c.get("aud") {
		if name != "" && slices.Contains(is.Wildcards, name) {
			found = append(found, name)
		} else if slices.Contains(is.Audiences, name) {
			return nil
		}
	}
	return found
}

func (v *verified) readTimes(c *claims) error {
	for _, name := range [...]string{"exp", "nbf"} {
		if !c.has(name) && name == "nbf" {
			continue
		}
		seconds, err := strconv.ParseFloat(c.number(name), 64)
		if err != nil || seconds < 0 || seconds > 1e11 {
			return invalid("its %q is missing, or is no time in seconds", name)
		}
		if at := time.Unix(int64(seconds), 0); name == "exp" {
			v.expires = at
		} else {
			v.begins = at
		}
	}
	return nil
}

// Read returns what some claims would say in a verified token, as when a decision is made
// again. It refuses none for its audience or time. "iss" may be left out if there is one issuer.
func (v *Verifier) Read(claimsJSON string) (*Identity, error) {
	c, err := readClaims(claimsJSON)
	if err != nil {
		return nil, err
	}
	is := v.issuerOf(c)
	if len(v.Issuers) == 1 && !c.has("iss") {
		is = v.Issuers[0]
	}
	if is == nil {
		return nil, fmt.Errorf("the config has no issuer %.100q", c.text("iss"))
	}
	return is.identify(c)
}

// Writes lists the attributes that the issuer's tokens may give.
func (is *Issuer) Writes() []sdk.Pattern {
	writes := []sdk.Pattern{sdk.AttrToken + "*"}
	if len(is.GroupsClaims) > 0 {
		writes = append(writes, sdk.AttrGroups)
	}
	if len(is.SIDClaims)+len(is.Groups.SIDs) > 0 {
		writes = append(writes, sdk.AttrSIDs)
	}
	return writes
}
