package host

import (
	"context"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/file/watch"
)

// forceLimit is how long a written edit waits for a generation that has it.
const forceLimit = 10 * time.Second

// Commit writes a draft and records it in the file's journal, with what as the sentence there.
// It returns once the edit is in force. With [ErrNotInForce] the edit was made all the same, and
// the entry is set; with any other error it was not. The error is [ErrStale] if the file
// has changed, or another generation serves.
func (h *Host) Commit(ctx context.Context, d *Draft, by journal.Author, what string) (journal.Entry, error) {
	entry, err := journal.Update(ctx, d.File.Path, by, func(old []byte, record *journal.Draft) ([]byte, error) {
		// The lock can take long to get, and a reload meanwhile may have taken the editor's rights away.
		if journal.Sum(old) != d.File.SHA256 || h.current.Load() != d.base {
			return nil, ErrStale
		}
		record.What = []journal.Change{{Text: what, Part: d.edit.Part, List: d.edit.List, Member: d.edit.Member, Remove: d.edit.Remove}}
		return d.data, nil
	})
	if entry.State != journal.Made {
		return journal.Entry{}, err
	} else if err != nil {
		h.log.Warn("an edit was made, but may not survive a crash", "error", err)
	}
	// An editor who hangs up must not delay a revocation.
	if err := h.enforce(context.WithoutCancel(ctx), d); err != nil {
		h.log.Error("an edit is saved but not in force", "file", d.File.Path, "entry", entry.Seq, "error", err)
		return entry, fmt.Errorf("%w: the server could not reload, and its log says why", ErrNotInForce)
	}
	return entry, nil
}

// enforce goes through the watcher, since a reload on request would also take up another
// file that has been emptied or cut short.
func (h *Host) enforce(ctx context.Context, d *Draft) error {
	if !h.opts.Watch {
		return h.Reload(ctx)
	}
	written := time.Now()
	h.loading.Lock()
	for _, path := range h.Files() {
		if sameFile(path, d.File.Path) {
			h.watcher.Wrote(path, d.data)
		}
	}
	h.loading.Unlock()
	for {
		h.look(h.life, false)
		last := h.reloads.Load().last
		switch g := h.current.Load(); {
		case g == nil:
			return context.Canceled
		case g.links[d.handler] == nil || g.links[d.handler].fileDigests[g.links[d.handler].description.Edits] != d.File.SHA256:
			return nil
		case last != nil && !last.OK && last.Time.After(written):
			return fmt.Errorf("the reload was refused: %s", last.Error)
		case time.Since(written) > forceLimit:
			return fmt.Errorf("no reload within %v", forceLimit)
		}
		time.Sleep(watch.Interval)
	}
}
