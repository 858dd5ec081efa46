package pki

import (
	"crypto/x509"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/text"
)

// namespaceSuffix ends the name of a Globus file that lists the names that an
// authority may issue. Without those, any authority in a grid's folder could issue
// the name of another's user.
const namespaceSuffix = ".signing_policy"

var (
	namespaceLine   = regexp.MustCompile(`(?i)^(access_id_CA\s+X509|cond_subjects\s+globus)\s+(?:'(.*)'|([^'].*))$`)
	rightsLine      = regexp.MustCompile(`(?i)^pos_rights\s+globus\s+CA:sign$`)
	quotedPatterns  = regexp.MustCompile(`^(?:\s*"[^"]*")+\s*$`)
	patternToRegexp = strings.NewReplacer(`\*`, `.*`, `\?`, `.`, `/email=`, `/emailaddress=`, `/e=`, `/emailaddress=`, `/userid=`, `/uid=`)
)

// addNamespaces reads entries of three lines:
//
//	access_id_CA   X509    '/C=US/O=Grid/CN=CA'
//	pos_rights     globus  CA:sign
//	cond_subjects  globus  '"/C=US/O=Grid/*" "/DC=org/DC=grid/*"'
func (s *Store) addNamespaces(file sdk.File) error {
	content, err := text.Read(file.Name, file.Data)
	if err != nil {
		return err
	}
	authority, entries := "", map[string][]*regexp.Regexp{}
	for i, line := range strings.Split(string(content), "\n") {
		line = strings.TrimSpace(line)
		match := namespaceLine.FindStringSubmatch(line)
		switch {
		case line == "", line[0] == '#', rightsLine.MatchString(line):
		case match == nil, authority == "" && strings.ToLower(line)[0] == 'c':
			return fmt.Errorf("%s:%d: want access_id_CA, pos_rights and cond_subjects, in that order", file.Name, i+1)
		case strings.ToLower(line)[0] == 'a':
			if authority, err = dn.Canonical(match[2] + match[3]); err != nil {
				return fmt.Errorf("%s:%d: %w", file.Name, i+1, err)
			}
			// The entry restricts the authority even if the file is cut short here.
			entries[authority] = slices.Clip(entries[authority])
		default:
			compiled, err := compilePatterns(match[2] + match[3])
			if err != nil {
				return fmt.Errorf("%s:%d: %w", file.Name, i+1, err)
			}
			entries[authority] = append(entries[authority], compiled)
		}
	}
	if authority == "" {
		return fmt.Errorf("%s: no access_id_CA line in the file", file.Name)
	}
	held := contents{policy: true}
	for authority, patterns := range entries {
		s.namespaces[authority] = append(append([]*regexp.Regexp{}, s.namespaces[authority]...), patterns...)
		parsed, _ := dn.Parse(authority) // it is canonical
		held.authorities = append(held.authorities, keyOfDN(parsed))
	}
	s.files[file.Name] = held
	return nil
}

func compilePatterns(list string) (*regexp.Regexp, error) {
	patterns := []string{list}
	if quotedPatterns.MatchString(list) {
		patterns = nil
		for i, part := range strings.Split(list, `"`) {
			if i%2 == 1 {
				patterns = append(patterns, part)
			}
		}
	}
	for i, pattern := range patterns {
		patterns[i] = patternToRegexp.Replace(regexp.QuoteMeta(strings.ToLower(pattern)))
	}
	return regexp.Compile(`(?s)^(?:` + strings.Join(patterns, "|") + `)$`)
}

// bindNamesakes lets a root issue nothing if a signing policy shares its file's name
// and no entry names it. A slip in the entry's DN would otherwise lift every limit.
func (s *Store) bindNamesakes() {
	hasPolicy, bound := map[string]bool{}, map[nameKey]bool{}
	for path, file := range s.files {
		hasPolicy[stem(path)] = hasPolicy[stem(path)] || file.policy
	}
	for _, file := range s.lost {
		hasPolicy[stem(file.path)] = hasPolicy[stem(file.path)] || file.policy
	}
	for path, file := range s.files {
		for _, authority := range file.authorities {
			bound[authority] = bound[authority] || file.certificates && hasPolicy[stem(path)]
		}
	}
	for _, cert := range s.anchors {
		subject, err := dn.FromASN1(cert.RawSubject)
		if err == nil && bound[keyOfDN(subject)] && s.namespaces[subject.Canonical()] == nil {
			s.namespaces[subject.Canonical()] = []*regexp.Regexp{}
		}
	}
}

// checkNamespaces holds each certificate of a path to its issuer's entry. An issuer
// with none is held to the nearest above it, or an authority could slip its own
// limits by making a subordinate.
func (s *Store) checkNamespaces(path []*x509.Certificate) error {
	if len(s.namespaces) == 0 && len(s.lost) == 0 {
		return nil
	}
	var allowed []*regexp.Regexp
	for i, cert := range slices.Backward(path) {
		subject, err := dn.FromASN1(cert.RawSubject)
		if err != nil {
			return fmt.Errorf("certificate %s: %w", name(cert), err)
		}
		if allowed != nil && len(allowed) == 0 {
			return fmt.Errorf("the signing policy of %s does not let it issue any name; check its access_id_CA and cond_subjects", name(path[i+1]))
		}
		written := slashForm(subject)
		if allowed != nil && !slices.ContainsFunc(allowed, func(r *regexp.Regexp) bool { return r.MatchString(written) }) {
			return fmt.Errorf("the signing policy of %s does not let it issue %s", name(path[i+1]), name(cert))
		}
		own := s.namespaces[subject.Canonical()]
		if own != nil {
			allowed = own
		}
		if err := s.checkLostPolicies(cert, own != nil); err != nil && i > 0 {
			return err
		}
	}
	return nil
}

func slashForm(subject dn.DN) string {
	var out strings.Builder
	for _, rdn := range slices.Backward(subject) {
		separator := "/"
		for _, attribute := range rdn {
			out.WriteString(separator + attribute.Type + "=" + attribute.Value)
			separator = "+"
		}
	}
	return strings.ToLower(out.String())
}
