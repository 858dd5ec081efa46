package journal

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"
)

// Status is how a journal and its file stand.
type Status struct {
	// Entries is the number of the last entry. It is 0 if there is no journal, or an empty one.
	Entries int
	// Head is the hash of the last line.
	Head string
	// Recorded is the [Sum] that the file should have, and Actual the one that it has.
	Recorded, Actual string
	// Torn says that the journal ends in part of a line, which the next edit drops.
	Torn bool
	// Partial says that earlier entries were not read.
	Partial bool
	// hidden says that damage hides what the file should have.
	hidden bool
}

// ChangedOutside reports whether the file was changed after the last entry, and not by an edit of ours.
func (s Status) ChangedOutside() bool { return s.Entries > 0 && !s.hidden && s.Recorded != s.Actual }

// Read gives visit the entries of a file's journal, oldest first, and checks their chain. If
// last is not 0, it reads only that many bytes at the journal's end. It takes no lock and
// writes nothing. With [ErrDamaged], visit has had every entry that can still be read.
func Read(ctx context.Context, file string, last int64, visit func(Entry)) (Status, error) {
	c := &chain{path: Path(file), visit: visit}
	size, sum, err := snapshot(ctx, file, c.path)
	if err != nil {
		return Status{}, err
	}
	var from int64
	if last > 0 {
		from = max(0, size-last)
	}
	if err := c.scan(ctx, from, size); err != nil {
		return Status{}, err
	}
	if c.open != nil {
		c.close(c.outcome(sum), true)
	}
	if from > 0 && !c.sumKnown && len(c.faults) == 0 {
		// No entry begins within reach, so visit has had none.
		return Read(ctx, file, 2*last, visit)
	}
	return Status{Entries: c.seq, Head: c.head, Recorded: c.sum, Actual: sum, Torn: c.torn > 0, Partial: from > 0, hidden: c.seq > 0 && !c.sumKnown}, c.damage()
}

// snapshot returns the journal's size and the file's sum at one moment. An edit adds a line
// before it touches the file and another after, so a size that stands still is enough.
func snapshot(ctx context.Context, file, journal string) (size int64, sum string, err error) {
	for range 200 {
		if size, err = sizeOf(journal); err != nil {
			return 0, "", err
		}
		if sum, err = sumOf(file); err != nil {
			return 0, "", err
		}
		if after, err := sizeOf(journal); err != nil || after == size {
			return size, sum, err
		}
		select {
		case <-ctx.Done():
			return 0, "", ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return 0, "", fmt.Errorf("%s is edited too often to be compared with its journal; try again", file)
}

func sumOf(path string) (string, error) {
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return hex.EncodeToString(hash.Sum(nil)), err
}
