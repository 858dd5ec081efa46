package replay

import (
	"fmt"
	"io"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// The most differences that are listed without --all.
const maxInText, maxInJSON = 100, 100_000

// findings gathers differences. Real traffic repeats itself, so those that differ
// only in time and parameters are listed once, with their number.
type findings struct {
	limit   int // 0 for none
	byKey   map[[6]string]*finding
	list    []*finding
	omitted int
}

type finding struct {
	difference     // the first
	Count      int `json:"count"`
}

func newFindings(all, text bool) *findings {
	f := &findings{limit: maxInJSON, byKey: map[[6]string]*finding{}, list: []*finding{}}
	if all {
		f.limit = 0
	} else if text {
		f.limit = maxInText
	}
	return f
}

func (f *findings) add(d difference) {
	switch key := [6]string{d.Caller, d.Subject, d.Resource, d.Action, d.Was, d.Now}; {
	case f.byKey[key] != nil:
		f.byKey[key].Count++
	case f.limit > 0 && len(f.list) == f.limit:
		f.omitted++
	default:
		f.byKey[key] = &finding{d, 1}
		f.list = append(f.list, f.byKey[key])
	}
}

func (f *findings) writeJSON(w io.Writer, t totals) error {
	return cli.WriteJSON(w, struct {
		Version int `json:"version"`
		totals
		Differences []*finding `json:"differences"`
		Omitted     int        `json:"omitted"`
	}{1, t, f.list, f.omitted})
}

func (f *findings) writeText(w io.Writer, t totals) {
	for _, d := range f.list {
		change := cli.Plain(d.Was) + " -> " + d.Now
		if d.Was == d.Now && d.Now == host.Permit.String() {
			change = "Another list"
		}
		fmt.Fprintf(w, "%s  %s: %s on %s\n", change, cli.Plain(d.Subject), cli.Plain(d.Action), cli.Plain(d.Resource))
		fmt.Fprintf(w, "  was: %s\n  now: %s\n", cli.Plain(d.WasReason), cli.Plain(d.NowReason))
		if d.WasChain != d.NowChain && d.WasChain != "" && d.WasChain != decisionlog.Reported && d.NowChain != "" {
			fmt.Fprintf(w, "  chain: %s -> %s\n", cli.Plain(d.WasChain), d.NowChain)
		}
		fmt.Fprintf(w, "  %s, first at %s (%s, id %s)\n\n", cli.Count(d.Count, "time"), d.Time.Format(time.RFC3339), cli.Plain(d.Place), cli.Plain(d.ID))
	}
	if f.omitted > 0 {
		fmt.Fprintf(w, "Not listed: %s; --all lists them.\n", cli.Count(f.omitted, "more difference"))
	}
	fmt.Fprintf(w, "Replayed %s: %d the same, %d different.\n", cli.Count(t.Same+t.Different, "record"), t.Same, t.Different)
	if r := t.Results; r.OldFailed+r.NewFailed+r.BothFailed > 0 {
		fmt.Fprintf(w, "Of these, %d agreed and %d disagreed; the old side failed in %d, the new side in %d, and both in %d.\n",
			r.Agreed, r.Disagreed, r.OldFailed, r.NewFailed, r.BothFailed)
	}
	if t.Skipped > 0 {
		fmt.Fprintf(w, "Not in the log: %s that callers could not report.\n", cli.Count(int(t.Skipped), "answer"))
	}
	if t.Masked > 0 {
		fmt.Fprintf(w, "Not replayed: %s with masked parameters.\n", cli.Count(t.Masked, "record"))
	}
}
