package desk

import (
	"errors"
	"slices"
	"time"

	"github.com/azbridge/azbridge/host/internal/console"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/sdk"
)

// historyBytes is how much of a journal's end is read.
const historyBytes = 8 << 20

// event is a change to one part, or one that was made outside the journal. It has no
// number and no hash, by which hidden changes could be counted.
type event struct {
	Time  time.Time     `json:"time"`
	State journal.State `json:"state"`
	Who   string        `json:"who,omitempty"`
	Via   journal.Via   `json:"via,omitempty"`
	Why   string        `json:"why,omitempty"`
	Part  *ref          `json:"part,omitempty"`
	// Action is empty for any change but those of [actionOf]. The rest is for add and remove.
	Action string `json:"action,omitempty"`
	List   string `json:"list,omitempty"`
	member
}

type historyView struct {
	Total  int      `json:"total"`
	Events []event  `json:"events"`
	Gaps   []string `json:"gaps,omitempty"`

	Of    *ref          `json:"-"`
	Pager console.Pager `json:"-"`
}

func (v *visit) history() (view, error) {
	page, handlers := new(historyView), v.settings.Handlers
	var err error
	if v.query("part") == "" {
		_, page.Gaps, err = v.mustSeeSomething()
	} else if p, part, missing := v.find(v.query("handler"), v.query("part")); missing == nil {
		page.Of, handlers = new(p.ref(part)), []string{p.handler}
	} else {
		err = missing
	}
	if err != nil {
		return view{}, err
	}
	var read []string
	for _, handler := range handlers {
		p := v.policies[handler].Get()
		switch file, err := v.Gen.Editable(handler); {
		case len(v.shown(p, p.parts)) == 0:
		case err != nil:
			page.Gaps = append(page.Gaps, "the policy of "+handler+" is read-only here, so its history is not shown.")
		case !slices.Contains(read, journal.Path(file.Path)):
			read = append(read, journal.Path(file.Path))
			v.readJournal(page, p, file.Path)
		}
	}
	slices.Reverse(page.Events)
	slices.SortStableFunc(page.Events, func(a, b event) int { return b.Time.Compare(a.Time) })
	page.Total = len(page.Events)
	page.Events, page.Pager = console.Paged(v.r, "page", "changes", append([]event{}, page.Events...), pageSize)

	keys := make([]string, len(page.Events))
	for i := range keys {
		keys[i] = page.Events[i].Member
	}
	named, _ := v.members(keys...)
	for i := range named {
		page.Events[i].member = named[i]
	}
	return view{template: "history", title: "History", data: page}, nil
}

func actionOf(change journal.Change) string {
	switch listed := change.Member != "" && (change.List == sdk.FactMembers || change.List == sdk.FactNonMembers); {
	case listed && change.Remove:
		return remove
	case listed:
		return add
	default:
		return change.Origin
	}
}

func (v *visit) readJournal(page *historyView, p *policy, path string) {
	var events []event
	status, err := journal.Read(v.ctx, path, historyBytes, func(entry journal.Entry) {
		if entry.State == journal.Outside {
			events = append(events, event{Time: entry.Time, State: entry.State})
		}
		// The journal's own sentence may name a hidden part, and so may the reason for a change to one.
		if entry.More > 0 || slices.ContainsFunc(entry.What, func(change journal.Change) bool { return !v.sees(p, p.Item(change.Part)) }) {
			entry.Why = ""
		}
		for _, change := range entry.What {
			item := p.Item(change.Part)
			if item == nil || entry.State == journal.NotMade {
				continue
			}
			e := event{Time: entry.Time, State: entry.State, Who: entry.Who, Via: entry.Via, Why: entry.Why, Part: new(p.ref(item)), Action: actionOf(change)}
			concerned := []*sdk.Item{item}
			switch e.Action {
			case add, remove:
				e.List, e.Member = change.List, change.Member
			case journal.Created, journal.Renamed:
				// An ID is made of names, so what went before was done to another part, which may be hidden.
				events = slices.DeleteFunc(events, func(old event) bool { return old.Part != nil && p.within(p.Item(old.Part.ID), item) })
				if e.Action == journal.Renamed {
					concerned = slices.DeleteFunc(slices.Clone(p.parts), func(part *sdk.Item) bool { return !p.within(part, item) })
				}
			}
			if slices.ContainsFunc(concerned, func(part *sdk.Item) bool { return (page.Of == nil || page.Of.ID == part.ID) && v.sees(p, part) }) {
				events = append(events, e)
			}
		}
	})
	page.Events = append(page.Events, events...)
	switch {
	case errors.Is(err, journal.ErrDamaged):
		page.Gaps = append(page.Gaps, "the journal is damaged, so entries may be missing or false. Tell whoever runs this desk.")
	case err != nil:
		page.Gaps = append(page.Gaps, "the journal could not be read. The server's log has the cause.")
	case status.ChangedOutside():
		page.Gaps = append(page.Gaps, "since the last entry, the policy has been changed in a way that left no record.")
	}
	if status.Partial {
		page.Gaps = append(page.Gaps, "the oldest changes are in the journal, but are not shown here.")
	}
	if err != nil {
		v.Log.Error("the desk could not read a journal", "error", err)
	}
}
