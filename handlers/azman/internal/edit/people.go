package edit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/subjects/subjectstore"
	"github.com/azbridge/azbridge/sdk/sid"
)

// lookupTime bounds all of one command's dealings with directories and databases.
const lookupTime = 2 * time.Minute

// source knows people by name.
type source interface {
	// String completes "it is not in".
	String() string
	// find returns the own SID of each who has a name. An error means that it cannot tell.
	find(ctx context.Context, name string) ([]named, error)
	// unheld returns those of some SIDs that it shows nobody to have. gap says why somebody may all the same.
	unheld(ctx context.Context, sids []string) (left []string, gap string)
}

// named is a SID that a name stands for, if the source gives it one, and where that is written.
type named struct{ sid, place, refusal string }

// lookup is the outcome for one name.
type lookup struct {
	sid string
	err error
}

func isSID(name string) bool {
	return strings.HasPrefix(strings.ToUpper(strings.TrimSpace(name)), "S-1-")
}

// lookUpPeople finds the members that the command line names, before the store is locked. A
// name's error waits for its use, since unassign also takes a broken entry by its text.
func (e *edit) lookUpPeople(ctx context.Context, warnings io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	var names, sids []string
	for _, l := range e.lists {
		for _, name := range l.names {
			if l.of == "" && !isSID(name) {
				names = append(names, name)
			} else if s, err := sid.Parse(strings.TrimSpace(name)); l.of == "" && err == nil && !e.removes && (sid.IsAccount(s) || sid.IsCustom(s)) && !slices.Contains(sids, s) {
				sids = append(sids, s) // Windows gives the other kinds to whoever signs in
			}
		}
	}
	var sources []source
	if e.subjectsPath != "" {
		m, done, err := openSubjectMap(ctx, e.subjectsPath)
		if err != nil {
			return err
		}
		defer done()
		if sources = append(sources, m); e.dryRun {
			if e.subjects, err = m.all(); err != nil {
				return fmt.Errorf("%s: %w", m, err)
			}
		}
	}
	if e.configPath != "" && len(names)+len(sids) > 0 {
		s, done, err := openSite(ctx, e.configPath, e.path, e.builtins, warnings)
		if err != nil {
			return err
		}
		defer done()
		sources = append(sources, s)
	}
	e.people = map[string]lookup{}
	for _, name := range names {
		own, err := e.lookUp(ctx, sources, strings.TrimSpace(name))
		e.people[name] = lookup{own, err}
	}
	e.noteUnheld(ctx, sources, sids)
	return nil
}

func (e *edit) lookUp(ctx context.Context, sources []source, name string) (string, error) {
	if len(sources) == 0 {
		return "", fmt.Errorf(`"%s" is not a SID; to name a member in another way, give the subject map with --subjects, or the site's config with --config`, name)
	}
	var all []named
	for _, s := range sources {
		found, err := s.find(ctx, name)
		if err != nil {
			return "", fmt.Errorf(`nothing was changed, since "%s" could not be looked up: %w`, name, err)
		}
		all = append(all, found...)
	}
	if len(all) == 0 {
		return "", fmt.Errorf(`"%s" is not in %s`, name, either(sources))
	}
	// A map may leave a subject's SID to a directory.
	own := slices.DeleteFunc(slices.Clone(all), func(n named) bool { return n.sid == "" })
	if len(own) == 0 && all[0].refusal != "" {
		return "", fmt.Errorf(`"%s" has no SID now: %s; give the SID, which "azbridge report" lists if the store still has it`, name, all[0].refusal)
	} else if len(own) == 0 {
		return "", fmt.Errorf(`"%s" has no SID in %s`, name, all[0].place)
	}
	for _, other := range all {
		if other.sid != "" && other.sid != own[0].sid {
			return "", fmt.Errorf(`"%s" is both %s (%s) and %s (%s); give the SID that you mean`, name, own[0].sid, own[0].place, other.sid, other.place)
		}
		if other.refusal != "" && !e.removes {
			e.note("%s is refused whatever the store says: %s", name, other.refusal)
		}
	}
	return own[0].sid, nil
}

