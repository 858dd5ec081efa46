package console

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

const (
	// readTime is how long a page reads the log before it offers to go on, and glanceTime the
	// same for a list that is only a part of a page.
	readTime, glanceTime = 2 * time.Second, 500 * time.Millisecond
	// glanceZipped is the size of a compressed file that takes about glanceTime.
	glanceZipped = 4 << 20
	// readLimit ends what cannot be stopped and taken up again, such as a compressed file.
	readLimit = 15 * time.Second
	// maxHeld bounds the records that a search holds whole. Further ones are shortened.
	maxHeld = 16 << 20
	// maxBatch is above the number of records that one request makes.
	maxBatch = 5000
)

// logReaders bounds the searches in progress, which take processors from decisions.
var logReaders = make(chan struct{}, 2)

// sought is a search of past decisions.
type sought struct {
	// match sees masked records, so no search can probe a masked value.
	match func(*decisionlog.Record) bool
	// sift must pass every line of the log whose record matches.
	sift   func(line []byte) bool
	memory []telemetry.Kept
	from   string
	before time.Time
	most   int
	// maxZipped is as in [decisionlog.Search].
	maxZipped int64
	// names are those of the one person who is sought, or nil.
	names *people.Names
	// goOn says whether to read on in the log, which has been read back to some time.
	goOn func(reached time.Time, found []decisionRow) bool
}

// reach says where a list of decisions comes from, and so what its lack of one means.
type reach struct {
	decisionlog.Extent
	// NoLog says why only memory was searched, if it was.
	NoLog string
	// Lost counts the records that could not be written since the start.
	Lost uint64
	// Resumed is true if the newer part of the log was passed over.
	Resumed bool
}

// Whole is true if all that was ever kept of the log has been read.
func (r reach) Whole() bool {
	return r.NoLog == "" && r.Next == "" && !r.Resumed && len(r.Gaps)+r.Damaged == 0 && r.Lost == 0
}

// RingSize is how many decisions of each kind memory holds.
func (reach) RingSize() int { return telemetry.RingSize }

// decisionList is what the template "decision-list" shows.
type decisionList struct {
	// Rows are the newest first.
	Rows  []decisionRow
	Reach reach
	// Older leads to further rows, or further back in the log.
	Older string
	// ShowChains is true where more than one chain answers callers.
	ShowChains bool
}

// Distinct leaves out a shadow's record where it only repeats the request's own.
func (list decisionList) Distinct() decisionList {
	own := map[int64]bool{}
	for _, row := range list.Rows {
		own[row.Time.UnixNano()] = own[row.Time.UnixNano()] || row.Kind != decisionlog.KindShadow
	}
	list.Rows = slices.DeleteFunc(slices.Clone(list.Rows), func(row decisionRow) bool { return row.Kind == decisionlog.KindShadow && own[row.Time.UnixNano()] })
	return list
}

func within(limit time.Duration) func(time.Time, []decisionRow) bool {
	end := time.Now().Add(limit)
	return func(time.Time, []decisionRow) bool { return time.Now().Before(end) }
}

