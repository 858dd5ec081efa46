// Package policytest is the command that checks tables of questions and expected
// answers against a config, and reports what the tables leave untested.
package policytest

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/sdk"
)

// Limits on one table.
const maxBytes, maxQuestions = 64 << 20, 1_000_000

var errTooMany = fmt.Errorf("a table may have up to %d questions", maxQuestions)

// test expects one decision for each of its subjects, resources and actions in
// combination.
type test struct {
	line                         int
	name                         string
	subjects, resources, actions []string
	// claims is the JSON of a token that names the subject.
	claims            string
	namespace, caller string
	// shared are the table's parameters, and own are the test's. A map for each test
	// would take most of a large table's memory.
	shared sdk.Params
	own    []parameter
	time   time.Time // zero if none was given
	expect host.Decision
	// reason must be part of the answer's reason.
	reason string
	// only expects every other action that the chain lists to be denied.
	only bool
	// shortNames are those that the table defines, or nil.
	shortNames *shortNames
	// doubt says why the test's row may not ask what its author meant.
	doubt string
}

type parameter struct {
	name  string
	value sdk.Value
}

// params returns the test's parameters. Do not change them.
func (t *test) params() sdk.Params {
	if len(t.own) == 0 {
		return t.shared
	}
	params := make(sdk.Params, len(t.shared)+len(t.own))
	maps.Copy(params, t.shared)
	for _, p := range t.own {
		params[p.name] = p.value
	}
	return params
}

// suite is the tests of one file.
type suite struct {
	file  string
	tests []*test
}

func readSuite(path string) (*suite, error) {
	data, err := sizelimit.ReadFile(path, maxBytes)
	if err != nil {
		return nil, err
	}
	return parseSuite(path, data)
}

func parseSuite(path string, data []byte) (*suite, error) {
	read := readYAML
	switch strings.ToLower(filepath.Ext(path)) {
	case ".csv", ".tsv", ".txt":
		read = readCSV
	case ".xlsx", ".xls", ".ods":
		return nil, fmt.Errorf("%s: a workbook cannot be read; save the sheet as CSV", path)
	}
	tests, err := read(path, data)
	if err != nil {
		return nil, err
	}
	if len(tests) == 0 {
		return nil, fmt.Errorf("%s: the file has no tests", path)
	}
	questions := 0.0
	for _, t := range tests {
		if err := t.check(); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, t.line, err)
		}
		if questions += float64(max(len(t.subjects), 1)) * float64(len(t.resources)) * float64(len(t.actions)); questions > maxQuestions {
			return nil, fmt.Errorf("%s:%d: %w", path, t.line, errTooMany)
		}
	}
	return &suite{path, tests}, nil
}

func (t *test) check() error {
	switch {
	case t.claims != "" && len(t.subjects) > 0:
		return errors.New(`give "subject" or "claims", not both`)
	case t.claims == "" && len(t.subjects) == 0:
		return fmt.Errorf("the test has no subject; write %s for an unauthenticated one", survey.Anonymous)
	case len(t.resources) == 0:
		return errors.New("the test has no resource")
	case len(t.actions) == 0:
		return errors.New("the test has no action")
	case t.only && t.expect != host.Permit:
		return errors.New(`"only" goes with "expect: Permit"`)
	default:
		return nil
	}
}

func parseDecision(text string) (host.Decision, error) {
	switch strings.ToLower(text) {
	case "permit", "allow", "yes", "true":
		return host.Permit, nil
	case "deny", "no", "false":
		return host.Deny, nil
	case "indeterminate":
		return host.Indeterminate, nil
	default:
		return 0, fmt.Errorf("want Permit, Deny or Indeterminate, got %.40q", text)
	}
}
