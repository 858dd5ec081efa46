package wlcg

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/sdk"
)

// errUnread marks a token that may be valid, for all that we can see of it.
var errUnread = errors.New("the token cannot be judged")

const maxSubject = 255

var (
	wlcgVersion = regexp.MustCompile(`^1\.[0-9]+$`)
	groupName   = regexp.MustCompile(`^(/[a-zA-Z0-9][a-zA-Z0-9_.-]*)+$`)
)

// token is one that keeps to its profile.
type token struct {
	profile      *profile
	capabilities []*scope
}

// byGroups reports whether it is for other deciders to say what the token may do.
func (t *token) byGroups() bool { return t.profile.hasGroups && len(t.capabilities) == 0 }

// claims are a token's attributes, as the host has flattened them.
type claims sdk.Attributes

func (c claims) get(name string) []string { return c[sdk.AttrToken+name] }

// text joins several values, so that they pass for no single one.
func (c claims) text(name string) string { return strings.Join(c.get(name), " ") }

// readToken says why a token is not valid. Its claims' types are checked only when the host
// gives them, which it does before any other question.
func readToken(attributes sdk.Attributes) (*token, error) {
	c := claims(attributes)
	for _, name := range [...]string{"wlcg.ver", "ver", "scope"} {
		if attributes.Unknown(sdk.AttrToken + name) {
			return nil, fmt.Errorf("%w: its claim %q is kept elsewhere", errUnread, name)
		}
	}
	p, err := c.profile()
	if err != nil {
		return nil, err
	}
	if whole := attributes[sdk.AttrClaims]; len(whole) > 0 {
		if err := p.checkShape(whole[0]); err != nil {
			return nil, err
		}
	}
	if missing := slices.DeleteFunc(slices.Clone(p.mandatory), func(name string) bool { return c.text(name) != "" }); len(missing) > 0 {
		return nil, fmt.Errorf("a %s must have the claims %q", p.name, missing)
	}
	t := &token{profile: p}
	for _, text := range c.get("scope") {
		if strings.Contains(text, "***") {
			return nil, fmt.Errorf("%w: a part of its scope %.200q looks like a credential, and was blanked", errUnread, text)
		}
		if s, err := p.parseScope(text); err != nil {
			return nil, fmt.Errorf("the scope %.200q: %w", text, err)
		} else if s != nil {
			t.capabilities = append(t.capabilities, s)
		}
	}
	if p == wlcg1 {
		return t, c.checkWLCG(t.byGroups())
	}
	return t, nil
}

func (c claims) profile() (*profile, error) {
	switch {
	case c.get("wlcg.ver") != nil && wlcgVersion.MatchString(c.text("wlcg.ver")):
		return wlcg1, nil
	case c.get("wlcg.ver") != nil:
		return nil, fmt.Errorf(`its "wlcg.ver" is %.40q, and only the strings "1.0", "1.1" and so on are known`, c.text("wlcg.ver"))
	case c.get("ver") == nil:
		return sciTokens1, nil
	case sciVersions[c.text("ver")] == nil:
		return nil, fmt.Errorf(`it has no "wlcg.ver", and its "ver" is %.40q, not scitoken:1.0 or scitoken:2.0`, c.text("ver"))
	default:
		return sciVersions[c.text("ver")], nil
	}
}

func (c claims) checkWLCG(byGroups bool) error {
	if sub := c.text("sub"); len(sub) > maxSubject || strings.ContainsFunc(sub, func(r rune) bool { return r > unicode.MaxASCII }) {
		return fmt.Errorf(`its "sub" must be at most %d characters of ASCII`, maxSubject)
	}
	if slices.Equal(c[sdk.AttrKeyID], []string{""}) {
		return errors.New(`its header has no "kid"`)
	}
	// Any other name could pass for a group of another source's.
	if at := slices.IndexFunc(c.get(groupsClaim), func(name string) bool { return !groupName.MatchString(name) }); at >= 0 && byGroups {
		return fmt.Errorf("its group %.200q is not of the form /vo/group", c.get(groupsClaim)[at])
	}
	return nil
}

// The types of claim, in a message's words.
const aString, aNumber, someStrings = "a string", "a number", "a string or an array of strings"

var (
	sharedTypes = map[string]string{"sub": aString, "aud": someStrings, "iat": aNumber, "jti": aString, "scope": aString}
	ownTypes    = map[*profile]map[string]string{
		wlcg1: {"wlcg.ver": aString, groupsClaim: someStrings}, sciTokens1: {"ver": aString}, sciTokens2: {"ver": aString},
	}
)

// checkShape finds what flattening hides: a claim's type, one that is empty, and a member of
// an object that has the name of a claim with a dot in it.
func (p *profile) checkShape(whole string) error {
	var members, nested map[string]json.RawMessage
	if err := json.Unmarshal([]byte(whole), &members); err != nil {
		return fmt.Errorf("%w: %w", errUnread, err)
	}
	if json.Unmarshal(members["wlcg"], &nested) == nil && (nested["ver"] != nil || nested["groups"] != nil) {
		return errors.New(`it has an object "wlcg", and the profile's claims are named "wlcg.ver" and "wlcg.groups"`)
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if p.only != nil && !slices.Contains(p.only, name) {
			return fmt.Errorf(`with no "wlcg.ver", and no "ver" of 2.0, it is a %s, which may not have the claim %.100q`, p.name, name)
		}
		if want := sharedTypes[name] + ownTypes[p][name]; want != "" && !hasType(members[name], want) {
			return fmt.Errorf("its %q must be %s", name, want)
		}
	}
	return nil
}

func hasType(value json.RawMessage, want string) bool {
	var items []json.RawMessage
	switch {
	case want == aNumber:
		return value[0] == '-' || '0' <= value[0] && value[0] <= '9'
	case want == someStrings && value[0] == '[':
		return json.Unmarshal(value, &items) == nil && !slices.ContainsFunc(items, func(item json.RawMessage) bool { return item[0] != '"' })
	default:
		return value[0] == '"'
	}
}
