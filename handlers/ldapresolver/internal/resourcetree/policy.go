package resourcetree

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

const policyPrefix, scopePrefix = "policy", "scope"

// groupWord makes a scope with no policy set beside it the name of a resource group. A reader that
// knows no groups refuses such an entry, where it would pass over a note and take the parent's policy.
const groupWord = "group"

// Policy is what an entry says about the resources at and beneath it.
type Policy struct {
	// Sets is sorted. It is empty if the entry names no policy.
	Sets  []string
	Scope string
	// Group is the resource group that the entry has joined, as the entry writes it. Sets and Scope
	// are then the group's: [ParsePolicy] leaves them empty, and a [Visit] or a [Node] has them.
	Group string
}

// IsZero reports whether there is neither a policy set nor a group.
func (p Policy) IsZero() bool { return len(p.Sets) == 0 && p.Group == "" }

// cutPrefix splits a "policy:" or "scope:" value. Any other is a note, with no prefix.
func cutPrefix(value string) (prefix, name string) {
	prefix, name, found := strings.Cut(value, ":")
	if prefix = strings.ToLower(strings.TrimSpace(prefix)); !found || prefix != policyPrefix && prefix != scopePrefix {
		return "", ""
	}
	return prefix, strings.TrimSpace(name)
}

// groupIn returns the NAME of a scope that is written "group:NAME", or "".
func groupIn(scope string) string {
	if word, name, _ := strings.Cut(scope, ":"); strings.EqualFold(strings.TrimSpace(word), groupWord) {
		return strings.TrimSpace(name)
	}
	return ""
}

// Meaning returns a value as [Policy.Values] would write it, or "" for a note.
func Meaning(value string) string {
	if prefix, name := cutPrefix(value); prefix != "" {
		return prefix + ":" + name
	}
	return ""
}

// ParsePolicy reads the values of an entry's attribute.
func ParsePolicy(values []string) (Policy, error) {
	var p Policy
	for _, value := range values {
		switch prefix, name := cutPrefix(value); {
		case prefix == "":
		case name == "":
			return Policy{}, fmt.Errorf("%.40q has no name after it", value)
		case prefix == policyPrefix:
			p.Sets = append(p.Sets, name)
		case p.Scope != "" && p.Scope != name:
			return Policy{}, fmt.Errorf("there are two scopes, %.80q and %.80q", min(p.Scope, name), max(p.Scope, name))
		default:
			p.Scope = name
		}
	}
	if group := groupIn(p.Scope); group != "" && len(p.Sets) == 0 {
		return Policy{Group: group}, nil
	}
	if p.Scope != "" && len(p.Sets) == 0 {
		return Policy{}, fmt.Errorf(`the scope %.80q has no "policy:" beside it`, p.Scope)
	}
	slices.Sort(p.Sets)
	p.Sets = slices.Compact(p.Sets)
	return p, nil
}

// Values is the inverse of [ParsePolicy].
func (p Policy) Values() []string {
	if p.Group != "" {
		return []string{scopePrefix + ":" + groupWord + ":" + p.Group}
	}
	var values []string
	for _, set := range p.Sets {
		values = append(values, policyPrefix+":"+set)
	}
	if p.Scope != "" {
		values = append(values, scopePrefix+":"+p.Scope)
	}
	return values
}

// Attributes returns the policy as an enricher gives it, or nil if there is none.
func (p Policy) Attributes() sdk.Attributes {
	if len(p.Sets) == 0 {
		return nil
	}
	attributes := sdk.Attributes{sdk.AttrPolicySets: p.Sets}
	if p.Scope != "" {
		attributes[sdk.AttrScope] = []string{p.Scope}
	}
	return attributes
}

func (p Policy) String() string {
	if p.IsZero() {
		return "no policy"
	} else if len(p.Sets) == 0 {
		return fmt.Sprintf("resource group %q", p.Group)
	}
	text := fmt.Sprintf("policy %q", p.Sets[0])
	for _, set := range p.Sets[1:] {
		text += fmt.Sprintf(" and %q", set)
	}
	if p.Scope != "" {
		text += fmt.Sprintf(", scope %q", p.Scope)
	}
	if p.Group != "" {
		text += fmt.Sprintf(", by resource group %q", p.Group)
	}
	return text
}

// PolicyOf reads an entry that was asked for [Tree.Attributes], and does not look up its group. From
// a server it takes every value, because the answer may come under another of the attribute's names.
func (t *Tree) PolicyOf(entry sdk.Entry) (Policy, error) {
	var values []string
	for attribute, some := range entry.Attributes {
		if t.holdsPolicy(entry, attribute) {
			values = append(values, some...)
		}
	}
	policy, err := ParsePolicy(values)
	if err != nil {
		return Policy{}, fmt.Errorf("entry %s: %w", entry.DN, err)
	}
	return policy, nil
}

func (t *Tree) holdsPolicy(entry sdk.Entry, attribute string) bool {
	bare, _, _ := strings.Cut(attribute, ";")
	wanted, _, _ := strings.Cut(t.Attribute, ";")
	return entry.Place == "" || strings.EqualFold(bare, wanted)
}
