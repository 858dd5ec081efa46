package telemetry

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

func TestTheRingIsBoundedAndOwnsItsRecords(t *testing.T) {
	var r ring
	record := &decisionlog.Record{Answers: make([]decisionlog.Answer, 1)}
	for i := range RingSize + 5 {
		record.Answers[0].Action = strconv.Itoa(i)
		r.add(record)
	}
	huge := strings.Repeat("é", 1<<19)
	r.add(&decisionlog.Record{Subject: huge, Params: decisionlog.Params{"p": sdk.String(huge)}, Answers: slices.Repeat([]decisionlog.Answer{{Reason: huge}}, 500)})
	kept := r.appendTo(nil)
	if len(kept) != RingSize || kept[4].Answers[0].Action != "204" || kept[6].Answers[0].Action != "6" {
		t.Errorf("%d kept, with %v and %v", len(kept), kept[4].Answers, kept[6].Answers)
	}
	if large := kept[5]; !large.Shortened || large.Size() > 2*maxKeptBytes {
		t.Errorf("a large record takes %d bytes", large.Size())
	}
}

func TestALongBatchKeepsItsDisagreement(t *testing.T) {
	given := slices.Repeat([]decisionlog.Answer{{Decision: "Permit"}}, 40)
	shadowed := slices.Repeat([]decisionlog.Answer{{Decision: "Indeterminate"}}, 40)
	given[30].Action, shadowed[30].Decision = "late", "Deny"
	kept := shorten(decisionlog.Record{Answers: given, ShadowAnswers: shadowed, Result: decisionlog.Compare(given, shadowed, decisionlog.OldAnswered)})
	if kept.Answers[0].Action != "late" || kept.ShadowAnswers[0].Result != decisionlog.Disagreed {
		t.Errorf("kept %+v", kept)
	}
}