func (e *edit) noteUnheld(ctx context.Context, sources []source, sids []string) {
	var gaps []string
	for _, s := range sources {
		if len(sids) == 0 {
			return
		}
		var gap string
		if sids, gap = s.unheld(ctx, sids); gap != "" {
			gaps = append(gaps, gap)
		}
	}
	for _, s := range sids {
		switch {
		case len(sources) == 0:
		case len(gaps) > 0:
			e.note("it could not be told whether anybody has the SID %s: %s", s, strings.Join(gaps, "; "))
		case sid.IsAccount(s) && e.configPath == "":
			e.note("the SID %s is not in %s; no directory was asked, which takes --config", s, either(sources))
		default:
			e.note("nobody in %s has the SID %s", either(sources), s)
		}
	}
}

func either(sources []source) string {
	var names []string
	for _, s := range sources {
		names = append(names, s.String())
	}
	return strings.Join(names, " or ")
}

func (e *edit) sidOf(name string) (string, error) {
	if isSID(name) {
		return sid.Parse(strings.TrimSpace(name))
	}
	return e.people[name].sid, e.people[name].err
}

// subjectMap is the file or database of --subjects.
type subjectMap struct {
	name  string
	byKey func(key string) ([]subjects.Subject, error)
	all   func() ([]subjects.Subject, error)
}

func openSubjectMap(ctx context.Context, where string) (_ *subjectMap, done func(), _ error) {
	if strings.HasPrefix(where, "postgres://") || strings.HasPrefix(where, "postgresql://") {
		db, err := subjectstore.OpenPostgres(where)
		if err != nil {
			return nil, nil, fmt.Errorf("--subjects: %w", err)
		}
		return &subjectMap{
			name:  "the subject database", // its URL may hold a password
			byKey: func(key string) ([]subjects.Subject, error) { return db.Find(ctx, key) },
			all:   sync.OnceValues(func() ([]subjects.Subject, error) { return db.All(ctx) }),
		}, db.Close, nil
	}
	// What was meant for a database may hold a password, so it is not repeated.
	if _, err := os.Stat(where); err != nil && (strings.ContainsAny(where, "@=") || strings.Contains(where, "://")) {
		return nil, nil, errors.New("--subjects names no file that can be read; for a database, want postgres://USER@HOST/DATABASE")
	}
	data, err := sizelimit.ReadFile(where, sizelimit.AnyFile)
	if err != nil {
		return nil, nil, err
	}
	loaded, err := subjects.Load(where, data)
	return &subjectMap{
		name: "the subject map " + where,
		byKey: func(key string) ([]subjects.Subject, error) {
			if record, found := loaded.Find(key); found {
				return []subjects.Subject{record.Subject()}, nil
			} else if _, removed := loaded.Removed(key); removed {
				return nil, subjects.ErrRemoved
			}
			return nil, nil
		},
		all: sync.OnceValues(func() ([]subjects.Subject, error) {
			all, _ := loaded.Page("", math.MaxInt)
			return all, nil
		}),
	}, func() {}, err
}

func (m *subjectMap) String() string { return m.name }

func (m *subjectMap) find(_ context.Context, name string) ([]named, error) {
	switch found, err := m.byKey(subjects.Key(name)); {
	case errors.Is(err, subjects.ErrRemoved):
		return []named{{place: m.name, refusal: "it was removed from " + m.name}}, nil
	case err == nil && len(found) == 0:
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("%s: %w", m, err)
	default:
		return []named{{sid: found[0].SID, place: m.name}}, nil
	}
}

func (m *subjectMap) unheld(_ context.Context, sids []string) (left []string, gap string) {
	all, err := m.all()
	if err != nil {
		return sids, fmt.Sprintf("%s: %v", m, err)
	}
	for _, s := range all {
		sids = slices.DeleteFunc(sids, func(wanted string) bool { return wanted == s.SID || slices.Contains(s.Groups, wanted) })
	}
	return sids, ""
}
