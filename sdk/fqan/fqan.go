// Package fqan reads VOMS's names for a group and a role, such as /cms/uscms/Role=pilot, and
// the patterns for them that a voms-mapfile has. Both are compared in their long form.
package fqan

import (
	"fmt"
	"strings"
)

// Attribute holds a subject's FQANs, in their long form.
const Attribute = "subject.fqans"

const maxFQAN = 1024

// Long checks an FQAN and spells out an absent role and capability, which is
// the form that map files are written for.
func Long(fqan string) (string, error) {
	group, capability, hasCapability := strings.Cut(fqan, "/Capability=")
	group, role, hasRole := strings.Cut(group, "/Role=")
	if !hasRole {
		role = "NULL"
	}
	if !hasCapability {
		capability = "NULL"
	}
	path, ok := strings.CutPrefix(group, "/")
	for part := range strings.SplitSeq(path, "/") {
		ok = ok && isWord(part)
	}
	if !ok || !isWord(role) || !isWord(capability) || len(fqan) > maxFQAN {
		return "", fmt.Errorf("%.100q is not an FQAN such as /cms/uscms/Role=pilot", fqan)
	}
	return group + "/Role=" + role + "/Capability=" + capability, nil
}

func isWord(s string) bool {
	const characters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-."
	return strings.Trim(s, ".") != "" && strings.Trim(s, characters) == ""
}

// Pattern is [Long] for a pattern, so that a line in the short form does
// not silently match nothing and leave its members to a broader line.
func Pattern(pattern string) (string, error) {
	if !strings.Contains(pattern, "*") {
		return Long(pattern)
	}
	odd := func(r rune) bool { return !strings.ContainsRune("*/=.", r) && !isWord(string(r)) }
	switch {
	case pattern[0] != '/' && pattern[0] != '*', strings.ContainsFunc(pattern, odd):
		return "", fmt.Errorf("%.100q is not a pattern such as /cms/*", pattern)
	case strings.HasSuffix(pattern, "*"), strings.Contains(pattern, "Capability="):
		return pattern, nil
	case strings.Contains(pattern, "Role="):
		return pattern + "/Capability=NULL", nil
	default:
		return pattern + "/Role=NULL/Capability=NULL", nil
	}
}

// Match takes the results of [Pattern] and [Long]. A "*" stands for any text, slashes included.
func Match(pattern, fqan string) bool {
	literal, pattern, wild := strings.Cut(pattern, "*")
	rest, ok := strings.CutPrefix(fqan, literal)
	if !ok || !wild {
		return ok && rest == ""
	}
	for {
		if literal, pattern, wild = strings.Cut(pattern, "*"); !wild {
			return strings.HasSuffix(rest, literal)
		}
		if _, rest, ok = strings.Cut(rest, literal); !ok {
			return false
		}
	}
}
