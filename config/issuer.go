package config

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/name/loopback"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/groups"
)

// Issuer is an OAuth or OpenID provider whose signed tokens name subjects.
type Issuer struct {
	// Issuer is what its tokens have as "iss", to the letter.
	Issuer string `json:"issuer"`
	// Audiences are our own names. A token's "aud" must hold one.
	Audiences []string `json:"audiences"`
	// JWKS says where its keys are. The default is to find them by discovery.
	JWKS JWKS `json:"jwks"`
	// Algorithms limits how its tokens are signed. The default is every public-key algorithm.
	Algorithms []string `json:"algorithms"`
	// Type is the kind of token: "access" (the default), "at+jwt" for access tokens that
	// say so in their header, or "id" to take ID tokens too.
	Type string `json:"type"`
	// SubjectClaim is the claim that names the subject. The default is sub.
	SubjectClaim string `json:"subject_claim"`
	// GroupsClaim is one claim or several, such as realm_access.roles, with the subject's
	// groups. The default is groups, and [] takes none.
	GroupsClaim Names `json:"groups_claim"`
	// SIDClaim is the claim with the subject's SID, then any with its groups' SIDs. The
	// default is onprem_sid, or none if there is a prefix.
	SIDClaim Names `json:"sid_claim"`
	// Prefix goes before the names of its subjects and groups. With several issuers, each needs one.
	Prefix string `json:"prefix"`
	// HasAccounts says whether its subjects, less Prefix, are those that a directory has accounts for.
	HasAccounts *bool `json:"has_accounts"`
	// GroupsPrefix goes before its groups' names, after Prefix.
	GroupsPrefix string `json:"groups_prefix"`
	// SIDs gives a SID to some of its groups, by their names in the token.
	SIDs map[string]string `json:"sids"`
}

// JWKS is where an issuer's public keys are.
type JWKS struct {
	// File is a JSON Web Key Set on disk.
	File string `json:"file"`
	// URL is the address of one, for an issuer that has no discovery.
	URL string `json:"url"`
	// TLS says how to verify the issuer's server.
	TLS *ClientTLS `json:"tls"`
	// Poll is how often the keys are fetched again. The default is 5m.
	Poll sdk.Duration `json:"poll"`
	// MaxAge is how long the keys are used without a successful fetch. The default is 24h.
	MaxAge sdk.Duration `json:"max_age"`
}

// Names is a list, or one name alone. It is nil if it is not given.
type Names []string

// UnmarshalJSON reads both forms.
func (n *Names) UnmarshalJSON(data []byte) error {
	if strings.HasPrefix(string(data), "[") {
		return sdk.Config(data).Decode((*[]string)(n))
	}
	*n = make(Names, 1)
	return sdk.Config(data).Decode(&(*n)[0])
}

func (cfg *Config) checkIssuers(c *checker) {
	checkEach(c, cfg.Issuers, Issuer.check)
	names := slices.Sorted(maps.Keys(cfg.Issuers))
	for i, name := range names {
		own := cfg.Issuers[name]
		if own.Prefix == "" && len(names) > 1 {
			c.at(name).failf(`with several issuers each needs a "prefix", such as "%s:", so that their names cannot collide`, name)
		}
		for _, earlier := range names[:i] {
			// Some handlers ignore the case of a name.
			a, b := strings.ToLower(own.Prefix), strings.ToLower(cfg.Issuers[earlier].Prefix)
			if own.Issuer == cfg.Issuers[earlier].Issuer {
				c.at(name, "issuer").failf("%q has this issuer too", earlier)
			} else if a != "" && b != "" && (strings.HasPrefix(a, b) || strings.HasPrefix(b, a)) {
				c.at(name, "prefix").failf("a name could begin with both this and the prefix of %q", earlier)
			}
		}
	}
}

func (is Issuer) check(c *checker) {
	fetched := is.JWKS.File == ""
	switch {
	case is.Issuer == "":
		c.failf(`give the "issuer", exactly as its tokens have it in "iss"`)
	case fetched && is.JWKS.URL == "":
		c.at("issuer").checkKeySource(is.Issuer)
	case fetched:
		c.at("jwks", "url").checkKeySource(is.JWKS.URL)
	case is.JWKS != JWKS{File: is.JWKS.File}:
		c.at("jwks").failf(`"file" goes with no other key; a file is watched all the time`)
	}
	if fetched && c.at("jwks", "file").given() {
		c.at("jwks", "file").failf("give a file, or remove the key")
	}
	is.JWKS.TLS.check(c.at("jwks", "tls"))
	if len(is.Audiences) == 0 || slices.Contains(is.Audiences, "") {
		c.at("audiences").failf(`list the names by which tokens address this service in "aud"`)
	}
	c.at("algorithms").notEmpty(len(is.Algorithms))
	if types := []string{"access", "at+jwt", "id"}; is.Type != "" && !slices.Contains(types, is.Type) {
		c.at("type").failf("there is no type %q%s", is.Type, sdk.Suggest(is.Type, types))
	}
	if slices.Contains(is.GroupsClaim, "") || slices.Contains(is.SIDClaim, "") {
		c.failf("a claim's name is empty; write [] for none")
	}
	if err := (groups.Source{SIDs: is.SIDs}).Check(); err != nil {
		*c.faults = append(*c.faults, c.cfg.Blame(c.key, err))
	}
}

func (c *checker) checkKeySource(address string) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.User != nil || u.Scheme != "https" && (u.Scheme != "http" || !loopback.Is(u.Hostname())) {
		c.failf(`keys are fetched only from an https URL with no user name, or by http on loopback; otherwise give "jwks: {file: PATH}"`)
	}
}
