package directory

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/text"
)

// EditLDIF returns a file's content with changes made. All other bytes stay as they
// are, and new lines follow the file's encoding and line ends. New entries go last,
// and every other change is to an entry that the file has.
func EditLDIF(file string, data []byte, changes []Change) ([]byte, error) {
	decoded, encoding, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	content, newline := string(decoded), "\n"
	if end := strings.IndexAny(content, "\r\n"); end >= 0 && content[end] == '\r' {
		if newline = "\r"; strings.HasPrefix(content[end:], "\r\n") {
			newline = "\r\n"
		}
	}
	// Edits are simpler when every line has an end. One that was missing stays missing.
	unended := !strings.HasSuffix(content, "\n") && !strings.HasSuffix(content, "\r")
	if unended {
		content += newline
	}
	if content, err = editRecords(file, content, changes, newline); err != nil {
		return nil, err
	}
	for _, change := range changes {
		if change.Create {
			if !strings.HasSuffix(content, newline+newline) {
				content += newline
			}
			content += ldif.Line("dn", change.DN) + newline + lines(change.Add, newline)
		}
	}
	if unended {
		content = strings.TrimSuffix(content, newline)
	}
	edited := encoding.Encode([]byte(content))
	if _, err := FromLDIF(file, edited); err != nil {
		return nil, fmt.Errorf("the edit would break the file: %w", err)
	}
	return edited, nil
}

// editRecords modifies and deletes entries in one pass over the file, however many change.
func editRecords(file, content string, changes []Change, newline string) (string, error) {
	parsed, err := ldif.Parse(file, []byte(content))
	if err != nil {
		return "", err
	}
	pending := map[string]Change{}
	for _, change := range changes {
		if change.Create {
			continue
		}
		n, err := parseName(change.DN)
		if err != nil {
			return "", err
		} else if _, twice := pending[n.key]; twice {
			return "", fmt.Errorf("there are two changes to %.200s", change.DN)
		}
		pending[n.key] = change
	}
	var out []byte
	at := 0
	for _, record := range parsed.Records {
		n, _ := parseName(record.DN) // the edited file is checked
		change, changed := pending[n.key]
		if !changed {
			continue
		}
		delete(pending, n.key)
		if out, at = append(out, content[at:record.Start]...), record.End; !change.Delete {
			out = append(out, modifyRecord(content, record, change, newline)...)
		} else if bytes.HasSuffix(out, []byte(newline+newline)) {
			out = out[:len(out)-len(newline)] // the blank line that set it apart
		}
	}
	if len(pending) > 0 {
		return "", noSuchEntry(pending[slices.Min(slices.Collect(maps.Keys(pending)))].DN)
	}
	return string(out) + content[at:], nil
}

// modifyRecord puts the new values where the first old one stood, or else last.
func modifyRecord(content string, record ldif.Record, change Change, newline string) string {
	var out strings.Builder
	at, added := record.Start, lines(change.Add, newline)
	for _, attribute := range record.Attributes {
		if slices.ContainsFunc(change.Remove, func(v Value) bool {
			a, b := describe(v.Attribute), describe(attribute.Name)
			return a.covers(b) && b.covers(a) && v.Text == attribute.Value
		}) {
			out.WriteString(content[at:attribute.Start] + added)
			at, added = attribute.End, ""
		}
	}
	return out.String() + content[at:record.End] + added
}

func lines(values []Value, newline string) string {
	var out strings.Builder
	for _, v := range values {
		out.WriteString(ldif.Line(v.Attribute, v.Text) + newline)
	}
	return out.String()
}
