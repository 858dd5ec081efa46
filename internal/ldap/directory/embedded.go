package directory

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldif"
)

// Embedded is a [Directory] read from an LDIF file.
type Embedded struct {
	file    string
	entries []stored        // sorted by key, so each subtree is one run
	present map[string]bool // the attributes that some entry has
	// elsewhere are the subtrees that the file refers to and does not hold.
	elsewhere []stored
	warnings  []string
}

type stored struct {
	name       name
	attributes []pair
	line       int
}

// pair is one value.
type pair struct {
	*attribute
	value string
}

// attribute is one way in which a file names an attribute.
type attribute struct {
	description
	written string // in lower case
}

func newAttribute(name string) attribute { return attribute{describe(name), strings.ToLower(name)} }

// FromLDIF reads a directory. Its suffix is the topmost entry, and every other entry
// must lie beneath that one. Errors start with "file:line:".
func FromLDIF(file string, data []byte) (*Embedded, error) {
	content, err := ldif.Parse(file, data)
	if err != nil {
		return nil, err
	}
	if len(content.Records) == 0 {
		return nil, fmt.Errorf(`%s:1: the file holds no entry; start with the suffix, such as "dn: dc=example,dc=org"`, file)
	}
	e := &Embedded{file: file, entries: make([]stored, len(content.Records)), present: map[string]bool{}}
	for _, warning := range content.Warnings {
		e.warnings = append(e.warnings, fmt.Sprintf("%s:%d: %s; remove the space", file, warning.Line, warning.Message))
	}
	known := map[string]*attribute{}
	intern := func(name string) *attribute {
		if known[name] == nil {
			known[name] = new(newAttribute(name))
			e.present[known[name].name] = true
		}
		return known[name]
	}
	for i, record := range content.Records {
		if e.entries[i], err = newStored(record, intern); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, record.Line, err)
		}
	}
	if err := e.sort(); err != nil {
		return nil, err
	}
	for _, reference := range content.References {
		if err := e.refer(reference); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func (e *Embedded) sort() error {
	top := slices.MinFunc(e.entries, func(a, b stored) int { return a.name.depth() - b.name.depth() })
	slices.SortStableFunc(e.entries, func(a, b stored) int { return strings.Compare(a.name.key, b.name.key) })
	for i, entry := range e.entries {
		if !entry.name.within(top.name) {
			return fmt.Errorf("%s: %q is not beneath the suffix %q of line %d", e.place(entry), entry.name.dn, top.name.dn, top.line)
		}
		if i == 0 || entry.name.key != e.entries[i-1].name.key {
			continue
		}
		first, _ := dn.CanonicalEntry(e.entries[i-1].name.dn)
		if second, _ := dn.CanonicalEntry(entry.name.dn); first == second {
			return fmt.Errorf("%s: the entry %q is already on line %d", e.place(entry), entry.name.dn, e.entries[i-1].line)
		}
		// A server may hold both, so its export may.
		e.warnings = append(e.warnings, fmt.Sprintf("%s: %v", e.place(entry), twins(e.entries[i-1].name.dn, entry.name.dn)))
	}
	return nil
}

// refer notes a subtree that the search which wrote the file left to another server.
func (e *Embedded) refer(reference ldif.Reference) error {
	target, err := parseName(reference.DN)
	if err != nil {
		return fmt.Errorf("%s:%d: %w", e.file, reference.Line, err)
	}
	away := stored{name: target, line: reference.Line}
	if _, held := e.find(target); held {
		return nil
	} else if !target.within(e.entries[0].name) {
		if !isSystemPartition(target) {
			e.warnings = append(e.warnings, fmt.Sprintf("%s: an entry that refers to %.200s is missing, so the policy above it applies; add the entries under its own name, and delete this line", e.place(away), target.dn))
		}
		return nil
	}
	if e.elsewhere = append(e.elsewhere, away); !isSystemPartition(target) {
		e.warnings = append(e.warnings, e.notHeld(away).Error())
	}
	return nil
}

func (e *Embedded) notHeld(away stored) error {
	return fmt.Errorf("%s: %.200s is on another server, so nothing can be told of it; add its entries, or delete this line if they do not matter", e.place(away), away.name.dn)
}

func (e *Embedded) place(s stored) string { return e.file + ":" + strconv.Itoa(s.line) }

// Warnings lists what in the file may not mean what it seems to, each with its line.
func (e *Embedded) Warnings() []string { return e.warnings }

func newStored(record ldif.Record, intern func(string) *attribute) (entry stored, err error) {
	if entry.name, err = parseName(record.DN); err != nil {
		return entry, err
	}
	parsed, err := dn.ParseEntry(record.DN)
	if err != nil || len(parsed) == 0 {
		return entry, fmt.Errorf("the entry's DN %q is empty", record.DN)
	}
	entry.line, entry.attributes = record.Line, make([]pair, 0, len(record.Attributes))
	for _, attribute := range record.Attributes {
		entry.attributes = append(entry.attributes, pair{intern(attribute.Name), attribute.Value})
	}
	if entry.holds("objectclass", "referral") {
		return entry, fmt.Errorf("%q is a referral, which a file cannot follow; put the entries here, or configure servers", record.DN)
	}
	// A server adds the naming value to an entry that lacks it.
	for _, part := range parsed[0] {
		if attribute := intern(part.Type); !entry.holds(attribute.name, part.Value) {
			entry.attributes = append(entry.attributes, pair{attribute, part.Value})
		}
	}
	return entry, nil
}

func (s *stored) holds(attribute, value string) bool {
	return slices.ContainsFunc(s.attributes, func(p pair) bool { return p.name == attribute && equalValues(attribute, p.value, value) })
}

// entry gives each attribute under the name by which it was asked for.
func (e *Embedded) entry(s *stored, wanted []attribute) sdk.Entry {
	entry := sdk.Entry{DN: s.name.dn, Attributes: map[string][]string{}, Place: e.place(*s)}
	for _, p := range s.attributes {
		key := ""
		for _, w := range wanted {
			if w.name == p.name && w.covers(p.description) {
				bare, _, _ := strings.Cut(w.written, ";")
				key = strings.Join(append([]string{bare}, p.options...), ";")
				break
			} else if w.name == "*" {
				key = p.written
			}
		}
		if key != "" {
			entry.Attributes[key] = append(entry.Attributes[key], p.value)
		}
	}
	return entry
}

func (e *Embedded) find(n name) (index int, found bool) {
	return slices.BinarySearchFunc(e.entries, n.key, func(s stored, key string) int { return strings.Compare(s.name.key, key) })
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
	for _, away := range e.elsewhere {
		if q.base.within(away.name) || away.name.inScope(q.base, q.scope) && !isSystemPartition(away.name) {
			return nil, e.notHeld(away)
		}
	}
	first, found := e.find(q.base)
	if !found {
		return nil, noSuchEntry(q.base.dn)
	}
	if next := first + 1; next < len(e.entries) && e.entries[next].name.key == q.base.key {
		return nil, twins(e.entries[first].name.dn, e.entries[next].name.dn)
	}
	wanted := make([]attribute, len(q.attributes))
	for i, name := range q.attributes {
		wanted[i] = newAttribute(name)
	}
	var entries []sdk.Entry
	for i := first; i < len(e.entries) && e.entries[i].name.within(q.base) && (i == first || q.scope != sdk.ScopeBase); i++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if candidate := &e.entries[i]; candidate.name.inScope(q.base, q.scope) {
			if is, err := (match{e, candidate, q.scope == sdk.ScopeBase}).holds(q.filter, false); err != nil {
				return nil, err
			} else if is {
				entries = append(entries, e.entry(candidate, wanted))
			}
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
