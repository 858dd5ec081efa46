package directory

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/dn"
	"github.com/azbridge/azbridge/internal/ldif"
	"github.com/azbridge/azbridge/sdk"
)

// Embedded is a [Directory] read from an LDIF file.
type Embedded struct {
	entries []stored // sorted by key, so each subtree is one run
	lacks   []string // the computed attributes that no entry has
}

type stored struct {
	name       name
	attributes []pair
	line       int
}

// pair is one value, under its attribute's lower-case name.
type pair struct{ attribute, value string }

// FromLDIF reads a directory. Its suffix is the topmost entry, and every other entry
// must lie beneath that one. Errors start with "file:line:".
func FromLDIF(file string, data []byte) (*Embedded, error) {
	records, err := ldif.Parse(file, data)
	if err != nil {
		return nil, err
	}
	if len(records) == 0 {
		return nil, fmt.Errorf(`%s:1: the file holds no entry; start with the suffix, such as "dn: dc=example,dc=org"`, file)
	}
	entries := make([]stored, len(records))
	for i, record := range records {
		if entries[i], err = newStored(record); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, record.Line, err)
		}
	}
	top := slices.MinFunc(entries, func(a, b stored) int { return a.name.depth() - b.name.depth() })
	slices.SortStableFunc(entries, func(a, b stored) int { return strings.Compare(a.name.key, b.name.key) })
	for i, entry := range entries {
		if !entry.name.within(top.name) {
			return nil, fmt.Errorf("%s:%d: %q is not beneath the suffix %q of line %d", file, entry.line, entry.name.dn, top.name.dn, top.line)
		}
		if i > 0 && entry.name.key == entries[i-1].name.key {
			return nil, fmt.Errorf("%s:%d: the entry %q is already on line %d", file, entry.line, entry.name.dn, entries[i-1].line)
		}
	}
	lacks := slices.DeleteFunc(computedAttributes(), func(attribute string) bool {
		return slices.ContainsFunc(entries, func(s stored) bool { return len(s.values(attribute)) > 0 })
	})
	return &Embedded{entries: entries, lacks: lacks}, nil
}

func newStored(record ldif.Record) (entry stored, err error) {
	if entry.name, err = parseName(record.DN); err != nil {
		return entry, err
	}
	parsed, err := dn.ParseEntry(record.DN)
	if err != nil || len(parsed) == 0 {
		return entry, fmt.Errorf("the entry's DN %q is empty", record.DN)
	}
	entry.line = record.Line
	for _, attribute := range record.Attributes {
		entry.attributes = append(entry.attributes, pair{strings.ToLower(attribute.Name), attribute.Value})
	}
	if entry.holds("objectclass", "referral") {
		return entry, fmt.Errorf("%q is a referral, which a file cannot follow; put the entries here, or configure servers", record.DN)
	}
	// A server adds the naming value to an entry that lacks it.
	for _, part := range parsed[0] {
		if attribute := strings.ToLower(part.Type); !entry.holds(attribute, part.Value) {
			entry.attributes = append(entry.attributes, pair{attribute, part.Value})
		}
	}
	return entry, nil
}

// values returns an attribute's values, with those under options such as ";lang-en".
func (s stored) values(attribute string) []string {
	var values []string
	for _, p := range s.attributes {
		if p.isOf(attribute) {
			values = append(values, p.value)
		}
	}
	return values
}

func (p pair) isOf(attribute string) bool {
	bare, _, _ := strings.Cut(p.attribute, ";")
	return strings.EqualFold(bare, attribute) || strings.EqualFold(p.attribute, attribute)
}

func (s stored) holds(attribute, value string) bool {
	return slices.ContainsFunc(s.values(attribute), func(held string) bool { return equalValues(attribute, held, value) })
}

func (s stored) entry(wanted []string) sdk.Entry {
	entry := sdk.Entry{DN: s.name.dn, Attributes: map[string][]string{}}
	for _, p := range s.attributes {
		if slices.Contains(wanted, "*") || slices.ContainsFunc(wanted, p.isOf) {
			entry.Attributes[p.attribute] = append(entry.Attributes[p.attribute], p.value)
		}
	}
	return entry
}

// Search implements [Directory].
func (e *Embedded) Search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	q, err := newQuery(search)
	if err != nil {
		return nil, err
	}
	if err := e.checkSupported(q.filter); err != nil {
		return nil, err
	}
	first, found := slices.BinarySearchFunc(e.entries, q.base.key, func(s stored, key string) int { return strings.Compare(s.name.key, key) })
	if !found {
		return nil, noSuchEntry(q.base.dn)
	}
	var entries []sdk.Entry
	for _, candidate := range e.entries[first:] {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if !candidate.name.within(q.base) {
			break
		}
		if candidate.name.inScope(q.base, q.scope) && candidate.matches(q.filter) {
			entries = append(entries, candidate.entry(q.attributes))
		}
		if q.scope == sdk.ScopeBase {
			break
		}
	}
	return entries, nil
}

// Suffix implements [Directory].
func (e *Embedded) Suffix() string { return e.entries[0].name.dn }

// Health implements [Directory]. A file has no servers.
func (e *Embedded) Health() []Health { return nil }

// Close implements [Directory].
func (e *Embedded) Close() error { return nil }
