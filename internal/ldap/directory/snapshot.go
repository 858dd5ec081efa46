package directory

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Snapshot returns the subtree at dn as [sdk.Subtree] describes it, the same bytes for
// the same content. Any failed read is an error.
//
// LDAP has no transactions, and an edit between two pages or ranges can drop a value
// that was there all along. So the store is read until two reads in a row agree.
func Snapshot(ctx context.Context, dir Directory, dn string, want sdk.Subtree) ([]byte, error) {
	const maxReads = 5
	root, err := parseName(dn)
	if err != nil {
		return nil, err
	}
	// Without its class, an entry whose attributes are hidden would pass for an empty one.
	if !containsFold(want.Attributes, "objectClass") {
		want.Attributes = slices.Concat([]string{"objectClass"}, want.Attributes)
	}
	s := snapshot{Subtree: want, dir: dir, root: root, sids: map[string]string{}}
	var previous []byte
	for range maxReads {
		current, err := s.read(ctx)
		if err != nil {
			return nil, fmt.Errorf("reading the store %s: %w", dn, err)
		}
		if bytes.Equal(current, previous) {
			return current, nil
		}
		previous = current
	}
	return nil, fmt.Errorf("the store %s changed during each of %d reads", dn, maxReads)
}

type snapshot struct {
	sdk.Subtree
	dir  Directory
	root name
	sids map[string]string // by the principal's key; "" if it has none
}

func (s *snapshot) read(ctx context.Context) ([]byte, error) {
	entries, err := s.entries(ctx)
	if err != nil {
		return nil, err
	}
	out := bytes.NewBufferString("version: 1\n")
	for _, entry := range entries {
		out.WriteString("\n" + ldif.Line("dn", entry.DN) + "\n")
		if err := s.write(ctx, out, entry); err != nil {
			return nil, fmt.Errorf("%s: %w", entry.DN, err)
		}
	}
	return out.Bytes(), nil
}

// write gives an entry's values in the order of Attributes. A server may answer under
// another of an attribute's names, which the handler would take for no values.
func (s *snapshot) write(ctx context.Context, out *bytes.Buffer, entry sdk.Entry) (err error) {
	names, written := slices.Sorted(maps.Keys(entry.Attributes)), map[string]bool{}
	for _, attribute := range s.Attributes {
		lower := strings.ToLower(attribute)
		for _, name := range names {
			options, same := strings.CutPrefix(name, lower)
			if !same || options != "" && options[0] != ';' || written[name] {
				continue
			}
			written[name] = true
			if strings.HasPrefix(options, ";lang-") && !slices.Contains(s.Links, attribute) && !slices.Contains(s.Members, attribute) {
				continue
			}
			values := slices.Clone(entry.Attributes[name])
			for i, value := range values {
				if values[i], err = s.rewrite(ctx, attribute, value); err != nil {
					return fmt.Errorf("%s: %w", attribute, err)
				}
			}
			slices.Sort(values)
			for _, value := range values {
				out.WriteString(ldif.Line(attribute+options, value) + "\n")
			}
		}
	}
	if i := slices.IndexFunc(names, func(name string) bool { return !written[name] }); i >= 0 {
		return fmt.Errorf("the server sent %.80q, which the handler's manifest does not name; it must use the server's own name for each attribute", names[i])
	}
	return nil
}

// entries returns the store's subtree, parents first.
func (s *snapshot) entries(ctx context.Context) (found []sdk.Entry, err error) {
	if client, ok := s.dir.(*Client); ok {
		found, err = client.search(ctx, query{base: s.root, scope: sdk.ScopeSubtree, filter: anyEntry(), attributes: s.Attributes, extended: len(s.Members) > 0})
	} else {
		found, err = s.dir.Search(ctx, sdk.Search{Base: s.root.dn, Scope: sdk.ScopeSubtree, Attributes: s.Attributes})
	}
	if err != nil {
		return nil, err
	}
	byKey := make(map[string]sdk.Entry, len(found))
	for _, entry := range found {
		parsed, err := parseName(entry.DN)
		if err != nil {
			return nil, err
		}
		if len(entry.Values("objectClass")) == 0 {
			return nil, fmt.Errorf("our account may not read the attributes of %s", entry.DN)
		}
		byKey[parsed.key] = entry
	}
	var sorted []sdk.Entry
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		sorted = append(sorted, byKey[key])
	}
	if len(sorted) == 0 {
		return nil, errors.New("our account may not read its top entry")
	}
	if s.Class != "" && !containsFold(sorted[0].Values("objectClass"), s.Class) {
		return nil, fmt.Errorf("the entry is no store: its class is not %s", s.Class)
	}
	return sorted, nil
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// rewrite puts a link in the snapshot's form, and leaves other values alone.
func (s *snapshot) rewrite(ctx context.Context, attribute, value string) (string, error) {
	given, dn := ldif.SplitLink(value)
	if slices.Contains(s.Links, attribute) {
		return dn, nil
	}
	if !slices.Contains(s.Members, attribute) {
		return value, nil
	}
	target, err := parseName(dn)
	if err != nil || target.within(s.root) { // groups inside have SIDs too, which nobody holds
		return dn, err
	}
	id, err := sid.Parse(given)
	if err != nil {
		if id, err = s.lookUp(ctx, target); err != nil || id == "" {
			return dn, err
		}
	}
	return "<SID=" + id + ">;" + dn, nil
}

// lookUp reads a principal's SID from a server that does not send extended DNs.
func (s *snapshot) lookUp(ctx context.Context, principal name) (string, error) {
	if id, known := s.sids[principal.key]; known {
		return id, nil
	}
	id := foreignSID(principal)
	if id == "" {
		found, err := s.dir.Search(ctx, sdk.Search{Base: principal.dn, Attributes: []string{"objectSid"}})
		if err != nil && !errors.Is(err, sdk.ErrNoSuchEntry) && !errors.Is(err, errForeign) {
			return "", err
		}
		if len(found) == 1 && len(found[0].Values("objectSid")) == 1 {
			id, _ = sid.FromValue(found[0].Values("objectSid")[0]) // a damaged SID is no SID
		}
	}
	s.sids[principal.key] = id
	return id, nil
}

// foreignSID reads the SID from the name of a foreign security principal.
func foreignSID(principal name) string {
	_, rdn, _ := strings.Cut(principal.key, "\x00cn=foreignsecurityprincipals\x00cn=")
	id, _ := sid.Parse(strings.TrimSuffix(rdn, "\x00"))
	return id
}
