package bundle

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
)

const (
	// NoteSuffix is added to a kept copy's path to give its note's.
	NoteSuffix = ".json"

	noteFormat = 1
	// clockSlack is how far the clocks of servers that share a copy may differ.
	clockSlack = time.Minute
)

// Kept is the last good archive of a source, on disk. Servers may share it.
type Kept struct {
	// Path holds the archive as it came. Source is a [Source.ID].
	Path, Source string
}

// note says where a kept copy came from, and how old it is.
type note struct {
	Format int    `json:"format"`
	Source string `json:"source"`
	// Confirmed says, by an archive's hash, when the source last offered it. The note is written
	// first and names the archive that is being replaced too, so a crash leaves a pair that fits.
	Confirmed map[string]time.Time `json:"confirmed"`
}

// when returns zero for a time to come, since that would put off max_age.
func (n note) when(digest string) time.Time {
	if at := n.Confirmed[digest]; time.Until(at) < clockSlack {
		return at
	}
	return time.Time{}
}

// Load returns the archive, and when its source last offered it, which is zero if that
// lies ahead. It writes nothing.
func (k Kept) Load() (*Archive, time.Time, error) {
	data, err := sizelimit.ReadFile(k.Path, MaxPacked)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, time.Time{}, missing("there is no kept copy at " + k.Path)
	}
	var a *Archive
	var n note
	if err == nil {
		a, err = Open(data)
	}
	if err == nil {
		data, err = sizelimit.ReadFile(k.Path+NoteSuffix, 64<<10)
	}
	if err != nil {
		return nil, time.Time{}, fmt.Errorf("the kept copy %s: %w", k.Path, err)
	}
	if json.Unmarshal(data, &n) != nil || n.Format != noteFormat {
		return nil, time.Time{}, fmt.Errorf("the kept copy's note %s is damaged, or from a later release", k.Path+NoteSuffix)
	}
	if _, named := n.Confirmed[a.SHA256]; !named {
		return nil, time.Time{}, fmt.Errorf("the kept copy %s is not the archive that a server put there", k.Path)
	}
	if n.Source != k.Source {
		return nil, time.Time{}, fmt.Errorf("the kept copy %s came from another source", k.Path)
	}
	confirmed := n.when(a.SHA256)
	if now := time.Now(); !confirmed.IsZero() {
		confirmed = now.Add(confirmed.Sub(now)) // from here on it ages though the clock is set back
	}
	return a, confirmed, nil
}

// Store keeps an archive that its source offered at a time. Another server may have kept
// a different one. Then replaces, called under the lock with that one's time, says which stays.
func (k Kept) Store(a *Archive, confirmed time.Time, replaces func(other time.Time) bool) error {
	// A reload waits for this.
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return atomicfile.Hold(ctx, k.Path+NoteSuffix, func(old []byte) error {
		var was note
		if json.Unmarshal(old, &was) != nil || was.Source != k.Source {
			was = note{}
		}
		next, there := note{noteFormat, k.Source, map[string]time.Time{a.SHA256: confirmed.UTC()}}, digestOf(k.Path)
		if at := was.when(there); there == a.SHA256 && !at.IsZero() && !confirmed.After(at) {
			return nil
		} else if there != a.SHA256 && !at.IsZero() {
			if !replaces(at) {
				return nil
			}
			next.Confirmed[there] = at
		}
		text, err := json.MarshalIndent(next, "", "  ")
		if err == nil {
			err = atomicfile.Write(k.Path+NoteSuffix, append(text, '\n'), 0o640)
		}
		if err != nil || there == a.SHA256 {
			return err
		}
		return atomicfile.Write(k.Path, a.Data, 0o640)
	})
}

// digestOf returns "" for a file that cannot be read.
func digestOf(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	digest := sha256.New()
	if _, err := io.Copy(digest, io.LimitReader(file, MaxUnpacked+1)); err != nil {
		return ""
	}
	return fmt.Sprintf("%x", digest.Sum(nil))
}