// readLog returns what the log has of a search, and what memory has, apart.
func (c *console) readLog(ctx context.Context, s sought) (list decisionList, remembered []decisionRow) {
	for i := range s.memory {
		if kept := &s.memory[i]; (s.before.IsZero() || kept.Time.Before(s.before)) && s.match(&kept.Record) {
			remembered = append(remembered, decisionRow{Kept: kept})
		}
	}
	list.ShowChains = len(c.Gen.Config().PrimaryChains()) > 1
	ctx, cancel := context.WithTimeout(ctx, readLimit)
	defer cancel()
	path, whyNot := c.Judge.ReadableLog(ctx)
	if path != "" {
		select {
		case logReaders <- struct{}{}:
			defer func() { <-logReaders }()
		case <-ctx.Done():
			path, whyNot = "", "Other pages are reading the decision log just now"
		}
	}
	if list.Reach.NoLog = whyNot; path == "" {
		return list, remembered
	}
	mask, held := decisionlog.NewMask(c.Gen.Config().DecisionLog.Mask), 0
	take := func(record *decisionlog.Record) bool {
		if record.Kind == decisionlog.KindShadow && record.Result == "" && len(record.Answers) == len(record.ShadowAnswers) {
			record.Result = decisionlog.Compare(record.Answers, record.ShadowAnswers, decisionlog.OldAnswered) // an earlier release wrote it
		}
		if mask.Apply(record); !s.match(record) { // the record may be older than the mask
			return true
		} else if len(list.Rows) == s.most {
			return false
		}
		kept := telemetry.Kept{Record: *record}
		if held += telemetry.Weight(record); held > maxHeld && len(list.Rows) > 0 {
			kept = telemetry.Shorten(*record)
		}
		list.Rows = append(list.Rows, decisionRow{Kept: &kept, logged: true})
		return true
	}
	list.Reach.Extent = decisionlog.Search{
		From: s.from, Before: s.before, MaxZipped: s.maxZipped, Sift: s.sift, Take: take,
		GoOn: func(reached time.Time) bool { return s.goOn(reached, list.Rows) },
	}.Run(ctx, path)
	list.Reach.Lost, list.Reach.Resumed = c.Judge.Observer.LogLost(), s.from != "" || !s.before.IsZero()
	return list, remembered
}

// search lists decisions from the log, with those from memory that the log lacks or that lie
// beyond what there was time to read. With no log it lists all that memory has.
func (c *console) search(ctx context.Context, s sought) decisionList {
	list, remembered := c.readLog(ctx, s)
	if s.names != nil {
		list.Reach.Gaps = append(list.Reach.Gaps, s.names.Gaps...)
	}
	if list.Reach.NoLog != "" {
		list.Rows = remembered
		return list
	}
	key := func(row decisionRow) string { return fmt.Sprint(row.ID, row.Time.UnixNano()) }
	listed := map[string]bool{}
	for _, row := range list.Rows {
		listed[key(row)] = true
	}
	first, last, full := s.from == "", list.Reach.Next == "", len(list.Rows) == s.most
	for _, row := range remembered {
		beyond := list.Reach.Reached.IsZero() || row.Time.Before(list.Reach.Reached)
		switch {
		case listed[key(row)]:
		case beyond && (last || first && !full), !beyond && first && (last || list.Reach.Lost > 0):
			row.Remembered = true
			list.Rows = append(list.Rows, row)
		}
	}
	slices.SortStableFunc(list.Rows, func(a, b decisionRow) int { return b.Time.Compare(a.Time) })
	return list
}

var decisionID = regexp.MustCompile(`^[0-9a-fA-F]{32}$`)

// isDecisionID reports whether text has the form of a decision's id.
func isDecisionID(text string) bool { return decisionID.MatchString(strings.TrimSpace(text)) }

// findDecision returns a request's records, a shadow's among them. A batch has several. The time
// of one of them, if it is known, leads straight to their place in the log.
func (c *console) findDecision(ctx context.Context, id string, about time.Time, from string) decisionList {
	id = strings.ToLower(strings.TrimSpace(id))
	inTime := within(readTime)
	s := sought{
		match:  func(r *decisionlog.Record) bool { return r.ID == id },
		sift:   holds(id),
		memory: slices.Concat(c.Judge.Observer.Recent(), c.Judge.Observer.Compared()), from: from, most: maxBatch,
	}
	if at := slices.IndexFunc(s.memory, func(kept telemetry.Kept) bool { return kept.ID == id }); at >= 0 {
		about = s.memory[at].Time
	}
	if !about.IsZero() {
		s.before = about.Add(decisionlog.Disorder)
	}
	s.goOn = func(reached time.Time, found []decisionRow) bool {
		if len(found) > 0 {
			return !reached.Before(found[0].Time.Add(-decisionlog.Disorder))
		}
		return inTime(reached, nil)
	}
	list, remembered := c.readLog(ctx, s)
	// Memory has the very bytes that were sent, and what the log has lost.
	exact := !slices.ContainsFunc(remembered, func(row decisionRow) bool { return row.Shortened })
	if len(remembered) > len(list.Rows) || exact && len(remembered) == len(list.Rows) {
		list.Rows = remembered
	}
	if len(list.Rows) == 0 && !about.IsZero() && list.Reach.NoLog == "" { // the clock may have been set back
		return c.findDecision(ctx, id, time.Time{}, from)
	}
	if len(list.Rows) == 0 && list.Reach.Next != "" {
		list.Older = link("decisions", "id", id, "page", list.Reach.Next)
	}
	return list
}

