package directory

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/text"
)

// EditLDIF returns a file's content with changes made. All other bytes stay as they
// are, and new lines follow the file's encoding and line ends. New entries go last.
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
	for _, change := range changes {
		if change.Create {
			if !strings.HasSuffix(content, newline+newline) {
				content += newline
			}
			content += ldif.Line("dn", change.DN) + newline + lines(change.Add, newline)
		} else if content, err = modifyLDIF(file, content, change, newline); err != nil {
			return nil, err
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

// modifyLDIF puts the new values where the first old one stood, or else last.
func modifyLDIF(file, content string, change Change, newline string) (string, error) {
	parsed, err := ldif.Parse(file, []byte(content))
	if err != nil {
		return "", err
	}
	records := parsed.Records
	index := slices.IndexFunc(records, func(r ldif.Record) bool { return sameDN(r.DN, change.DN) })
	if index < 0 {
		return "", noSuchEntry(change.DN)
	}
	var out strings.Builder
	at, added := 0, lines(change.Add, newline)
	for _, attribute := range records[index].Attributes {
		if slices.ContainsFunc(change.Remove, func(v Value) bool {
			a, b := describe(v.Attribute), describe(attribute.Name)
			return a.covers(b) && b.covers(a) && v.Text == attribute.Value
		}) {
			out.WriteString(content[at:attribute.Start] + added)
			at, added = attribute.End, ""
		}
	}
	end := records[index].End
	return out.String() + content[at:end] + added + content[end:], nil
}

func lines(values []Value, newline string) string {
	var out strings.Builder
	for _, v := range values {
		out.WriteString(ldif.Line(v.Attribute, v.Text) + newline)
	}
	return out.String()
}
