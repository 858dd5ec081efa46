package command

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/text"
)

// updateFile replaces the directory's file with what change returns. That runs under the
// file's lock, with the target's directory read again, since another editor may have been first.
func (t *target) updateFile(ctx context.Context, change func(*journal.Draft) ([]byte, error)) error {
	path := t.cfg.Path(t.spec.LDIF)
	_, err := journal.Update(ctx, path, cli.Author(t.cmd), func(old []byte, draft *journal.Draft) (_ []byte, err error) {
		if t.dir, err = directory.FromLDIF(path, old); err != nil {
			return nil, err
		}
		t.content = old
		return change(draft)
	})
	return err
}

// editLDIF is [directory.EditLDIF] in one pass over the file, however many entries change. It
// also removes entries. Those that exist must be named as the file spells them.
func editLDIF(file string, data []byte, changes []directory.Change, remove ...string) ([]byte, error) {
	content, encoding, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	parsed, err := ldif.Parse(file, content)
	if err != nil {
		return nil, err
	}
	var created []directory.Change
	pending := map[string][]directory.Change{}
	for _, change := range changes {
		if change.Create {
			created = append(created, change)
		} else {
			pending[change.DN] = append(pending[change.DN], change)
		}
	}
	var out []byte
	at := 0
	for _, record := range parsed.Records {
		if slices.Contains(remove, record.DN) {
			out, at = withoutBlankLine(append(out, content[at:record.Start]...)), record.End
		} else if some := pending[record.DN]; some != nil {
			edited, err := directory.EditLDIF(file, content[record.Start:record.End:record.End], some)
			if err != nil {
				return nil, err
			}
			out, at = append(append(out, content[at:record.Start]...), edited...), record.End
			delete(pending, record.DN)
		}
	}
	if len(pending) > 0 {
		return nil, fmt.Errorf("%s has no entry %s", file, slices.Sorted(maps.Keys(pending))[0])
	}
	return directory.EditLDIF(file, encoding.Encode(append(out, content[at:]...)), created)
}

// withoutBlankLine drops the one that set a removed entry apart from the text before it.
func withoutBlankLine(before []byte) []byte {
	for _, newline := range []string{"\r\n", "\n", "\r"} {
		if bytes.HasSuffix(before, []byte(newline+newline)) {
			return before[:len(before)-len(newline)]
		}
	}
	return before
}
