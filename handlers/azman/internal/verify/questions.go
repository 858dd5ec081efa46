// Package verify compares azbridge with a real AzMan. It draws up questions that
// cover a store, supplies the PowerShell script that asks them on Windows, and
// holds that script's answers and its listing of the store against our own.
package verify

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// The names of the files, which the script also knows.
const (
	ScriptFile    = "Ask-AzMan.ps1"
	QuestionsFile = "questions.jsonl"
	AnswersFile   = "answers.csv"
)

// The versions of the questions. The first has no binding and no further files.
const (
	unboundVersion = 1
	formatVersion  = 2
)

// GetRoles is the call of a question that is not an access check.
const GetRoles = "GetRoles"

//go:embed Ask-AzMan.ps1
var script string

// Script returns the PowerShell script. It is the same for every store: names
// reach it only as data, in the questions.
func Script() []byte {
	return []byte(strings.ReplaceAll(strings.ReplaceAll(script, "\r\n", "\n"), "\n", "\r\n"))
}

// Set is a file of questions: a line with this header, then a line for each.
type Set struct {
	Version int `json:"version"`
	// ID ties answers to these questions.
	ID      string  `json:"id"`
	Count   int     `json:"count"`
	Binding Binding `json:"binding"`
	// Gaps say what in the store the questions do not prove, and why.
	Gaps []string `json:"gaps"`
	// Unasked are the gaps that AzMan's listing closes: parts that no access check reaches.
	Unasked []string `json:"unasked"`
	// Queries are the filters of the groups that the questions reach.
	Queries []string `json:"queries"`
	// Deciding are the rules and queries on which some answer must be seen to rest.
	Deciding []Decider `json:"deciding,omitempty"`
	// MoreHash ties the further questions to these.
	MoreHash  string     `json:"more"`
	Questions []Question `json:"-"`
	// More are the further questions, whose numbers go on from those of Questions.
	More []Question `json:"-"`
}

// Question is one access check of one operation, by SIDs. Only a further question
// has a Call or an Account.
type Question struct {
	Number      int      `json:"number"`
	Application string   `json:"application"`
	Scope       string   `json:"scope"`
	Operation   string   `json:"operation"`
	OperationID int      `json:"operation_id"`
	SIDs        []string `json:"sids"`
	Entry       string   `json:"entry"`
	// Params are sorted by name, as AzMan demands.
	Params []Param `json:"params"`
	// About says why the question is asked.
	About string `json:"about"`
	Call  string `json:"call,omitempty"`
	// Account is a name from which Windows builds the subject, in place of SIDs.
	Account string `json:"account,omitempty"`
}

// Param is a parameter. Value is "TYPE:TEXT", since PowerShell would otherwise
// choose a number's type, and turn text that looks like a date into one.
type Param struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

func encodeValue(v sdk.Value) (string, error) {
	name, ok := map[sdk.Type]string{sdk.TypeString: "string", sdk.TypeInt: "int", sdk.TypeFloat: "float", sdk.TypeBool: "bool", sdk.TypeTime: "time"}[v.Type]
	if !ok {
		return "", errors.New("a list cannot be sent to AzMan by this script")
	}
	return name + ":" + v.String(), nil
}

func decodeValue(encoded string) (v sdk.Value, err error) {
	switch kind, text, _ := strings.Cut(encoded, ":"); kind {
	case "string":
		return sdk.String(text), nil
	case "int":
		n, err := strconv.ParseInt(text, 10, 64)
		return sdk.Int(n), err
	case "float":
		f, err := strconv.ParseFloat(text, 64)
		return sdk.Float(f), err
	case "bool":
		b, err := strconv.ParseBool(text)
		return sdk.Bool(b), err
	case "time":
		t, err := time.Parse(time.RFC3339, text)
		return sdk.Time(t), err
	}
	return v, fmt.Errorf("%.40q has no known type", encoded)
}

// Request returns the question's subject and parameters as a request at a time.
func (q *Question) Request(at time.Time) (req *sdk.Request, err error) {
	req = &sdk.Request{Time: at, Params: sdk.Params{}, Attributes: sdk.Attributes{sdk.AttrSIDs: q.SIDs}}
	if len(q.SIDs) == 0 {
		return nil, errors.New("the question has no SID")
	}
	if q.Entry != "" {
		req.Attributes[sdk.AttrEntry] = []string{q.Entry}
	}
	for _, p := range q.Params {
		if req.Params[p.Name], err = decodeValue(p.Value); err != nil {
			return nil, fmt.Errorf("parameter %q: %w", p.Name, err)
		}
	}
	return req, nil
}

func jsonLines(questions []Question) []byte {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	for i := range questions {
		_ = encoder.Encode(&questions[i]) // strings and integers always encode
	}
	return body.Bytes()
}

// digest starts with a letter, so that a spreadsheet never takes it for a number.
// It covers the header too, so that answers are bound to all that the questions are.
func (s *Set) digest() string {
	if s.Version == unboundVersion {
		return "q" + hash(jsonLines(s.Questions))[:16]
	}
	unnamed := *s
	unnamed.ID = ""
	return "q" + hash(unnamed.Encode())[:32]
}

// Encode returns the content of the questions file.
func (s *Set) Encode() []byte {
	head, _ := json.Marshal(s) // strings and integers always encode
	return append(append(head, '\n'), jsonLines(s.Questions)...)
}

// EncodeMore returns the content of the file of further questions.
func (s *Set) EncodeMore() []byte {
	head, _ := json.Marshal(header{Version: furtherVersion, Holds: holdsQuestions, Set: s.ID}) // as above
	return fmt.Appendf(nil, "%s\n%s{\"end\":%d}\n", head, jsonLines(s.More), len(s.More))
}

func (s *Set) readMore(file sdk.File) error {
	_, err := readRows(file, holdsQuestions, s.ID, func(_ int, q *Question) error {
		s.More = append(s.More, *q)
		return nil
	})
	if err == nil && hash(jsonLines(s.More)) != s.MoreHash {
		err = fmt.Errorf("%s: the questions were edited; write them again with --out", file.Name)
	}
	return err
}

func (s *Set) entries() (entries []string) {
	for _, questions := range [][]Question{s.Questions, s.More} {
		for i := range questions {
			if entry := questions[i].Entry; entry != "" && !slices.Contains(entries, entry) {
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// ReadQuestions is the inverse of [Set.Encode].
func ReadQuestions(file sdk.File) (*Set, error) {
	content, err := text.Read(file.Name, file.Data)
	if err != nil {
		return nil, err
	}
	s, number := &Set{}, 0
	for line := range bytes.Lines(content) {
		if number++; len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		var q Question
		if s.Version == 0 {
			if json.Unmarshal(line, s) != nil || s.Version != formatVersion && s.Version != unboundVersion {
				return nil, fmt.Errorf("%s:%d: this is not version %d or %d of verify's questions", file.Name, number, unboundVersion, formatVersion)
			}
			continue
		}
		if err = json.Unmarshal(line, &q); err == nil {
			_, err = q.Request(time.Time{})
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file.Name, number, err)
		}
		s.Questions = append(s.Questions, q)
	}
	if s.Version == unboundVersion && len(s.Questions) == 0 || s.digest() != s.ID {
		return nil, fmt.Errorf("%s: the questions were cut short or edited; write them again with --out", file.Name)
	}
	return s, nil
}