// decisionsOf lists a subject's latest decisions, under any of its names.
func (c *console) decisionsOf(ctx context.Context, subject string, names *people.Names, most int) decisionList {
	s := c.served(filter{}).of(ctx, names)
	s.most, s.goOn, s.maxZipped = most, within(glanceTime), glanceZipped
	list := c.search(ctx, s)
	if len(list.Rows) > most || list.Reach.Next != "" {
		list.Rows, list.Older = list.Rows[:min(len(list.Rows), most)], link("decisions", "subject", subject)
	}
	return list
}

func holds(text string) func([]byte) bool {
	sought := []byte(text)
	return func(line []byte) bool { return bytes.Contains(line, sought) }
}

// filter narrows a list of decisions. What is empty does not.
type filter struct{ Query, Subject, Decision, Chain string }

// served seeks the answers that callers were given.
func (c *console) served(f filter) sought {
	s := f.seek(func(r *decisionlog.Record) bool {
		return (r.Kind == decisionlog.KindDecision || r.Kind == decisionlog.KindRefusal) && (f.Chain == "" || f.Chain == r.Chain) &&
			(f.Decision == "" || f.Decision == decisionlog.Overall(r.Answers) ||
				f.Decision != "Permit" && slices.ContainsFunc(r.Answers, func(a decisionlog.Answer) bool { return a.Decision == f.Decision }))
	}, f.Decision, f.Chain)
	s.memory = c.Judge.Observer.Recent()
	return s
}

// seek adds the filter's words to a test of records, whose lines hold some texts.
func (f filter) seek(match func(*decisionlog.Record) bool, texts ...string) sought {
	words := newSearch(f.Query)
	// The log may write any other character as an escape.
	plain := func(r rune) bool { return r > ' ' && r != '"' && r != '\\' && r < 0x7f || r > 0xa0 && r != '\ufffd' }
	var exact, folded []func([]byte) bool
	for i, text := range slices.Concat(texts, words) {
		for piece := range strings.FieldsFuncSeq(text, func(r rune) bool { return !plain(r) }) {
			if i < len(texts) {
				exact = append(exact, holds(piece))
			} else {
				folded = append(folded, holds(piece))
			}
		}
	}
	all := func(tests []func([]byte) bool, line []byte) bool {
		return !slices.ContainsFunc(tests, func(test func([]byte) bool) bool { return !test(line) })
	}
	return sought{
		sift: func(line []byte) bool {
			return all(exact, line) && (folded == nil || all(folded, foldLine(line)))
		},
		match: func(r *decisionlog.Record) bool {
			texts := []string{r.ID, r.Caller, r.Subject, r.Resource, r.Audit}
			for _, answer := range slices.Concat(r.Answers, r.ShadowAnswers) {
				texts = append(texts, answer.Action, answer.Reason)
			}
			return match(r) && words.finds(texts...)
		},
	}
}

// of narrows a search to one person.
func (s sought) of(ctx context.Context, names *people.Names) sought {
	sift, match := s.sift, s.match
	s.names = names
	s.match = func(r *decisionlog.Record) bool { return match(r) && !r.Anonymous && names.Has(ctx, r.Subject) }
	s.sift = func(line []byte) bool {
		name, ok := decisionlog.Member(line, "subject")
		return (!ok || names.Has(ctx, string(name))) && sift(line)
	}
	return s
}

// foldLine folds as [newSearch] does. Most lines are ASCII, and need no copy for that.
func foldLine(line []byte) []byte {
	if slices.ContainsFunc(line, func(c byte) bool { return c >= utf8.RuneSelf }) {
		return []byte(words.Fold(string(line)))
	}
	return bytes.ToLower(line)
}
