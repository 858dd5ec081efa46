// Package journal records the edits of a file in a hash-chained journal beside it. [Update]
// makes an edit and records it, under the file's lock, and [Read] checks the record and
// the file against it. docs/journal.md describes the format.
package journal

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

// Suffix makes a journal's name from its file's.
const Suffix = ".journal"

// MaxReason is the most characters that [Author.Why] may have.
const MaxReason = 1000

var (
	// ErrNotRecorded is in the error of an edit that was not made because its journal could
	// not be read or written. The error names paths, so it is for operators.
	ErrNotRecorded = errors.New("the edit was not made, because it cannot be recorded")
	// ErrDamaged is in the error for a journal that is not as it was written.
	ErrDamaged = errors.New("the journal is damaged")
)

// Via is the way by which an edit came.
type Via string

// The ways.
const (
	CLI     Via = "cli"
	Console Via = "console"
	API     Via = "api"
)

// Author says who makes an edit, and why. Who and Via are required.
type Author struct {
	Who string `json:"who,omitempty"`
	Via Via    `json:"via,omitempty"`
	// KnownBy says how Who was established, such as "oidc", "certificate", "proxy" or "uid 1000".
	KnownBy string `json:"known_by,omitempty"`
	// Claimed is a person behind Who for whom nothing vouches, such as sudo's caller.
	Claimed string `json:"claimed,omitempty"`
	Why     string `json:"why,omitempty"`
}

// Check returns the error with which [Update] would refuse the author.
func (a Author) Check() error {
	switch n := utf8.RuneCountInString(a.Why); {
	case a.Who == "" || a.Via == "":
		return errors.New("an edit needs an author, and the way by which it came")
	case n > MaxReason:
		return fmt.Errorf("the reason has %d characters, and the limit is %d", n, MaxReason)
	case !utf8.ValidString(a.Why):
		return errors.New("the reason is not UTF-8")
	}
	return nil
}

// Change is one thing that an edit did.
type Change struct {
	// Text is a sentence for a person, such as `add the member S-1-9-1 to role "Clerk"`.
	Text string `json:"text"`
	// Part is the ID of the part of the policy that changed, as its handler lists it.
	Part string `json:"part,omitempty"`
	// Origin is [Created] or [Renamed] if the part has its ID from this change. What earlier
	// entries say of that ID, and of those within it, is then about another part.
	Origin string `json:"origin,omitempty"`
	// List, Member and Remove are as in sdk.Edit, if one of the part's lists changed.
	List   string `json:"list,omitempty"`
	Member string `json:"member,omitempty"`
	Remove bool   `json:"remove,omitempty"`
}

// The origins of a part's ID.
const Created, Renamed = "create", "rename"

// State says what became of an entry.
type State string

// The states.
const (
	Made    State = "made"
	NotMade State = "not-made" // it failed or was interrupted, and the file stayed as it was
	Unknown State = "unknown"  // it was interrupted, and then the file was changed outside
	Outside State = "outside"  // no edit of ours: the file was found changed, at the entry's time
)

// Entry is an edit, or a change that was made outside. The latter has no author.
type Entry struct {
	// Seq counts from 1.
	Seq   int       `json:"seq"`
	Time  time.Time `json:"time"`
	State State     `json:"state"`
	// Interrupted says that the editor did not record the outcome, so State is inferred from the file.
	Interrupted bool `json:"interrupted,omitempty"`
	Author
	What []Change `json:"what,omitempty"`
	// More counts the changes that What had no room for.
	More int `json:"more,omitempty"`
	// Before and After are the file's [Sum].
	Before string `json:"before"`
	After  string `json:"after"`
	// Hash is the hash of the entry's first line, and Head of its last. Head stands for the
	// whole journal up to here, and is the one to keep elsewhere.
	Hash string `json:"hash"`
	Head string `json:"head"`
}

// Path returns the journal's path. A file has one journal, whatever links lead to it.
func Path(file string) string { return atomicfile.Resolve(file) + Suffix }

// Is reports whether the file at a path, or the one that it links to, is named as a journal and exists.
func Is(path string) bool {
	size, err := sizeOf(atomicfile.Resolve(path))
	return err == nil && size >= 0 && strings.HasSuffix(atomicfile.Resolve(path), Suffix)
}

// Sum returns the SHA-256 of a file's content in hex, or "" for nil, which is no file.
func Sum(content []byte) string {
	if content == nil {
		return ""
	}
	sum := sha256.Sum256(content)
	return hex.EncodeToString(sum[:])
}
