package token

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// maxNames bounds the claims' names together, which nesting repeats.
const maxNames = 256 << 10

// Identity is what a token says of its bearer. It does not hold the token.
type Identity struct {
	// Issuer is the issuer's name in the config.
	Issuer  string
	Subject string
	// Account, if set, is the name by which a directory knows the subject: Subject less its prefix.
	Account string
	// Claims is a JSON object on one line, in which any further token is blanked.
	Claims string
	// Attributes are what the chain starts with.
	Attributes sdk.Attributes
	// Wildcards is set if the token addresses us only by some of its issuer's [Issuer.Wildcards].
	Wildcards []string
	// KeyID is the header's "kid". It is nil if the claims came from no token.
	KeyID *string
}

// claims are flattened: a member of an object goes by a dotted name.
type claims struct {
	json       string
	attributes sdk.Attributes
	kinds      map[string]ijson.Kind // by attribute name
	// nested are the attributes of arrays that hold more than plain values.
	nested []string
	names  int
	fault  error
}

func readClaims(payload string) (*claims, error) {
	var compact bytes.Buffer
	if json.Compact(&compact, []byte(payload)) != nil || !bytes.HasPrefix(compact.Bytes(), []byte("{")) {
		return nil, errors.New("its claims are not a JSON object")
	}
	c := &claims{json: compact.String(), attributes: sdk.Attributes{}, kinds: map[string]ijson.Kind{}}
	r := ijson.NewReader(c.json)
	c.object(&r, sdk.AttrToken)
	if err := errors.Join(r.End(), c.fault); err != nil {
		return nil, fmt.Errorf("its claims cannot be read: %w", err)
	}
	return c, nil
}

func (c *claims) object(r *ijson.Reader, prefix string) {
	r.Object(func(member string) {
		if c.names += len(prefix) + len(member); c.names > maxNames {
			c.fault = errors.New("their names are too long")
			r.Skip()
			return
		}
		name, kind := prefix+member, r.Kind()
		if _, taken := c.kinds[name]; taken {
			c.fault = fmt.Errorf("two make the attribute %.100q", name)
		}
		switch c.kinds[name] = kind; kind {
		case ijson.Object:
			c.object(r, name+".")
		case ijson.Array:
			r.Array(func() { c.value(r, name) })
		default:
			c.value(r, name)
		}
	})
}

func (c *claims) value(r *ijson.Reader, name string) {
	switch kind := r.Kind(); {
	case kind == ijson.Null:
		r.Skip()
	case kind != ijson.String:
		if kind == ijson.Object || kind == ijson.Array {
			c.nested = append(c.nested, name)
		}
		c.attributes[name] = append(c.attributes[name], r.Skip())
	case name == sdk.AttrToken+"scope", name == sdk.AttrToken+"scp":
		// Only a space divides. Cut at any other blank, a scope's path would become its parent's.
		c.attributes[name] = append(c.attributes[name], strings.FieldsFunc(r.Text(), func(r rune) bool { return r == ' ' })...)
	default:
		c.attributes[name] = append(c.attributes[name], r.Text())
	}
}

func (c *claims) get(name string) []string { return c.attributes[sdk.AttrToken+name] }

func (c *claims) is(name string, kind ijson.Kind) bool {
	found, ok := c.kinds[sdk.AttrToken+name]
	return ok && found == kind
}

func (c *claims) has(name string) bool {
	_, ok := c.kinds[sdk.AttrToken+name]
	return ok && !c.is(name, ijson.Null)
}

// text returns a claim that is one string, or "".
func (c *claims) text(name string) string { return c.single(name, ijson.String) }

func (c *claims) number(name string) string { return c.single(name, ijson.Number) }

func (c *claims) single(name string, kind ijson.Kind) string {
	if !c.is(name, kind) {
		return ""
	}
	return strings.Join(c.get(name), " ")
}

// holdsNames is false if a claim's names would not all be in its attribute: if it is an object,
// is or lies in an array of those, or has had a credential blanked.
func (c *claims) holdsNames(name string) bool {
	return !c.is(name, ijson.Object) && !(sdk.Attributes{sdk.AttrUnknown: c.nested}).Unknown(sdk.AttrToken+name) &&
		!slices.ContainsFunc(c.get(name), func(value string) bool { return strings.Contains(value, secret.Blank) })
}

