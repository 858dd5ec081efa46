package wlcg

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// path is relative to a base.
type path struct {
	// components are decoded.
	components []string
	// directory is true if it ends in a slash.
	directory bool
}

// parsePath refuses a path that is not normalised. To mend one could widen it: an issuer that
// fills in "/home/USER/" with nothing, or with "..", did not mean every home.
func parsePath(text string) (p path, err error) {
	rest, absolute := strings.CutPrefix(text, "/")
	if !absolute {
		return p, errors.New(`its path must start with "/"`)
	} else if rest == "" {
		return p, nil
	}
	rest, p.directory = strings.CutSuffix(rest, "/")
	for raw := range strings.SplitSeq(rest, "/") {
		component, err := url.PathUnescape(raw)
		switch {
		case err != nil || !utf8.ValidString(component) || strings.ContainsFunc(component, unicode.IsControl):
			return p, errors.New("its path has a broken escape, or one for no printable character")
		case slices.ContainsFunc(strings.Split(component, "/"), func(part string) bool { return part == "" || part == "." || part == ".." }):
			return p, errors.New(`its path is not normalised: it has "//", "." or ".."`)
		}
		p.components = append(p.components, component)
	}
	return p, nil
}

func (p path) String() string {
	var out strings.Builder
	for _, component := range p.components {
		out.WriteString("/" + url.PathEscape(component))
	}
	if p.directory || len(p.components) == 0 {
		out.WriteString("/")
	}
	return out.String()
}

func hasPrefix(components, prefix []string) bool {
	return len(components) >= len(prefix) && slices.Equal(components[:len(prefix)], prefix)
}

// scope is a capability. One with no path covers the whole of each base.
type scope struct {
	text, name string
	path
}

// parseScope returns nil for a scope that is no capability in a profile, such as "openid".
func (p *profile) parseScope(text string) (_ *scope, err error) {
	// Another reader might divide it there, and find a capability that we did not.
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }) {
		return nil, errors.New("only spaces may divide scopes, and a path must escape its blanks")
	}
	name, rest, hasPath := strings.Cut(text, ":")
	s := &scope{text: text, name: name}
	switch {
	case !p.isCapability(name):
		return nil, nil
	case strings.HasPrefix(name, storage) && rest == "":
		return nil, errors.New("it has no path")
	case strings.HasPrefix(name, compute) && hasPath:
		s.name = text // the profile has no such scope, so it grants nothing
	case hasPath:
		s.path, err = parsePath(rest)
	}
	return s, err
}

// match is how a scope's path stands to a resource. A greater one is nearer to allowing it.
type match uint8

const (
	elsewhere match = iota
	parentAsFile
	directoryAsFile
	baseAsFile
	parent
	covered
)

func (m match) allows() bool { return m >= parent }

// match takes the directories above the scope's path for allowed only with parents. With writes
// it keeps a file from taking a base's place, which would shut out all the issuer's users.
func (s *scope) match(at place, writes, parents bool) match {
	switch within := hasPrefix(at.components, s.components); {
	case within && s.directory && !at.directory && len(at.components) == len(s.components):
		return directoryAsFile
	case within && writes && !at.directory && len(at.components) == 0 && len(at.base.Path) > 0:
		return baseAsFile
	case within:
		return covered
	case !parents || !hasPrefix(s.components, at.components):
		return elsewhere
	case at.directory:
		return parent
	default:
		return parentAsFile
	}
}

func (m match) explain(at place) string {
	if m == baseAsFile {
		return fmt.Sprintf(`writes to the base %s only as a directory, whose name ends in "/"`, at.base.Canonical)
	}
	return fmt.Sprintf([...]string{
		elsewhere:       "does not cover %s",
		parentAsFile:    `lets %s be made only as a directory, whose name ends in "/"`,
		directoryAsFile: `is for a directory, and %s does not end in "/"`,
		parent:          "needs the parent directory %s",
		covered:         "covers %s",
	}[m], at)
}
