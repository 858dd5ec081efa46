package subjectstore

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/subjects"
)

// File is an XML map, which the first addition creates. An edit keeps
// the file's encoding, and every byte outside the subjects that it changes.
type File struct {
	Path string
	// By is the author of its edits, for its journal.
	By journal.Author
}

// All also reads a grid-mapfile.
func (f File) All(context.Context) ([]subjects.Subject, error) {
	data, err := sizelimit.ReadFile(f.Path, sizelimit.AnyFile)
	if err != nil {
		return nil, err
	}
	loaded, err := subjects.Load(f.Path, data)
	if err != nil {
		return nil, err
	}
	all, _ := loaded.Page("", math.MaxInt)
	return all, nil
}

func (f File) change(ctx context.Context, _, _ []string, plan func(*facts) (edit, error)) error {
	if err := sizelimit.Check(f.Path, sizelimit.AnyFile); err != nil {
		return err
	}
	_, err := journal.Update(ctx, f.Path, f.By, func(old []byte, draft *journal.Draft) ([]byte, error) {
		data := old
		if len(data) == 0 {
			data = []byte(subjects.EmptyXML)
		}
		doc, known, err := f.read(data)
		if err != nil {
			return nil, err
		}
		e, err := plan(known)
		if err != nil || len(e.add)+len(e.replace)+len(e.remove)+len(e.retire) == 0 {
			return old, err
		}
		data = doc.encoding.Encode(doc.apply(e))
		if len(data) > sizelimit.AnyFile {
			return nil, fmt.Errorf("%s would be larger than 1 GiB, which is the limit, so it was not written; move the map to PostgreSQL", f.Path)
		}
		if _, err := subjects.Load(f.Path, data); err != nil {
			return nil, fmt.Errorf("the edited map would not load, so it was not written: %w", err)
		}
		draft.What = e.changes(known)
		return data, ctx.Err()
	})
	return err
}

// changes says what an edit does, for the journal.
func (e *edit) changes(before *facts) (all []journal.Change) {
	say := func(format string, args ...any) {
		all = append(all, journal.Change{Text: fmt.Sprintf(format, args...)})
	}
	removed := map[string]bool{}
	for _, s := range e.remove {
		removed[s.Name] = true
		say("remove %s, who had %s", s.Name, summary(s))
	}
	for _, s := range e.replace {
		say("give %s %s, in place of %s", s.Name, summary(s), summary(before.subjects[subjects.Key(s.Name)]))
	}
	for _, s := range e.add {
		say("add %s with %s", s.Name, summary(s))
	}
	for _, s := range e.retire {
		if !removed[s.Name] {
			say("record %s as removed, with the SID %s", s.Name, s.SID)
		}
	}
	return all
}

func summary(s subjects.Subject) string {
	parts := []string{"the SID " + cmp.Or(s.SID, NoSID)}
	if len(s.Groups) > 0 {
		parts = append(parts, "the groups "+strings.Join(s.Groups, " "))
	}
	for _, name := range slices.Sorted(maps.Keys(s.Attributes)) {
		parts = append(parts, fmt.Sprintf("%s %q", name, s.Attributes[name]))
	}
	return strings.Join(parts, ", ")
}

// document is a decoded map and the places of its parts.
type document struct {
	content  []byte
	encoding xmlscan.Encoding
	subjects map[string]splice       // by key
	retired  map[string][]retirement // by SID
	end      xmlscan.Token
}

// retirement is a <Retired> element, and the key of its name.
type retirement struct {
	splice
	key string
}

// splice puts text in place of content[start:end].
type splice struct {
	start, end int
	text       []byte
}

func (f File) read(data []byte) (*document, *facts, error) {
	if !subjects.IsXML(data) {
		return nil, nil, fmt.Errorf("%s is not an XML map; to move a grid-mapfile into one, use: azbridge subjects import --map subjects.xml %[1]s", f.Path)
	}
	loaded, err := subjects.Load(f.Path, data)
	if err != nil {
		return nil, nil, err
	}
	doc, known := &document{subjects: map[string]splice{}, retired: map[string][]retirement{}}, newFacts()
	if doc.content, doc.encoding, err = xmlscan.Decode(data); err != nil {
		return nil, nil, err
	}
	doc.end, err = subjects.ScanXML(f.Path, doc.content, func(e *subjects.Element) error {
		span, key := splice{start: e.Start, end: e.End}, subjects.Key(e.Name)
		if e.Retired {
			known.retired[e.SID], doc.retired[e.SID] = e.Name, append(doc.retired[e.SID], retirement{span, key})
			known.removed[key] = true
			return nil
		}
		record, _ := loaded.Find(key)
		known.subjects[key], doc.subjects[key] = record.Subject(), span
		known.holders[e.SID] = append(known.holders[e.SID], e.Name)
		return nil
	})
	return doc, known, err
}

func (d *document) apply(e edit) []byte {
	newline := "\n"
	if bytes.Contains(d.content, []byte("\r\n")) {
		newline = "\r\n"
	}
	var splices []splice
	for _, s := range e.replace {
		span := d.subjects[subjects.Key(s.Name)]
		splices = append(splices, splice{span.start, span.end, s.AppendXML(nil, newline)})
	}
	for _, s := range e.remove {
		splices = append(splices, d.withItsLine(d.subjects[subjects.Key(s.Name)]))
	}
	revived := make(map[string]bool, len(e.revive))
	for _, sid := range e.revive {
		revived[sid] = true
		// The SID goes back to its last holder. Another name's record stays, and stops the edit.
		records := d.retired[sid]
		for _, record := range records {
			if record.key == records[len(records)-1].key {
				splices = append(splices, d.withItsLine(record.splice))
			}
		}
	}
	var added []byte
	for _, s := range e.add {
		added = append(s.AppendXML(append(added, "  "...), newline), newline...)
	}
	for _, s := range e.retire {
		if !revived[s.SID] {
			added = append(s.AppendRetiredXML(append(added, "  "...)), newline...)
		}
	}
	splices = append(splices, d.atEnd(added, newline))
	slices.SortStableFunc(splices, func(a, b splice) int { return cmp.Compare(a.start, b.start) })

	out, copied := make([]byte, 0, len(d.content)+len(added)), 0
	for _, s := range splices {
		out, copied = append(append(out, d.content[copied:s.start]...), s.text...), s.end
	}
	return append(out, d.content[copied:]...)
}

// withItsLine widens a span to whole lines, if nothing else is on them.
func (d *document) withItsLine(s splice) splice {
	before, after := bytes.TrimRight(d.content[:s.start], " \t"), bytes.TrimLeft(d.content[s.end:], " \t\r")
	if bytes.HasSuffix(before, []byte("\n")) && bytes.HasPrefix(after, []byte("\n")) {
		return splice{start: len(before), end: len(d.content) - len(after) + 1}
	}
	return s
}

// atEnd puts lines before the root's end tag.
func (d *document) atEnd(lines []byte, newline string) splice {
	at := d.end.Start
	if d.end.SelfClosing {
		return splice{at - len("/>"), at, fmt.Appendf(nil, ">%s%s</%s>", newline, lines, d.end.String())}
	}
	if before := bytes.TrimRight(d.content[:at], " \t"); bytes.HasSuffix(before, []byte("\n")) {
		return splice{len(before), len(before), lines}
	}
	return splice{at, at, append([]byte(newline), lines...)}
}
