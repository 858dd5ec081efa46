package command

import (
	"context"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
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