// leftOut returns the attributes of the claims that the token says are kept elsewhere, as
// Entra ID's groups are when there are too many.
func (c *claims) leftOut() (names []string) {
	for _, name := range slices.Sorted(maps.Keys(c.kinds)) {
		if claim, ok := strings.CutPrefix(name, sdk.AttrToken+"_claim_names."); ok {
			names = append(names, sdk.AttrToken+claim)
		}
	}
	if c.has("hasgroups") && !strings.EqualFold(strings.Join(c.get("hasgroups"), ""), "false") {
		names = append(names, sdk.AttrToken+"groups")
	}
	return names
}

// withoutTokens returns the claims less the credentials for fetching those that were left out.
func (c *claims) withoutTokens() (*claims, error) {
	text := c.json
	if c.has("_claim_sources") {
		var members map[string]json.RawMessage
		_ = json.Unmarshal([]byte(text), &members) // it has been read before
		delete(members, "_claim_sources")
		encoded, _ := json.Marshal(members)
		text = string(encoded)
	}
	if text = secret.RedactJSON(text); text == c.json {
		return c, nil
	}
	return readClaims(text)
}

func (is *Issuer) identify(c *claims) (*Identity, error) {
	c, err := c.withoutTokens()
	if err != nil {
		return nil, invalid("%v", err)
	}
	subject := c.text(is.SubjectClaim) + c.number(is.SubjectClaim)
	if strings.TrimSpace(subject) == "" || strings.Contains(subject, secret.Blank) {
		return nil, invalid("it has no name in the claim %q", is.SubjectClaim)
	}
	// Anyone could have typed another person's address.
	if is.SubjectClaim == "email" && c.has("email_verified") && !strings.EqualFold(strings.Join(c.get("email_verified"), ""), "true") {
		return nil, invalid("its email address is not verified")
	}
	unknown := c.leftOut()
	lacking := sdk.Attributes{sdk.AttrUnknown: unknown}
	read := func(names []string, absentCounts bool) (values []string, whole bool) {
		whole = true
		for _, name := range names {
			// Entra ID can put groups in another claim, which it may then leave out in the same way.
			moved := absentCounts && !c.has(name) && lacking.Unknown(sdk.AttrToken+"groups")
			if lacking.Unknown(sdk.AttrToken+name) || moved || !c.holdsNames(name) {
				whole = false
			} else {
				values = append(values, c.get(name)...)
			}
		}
		return values, whole
	}
	names, allGroups := read(is.GroupsClaims, true)
	attributes := is.Groups.Attributes(names)
	sids, allSIDs := read(is.SIDClaims, false)
	if len(sids) > 0 {
		if len(c.get(is.SIDClaims[0])) == 0 {
			sids = slices.Insert(sids, 0, sid.Pending)
		}
		attributes[sdk.AttrSIDs] = append(sids, slices.DeleteFunc(attributes[sdk.AttrSIDs], func(s string) bool { return s == sid.Pending })...)
	}
	for i, written := range attributes[sdk.AttrSIDs] {
		if attributes[sdk.AttrSIDs][i], err = sid.Parse(written); err != nil {
			return nil, fmt.Errorf("issuer %s: the claims %q must hold SIDs: %w", is.Name, is.SIDClaims, err)
		}
	}
	if !allGroups {
		unknown = append(unknown, sdk.AttrGroups)
	}
	if !allSIDs || !allGroups && len(is.Groups.SIDs) > 0 {
		unknown = append(unknown, sdk.AttrSIDs)
	}
	if len(unknown) > 0 {
		attributes[sdk.AttrUnknown] = unknown
	}
	maps.Copy(attributes, c.attributes)
	if !c.has("iss") { // a test may leave it out
		attributes[sdk.AttrToken+"iss"] = []string{is.Issuer}
	}
	identity := &Identity{Issuer: is.Name, Subject: is.Prefix + subject, Claims: c.json, Attributes: attributes, Wildcards: is.wildcardsOf(c)}
	if is.HasAccounts {
		identity.Account = subject
	}
	return identity, nil
}

// Regroup returns an identity of the issuer's with its groups taken from other claims, or from none.
// The result has a map of its own.
func (is *Issuer) Regroup(id *Identity, groupsClaims []string) (*Identity, error) {
	c, err := readClaims(id.Claims)
	if err != nil {
		return nil, err
	}
	other := *is
	other.GroupsClaims = groupsClaims
	regrouped, err := other.identify(c)
	if err != nil {
		return nil, err
	}
	regrouped.KeyID = id.KeyID
	return regrouped, nil
}
