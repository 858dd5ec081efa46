// Package verify compares azbridge with a real AzMan. It draws up questions that
// cover a store, supplies the PowerShell script that asks them on Windows, and
// reads that script's answers.
package verify

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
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

const formatVersion = 1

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
	ID    string `json:"id"`
	Count int    `json:"count"`
	// Gaps say what in the store the questions do not prove, and why.
	Gaps      []string   `json:"gaps"`
	Questions []Question `json:"-"`
}

// Question is one access check of one operation.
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

func (s *Set) body() []byte {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	for i := range s.Questions {
		_ = encoder.Encode(&s.Questions[i]) // strings and integers always encode
	}
	return body.Bytes()
}

// digest starts with a letter, so that a spreadsheet never takes it for a number.
func (s *Set) digest() string {
	sum := sha256.Sum256(s.body())
	return fmt.Sprintf("q%x", sum[:8])
}

// Encode returns the content of the questions file.
func (s *Set) Encode() []byte {
	header, _ := json.Marshal(s) // strings and integers always encode
	return append(append(header, '\n'), s.body()...)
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
			if json.Unmarshal(line, s) != nil || s.Version != formatVersion {
				return nil, fmt.Errorf("%s:%d: this is not version %d of verify's questions", file.Name, number, formatVersion)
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
	if len(s.Questions) == 0 || s.digest() != s.ID {
		return nil, fmt.Errorf("%s: the questions were cut short or edited; write them again with --out", file.Name)
	}
	return s, nil
}
