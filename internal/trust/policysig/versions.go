package policysig

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

// Versions is the path of the file that holds the highest version of each policy
// that has been served. No file means none yet; a damaged one is an error.
type Versions string

type versionsFile struct {
	Format   int                `json:"format"`
	Policies map[string]highest `json:"policies"`
}

type highest struct {
	Version uint64 `json:"version"`
	SHA256  string `json:"sha256"`
}

// Check refuses a policy that is older than one already served.
func (v Versions) Check(policies ...Verified) error {
	_, _, err := v.peek(policies)
	return err
}

// Record is [Versions.Check], and then remembers the policies on disk. Call it
// before they serve. Servers may share the file.
func (v Versions) Record(policies ...Verified) error {
	if _, raised, err := v.peek(policies); err != nil || !raised {
		return err
	}
	// A reload waits for this, and must not wait in silence for ever.
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return atomicfile.UpdateState(ctx, string(v), 0o644, func(old []byte) ([]byte, error) {
		next, _, err := v.raise(old, policies)
		if err != nil {
			return nil, err
		}
		out, err := json.MarshalIndent(next, "", "  ")
		return append(out, '\n'), err
	})
}

func (v Versions) peek(policies []Verified) (next versionsFile, raised bool, err error) {
	if len(policies) == 0 {
		return next, false, nil
	}
	old, err := os.ReadFile(string(v))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return next, false, err
	}
	return v.raise(old, policies)
}

// raise takes nil for a file that does not exist.
func (v Versions) raise(old []byte, policies []Verified) (next versionsFile, raised bool, err error) {
	if old == nil {
		next = versionsFile{format, map[string]highest{}}
	} else if json.Unmarshal(old, &next) != nil || next.Format != format || next.Policies == nil {
		return next, false, fmt.Errorf("%s, the record of signed policies' versions, is damaged or from a later release; restore it, or delete it to accept any version once", v)
	}
	for _, p := range policies {
		switch seen := next.Policies[p.Name]; {
		case p.Version < seen.Version:
			return next, false, fmt.Errorf("%s: version %d is older than version %d, which has been served; to go back, sign the old content with a higher version", p.File, p.Version, seen.Version)
		case p.Version > seen.Version:
			next.Policies[p.Name], raised = highest{p.Version, p.SHA256}, true
		case p.SHA256 != seen.SHA256:
			return next, false, fmt.Errorf("%s: version %d has been served with other content; sign it with a higher version", p.File, p.Version)
		}
	}
	return next, raised, nil
}
