package verify

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Evidence is the files of one run of the script, known to be whole, to belong
// together and, unless they are of version 1, to be about the store.
type Evidence struct {
	store   *azstore.Store
	binding Binding
	set     *Set
	answers []Answer
	// more and listing are nil if their files are absent, and then there is a gap for that.
	more    *moreAnswers
	listing listing
	run     *Run
	files   []File
	gaps    []string
	read    func(path string) (sdk.File, error)
}

// File is a file that a comparison rests on.
type File struct {
	Name   string `json:"name"`
	SHA256 string `json:"sha256"`
}

// FileOf hashes a file's bytes.
func FileOf(file sdk.File) File { return File{file.Name, hash(file.Data)} }

// Gather reads the questions and answers at two paths, and the further files beside them.
func Gather(store *azstore.Store, replacements map[string]*azstore.Rule, questions, answers string, read func(path string) (sdk.File, error)) (*Evidence, error) {
	e := &Evidence{store: store, binding: Bind(store, replacements), read: read}
	answered, err := read(answers)
	if err != nil {
		return nil, err
	}
	asked, err := read(questions)
	if err != nil {
		return nil, fmt.Errorf("%w; give the questions with --questions", err)
	}
	e.files = []File{FileOf(asked), FileOf(answered)}
	if e.set, err = ReadQuestions(asked); err != nil {
		return nil, err
	}
	if e.Bound() {
		if err := e.set.Binding.admits(e.binding, store.File); err != nil {
			return nil, fmt.Errorf("%s: %w", questions, err)
		}
	}
	if e.answers, err = ReadAnswers(answered, e.set); err != nil {
		return nil, err
	}
	if len(e.answers) > 0 && !slices.ContainsFunc(e.answers, func(a Answer) bool { return a.Effect != sdk.Failed }) {
		return nil, fmt.Errorf("%s: AzMan answered no question; its first error was: %.300q", answers, e.answers[0].Detail)
	}
	if !e.Bound() {
		e.gaps = []string{
			"the questions are of version 1, which is not bound to a store, so the answers may be about another; write them again with --out",
			"AzMan's listing, roles and accounts: version 1 has none, so whatever this copy of the store lacks goes unseen",
		}
		return e, nil
	}
	if err := errors.Join(e.gatherMore(MoreFile(questions), MoreFile(answers)), e.gatherListing(ListingFile(answers))); err != nil {
		return nil, err
	}
	if len(e.answers) == 0 && e.run == nil {
		return nil, fmt.Errorf("%s: the store has no operation to ask about, and there is neither %s nor %s", answers, MoreFile(answers), ListingFile(answers))
	}
	return e, nil
}

// Bound reports whether the questions name their store, as those of version 1 do not.
func (e *Evidence) Bound() bool { return e.set.Version != unboundVersion }

// Entries returns the directory entries that the comparison has to look up.
func (e *Evidence) Entries() []string {
	entries := e.set.entries()
	if e.more != nil && len(e.set.Queries) > 0 {
		for _, account := range e.more.accounts {
			if account.Entry != "" {
				entries = append(entries, account.Entry)
			}
		}
	}
	return entries
}

// further returns nil for a file that is absent, and notes what that leaves unproved.
func (e *Evidence) further(path, unproved string) (*sdk.File, error) {
	file, err := e.read(path)
	if errors.Is(err, fs.ErrNotExist) {
		e.gaps = append(e.gaps, fmt.Sprintf("%s: there is no %s", unproved, path))
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	e.files = append(e.files, FileOf(file))
	return &file, nil
}

func (e *Evidence) gatherMore(questions, answers string) error {
	const unproved = "the roles that AzMan gives, and any real accounts"
	file, err := e.further(questions, unproved)
	if file == nil {
		return err
	}
	if err := e.set.readMore(*file); err != nil {
		return err
	}
	if file, err = e.further(answers, unproved); file == nil {
		return err
	}
	more, run, err := readMoreAnswers(*file, e.set)
	if err != nil {
		return err
	}
	e.more = more
	return e.join(run, answers)
}

func (e *Evidence) gatherListing(path string) error {
	file, err := e.further(path, "that this copy of the store has all that AzMan's has")
	if file == nil {
		return err
	}
	l, run, err := readListing(*file, e.set)
	if err != nil {
		return err
	}
	e.listing = l
	return e.join(run, path)
}

// join refuses a file of another run of the same questions, which may have opened another store.
func (e *Evidence) join(run *Run, path string) error {
	e.run = cmp.Or(e.run, run)
	started := e.run.Started
	if len(e.answers) > 0 {
		started = e.answers[0].Time
	}
	if !run.Started.Equal(started) {
		return fmt.Errorf("%s: this is from the run of %s, and the answers from that of %s; copy all the files of one run",
			path, run.Started.Format(time.RFC3339), started.Format(time.RFC3339))
	}
	if run.Store != e.run.Store || run.Machine != e.run.Machine || run.User != e.run.User {
		return fmt.Errorf("%s: this is from a run on %.200q by %.200q at %.200q, and the further answers are not; copy all the files of one run",
			path, run.Store, run.User, run.Machine)
	}
	return nil
}
