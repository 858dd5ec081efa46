package verify

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// This file is the frame that the further files share: a line with a header, a
// line for each row, and a last line that counts the rows.

const furtherVersion = 1

// What a further file holds.
const (
	holdsQuestions = "questions"
	holdsAnswers   = "answers"
	holdsListing   = "listing"
)

// MoreFile returns the name of the further questions or answers that go with a file.
// It follows that file's name, so that several runs can share a folder.
func MoreFile(path string) string {
	return strings.TrimSuffix(path, filepath.Ext(path)) + ".more.jsonl"
}

// ListingFile returns the name of the listing that goes with a file of answers.
func ListingFile(answers string) string {
	return strings.TrimSuffix(answers, filepath.Ext(answers)) + ".listing.jsonl"
}

type header struct {
	Version int    `json:"version"`
	Holds   string `json:"holds"`
	Set     string `json:"set"`
	Run     *Run   `json:"run,omitempty"`
}

// Run is what the script says of itself.
type Run struct {
	// Started is also the time of the first answer, which ties the files of a run together.
	Started    time.Time `json:"started"`
	Store      string    `json:"store"`
	Machine    string    `json:"machine"`
	User       string    `json:"user"`
	PowerShell string    `json:"powershell"`
}

// readRows gives each row of a whole file to use, and returns the file's run.
func readRows[Row any](file sdk.File, holds, set string, use func(line int, row *Row) error) (*Run, error) {
	content, err := text.Read(file.Name, file.Data)
	if err != nil {
		return nil, err
	}
	again := "copy it again, or run " + ScriptFile + " again"
	if holds == holdsQuestions {
		again = "write the questions again with --out"
	}
	var head *header
	rows, ended := 0, false
	read := func(number int, line []byte) error {
		var last struct{ End *int }
		switch err := json.Unmarshal(line, &last); {
		case ended:
			return errors.New("there is more after the last line")
		case err != nil:
			return fmt.Errorf("the line is cut short or damaged (%w)", err)
		case head == nil:
			head = &header{}
			return head.read(line, holds, set)
		case last.End != nil && *last.End != rows:
			return fmt.Errorf("the file should have %d rows, and has %d", *last.End, rows)
		case last.End != nil:
			ended = true
			return nil
		}
		var row Row
		if err := json.Unmarshal(line, &row); err != nil {
			return err
		}
		rows++
		return use(number, &row)
	}
	for number, line := range text.Lines(content) {
		if err := read(number, []byte(line)); err != nil {
			return nil, fmt.Errorf("%s:%d: %w; %s", file.Name, number, err, again)
		}
	}
	if !ended {
		return nil, fmt.Errorf("%s: the file is empty or cut short, since no last line counts its rows; %s", file.Name, again)
	}
	return head.Run, nil
}

func (h *header) read(line []byte, holds, set string) error {
	switch err := json.Unmarshal(line, h); {
	case err != nil:
		return err
	case h.Version != furtherVersion || h.Holds != holds:
		return fmt.Errorf("this is not version %d of verify's further %s", furtherVersion, holds)
	case h.Set != set:
		return fmt.Errorf("this belongs to the set of questions %.40q, not %q", h.Set, set)
	case holds != holdsQuestions && (h.Run == nil || h.Run.Started.IsZero()):
		return errors.New("the header does not say when the script ran")
	}
	return nil
}

// list is a list of texts, in any of the forms that PowerShell gives one. It is nil for null.
type list []string

func (l *list) UnmarshalJSON(data []byte) (err error) {
	// Windows PowerShell writes an array that has been through a pipeline in this form.
	var wrapped struct {
		Value []*string
		Count *int
	}
	switch {
	case string(data) == "null":
		return nil
	case bytes.HasPrefix(data, []byte("[")):
		err = json.Unmarshal(data, &wrapped.Value)
	case bytes.HasPrefix(data, []byte("{")):
		if err = json.Unmarshal(data, &wrapped); wrapped.Count == nil || *wrapped.Count != len(wrapped.Value) {
			err = errors.New("no list")
		}
	default:
		wrapped.Value = make([]*string, 1)
		err = json.Unmarshal(data, &wrapped.Value[0])
	}
	if err != nil || slices.Contains(wrapped.Value, nil) {
		return fmt.Errorf("%.60s is not a list of texts", data)
	}
	*l = list{}
	for _, item := range wrapped.Value {
		*l = append(*l, *item)
	}
	return nil
}
