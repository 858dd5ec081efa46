package azstore

import (
	"errors"
	"fmt"
	"strings"
)

// Finding is something wrong with a store that could be read all the same.
type Finding struct {
	Code Code
	// Damage marks what AzMan itself would not have saved, such as a cycle.
	Damage  bool
	Place   string // "file:line"
	Line    int
	Message string
	Remedy  string
}

// Code is the kind of a [Finding].
type Code string

// The kinds of finding.
const (
	DanglingLink     Code = "dangling-link"
	Cycle            Code = "cycle"
	RepeatedGUID     Code = "repeated-guid"
	RepeatedName     Code = "repeated-name"
	RepeatedID       Code = "repeated-operation-id"
	BadValue         Code = "bad-value"
	NameCase         Code = "name-case"
	UnknownElement   Code = "unknown-element"
	UnreadableMember Code = "unreadable-member"
	UnusableGroup    Code = "unusable-group"
	IgnoredPart      Code = "ignored-part"
)

func (f Finding) String() string { return f.Place + ": " + f.Message }

// Damage returns the findings that are damage as one error, or nil.
func (s *Store) Damage() error {
	const shown = 10
	var lines []string
	for _, f := range s.Findings {
		if f.Damage {
			lines = append(lines, f.String()+"; "+f.Remedy)
		}
	}
	if len(lines) == 0 {
		return nil
	}
	if more := len(lines) - shown; more > 0 {
		lines = append(lines[:shown], fmt.Sprintf("and %d more, which \"azbridge azman lint\" lists", more))
	}
	return errors.New(strings.Join(lines, "\n"))
}

func (s *Store) warn(code Code, line int, remedy, format string, args ...any) {
	s.Findings = append(s.Findings, Finding{
		Code: code, Place: s.Place(line), Line: line, Message: fmt.Sprintf(format, args...), Remedy: remedy,
	})
}

func (s *Store) damaged(code Code, line int, remedy, format string, args ...any) {
	s.warn(code, line, remedy, format, args...)
	s.Findings[len(s.Findings)-1].Damage = true
}

func (s *Store) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s: %s", s.Place(line), fmt.Sprintf(format, args...))
}
