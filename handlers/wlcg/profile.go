package wlcg

import (
	"maps"
	"slices"
	"strings"
)

// The families of WLCG's scopes, and the storage actions. All but stat are scopes too.
const (
	storage, compute = "storage.", "compute."

	read, create, modify = storage + "read", storage + "create", storage + "modify"
	stage, poll, stat    = storage + "stage", storage + "poll", storage + "stat"
)

const groupsClaim = "wlcg.groups"

// profile is the rules for one kind of token.
type profile struct {
	name string
	// mandatory are the claims that it must have. only, if set, are all that it may have.
	mandatory, only []string
	// wildcards are the audiences that fit every service. "" stands for having none.
	wildcards []string
	// grants has, for each action, the scopes that allow it.
	grants                  map[string][]string
	hasGroups, makesParents bool
}

var (
	wlcg1 = &profile{
		name:      "WLCG token",
		mandatory: []string{"sub", "aud", "exp", "iat", "jti"},
		wildcards: []string{"https://wlcg.cern.ch/jwt/v1/any"},
		grants: map[string][]string{
			read: {read}, create: {create, modify}, modify: {modify}, stage: {stage}, poll: {poll, stage}, stat: {read, create, modify, stage},
			"compute.read": {"compute.read"}, "compute.modify": {"compute.modify"}, "compute.create": {"compute.create"}, "compute.cancel": {"compute.cancel"},
		},
		hasGroups: true, makesParents: true,
	}
	sciTokens1 = &profile{
		name:      "SciToken 1.0",
		mandatory: []string{"scope"},
		only:      []string{"iss", "sub", "aud", "exp", "nbf", "iat", "jti", "ver", "scope"},
		wildcards: []string{"ANY", ""},
		grants:    sciGrants,
	}
	sciTokens2 = &profile{name: "SciToken 2.0", mandatory: []string{"aud", "scope"}, wildcards: []string{"ANY"}, grants: sciGrants}

	sciGrants = map[string][]string{
		"read": {"read"}, "write": {"write"}, "queue": {"queue"}, "execute": {"execute"},
		read: {"read"}, create: {"write"}, modify: {"write"}, stat: {"read", "write"},
	}
	// sciVersions has the specification's spellings, and those that scitokens-cpp takes.
	sciVersions = map[string]*profile{"scitoken:1.0": sciTokens1, "scitokens:1.0": sciTokens1, "scitoken:2.0": sciTokens2, "scitokens:2.0": sciTokens2}
)

// isCapability also counts the storage and compute scopes that a later minor version may add,
// so that those keep a token's groups from counting.
func (p *profile) isCapability(name string) bool {
	if p == wlcg1 {
		return strings.HasPrefix(name, storage) || strings.HasPrefix(name, compute)
	}
	return slices.Contains(p.grants[name], name)
}

func (p *profile) actions() []string { return slices.Sorted(maps.Keys(p.grants)) }
