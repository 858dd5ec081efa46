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
		r.add(record, nil)
	}
	huge := strings.Repeat("é", 1<<19)
	r.add(&decisionlog.Record{Subject: huge, Params: decisionlog.Params{"p": sdk.String(huge)}, Answers: slices.Repeat([]decisionlog.Answer{{Reason: huge}}, 500)}, nil)
	kept := r.appendTo(nil)
	if len(kept) != RingSize || kept[4].Answers[0].Action != "204" || kept[6].Answers[0].Action != "6" {
		t.Errorf("%d kept, with %v and %v", len(kept), kept[4].Answers, kept[6].Answers)
	}
	if large := kept[5]; !large.Shortened || large.Size() > 2*maxSmallBytes {
		t.Errorf("a large record takes %d bytes", large.Size())
	}
}

func TestALongBatchKeepsItsDisagreement(t *testing.T) {
	given := slices.Repeat([]decisionlog.Answer{{Decision: "Permit"}}, 40)
	shadowed := slices.Repeat([]decisionlog.Answer{{Decision: "Indeterminate"}}, 40)
	given[30].Action, shadowed[30].Decision = "late", "Deny"
	kept := Shorten(decisionlog.Record{Answers: given, ShadowAnswers: shadowed, Result: decisionlog.Compare(given, shadowed, decisionlog.OldAnswered)})
	if kept.Answers[16].Action != "late" || kept.ShadowAnswers[16].Result != decisionlog.Disagreed || kept.Omitted != 23 {
		t.Errorf("kept %+v", kept)
	}
}

func TestTheNewestLargeRecordsAreWholeAndTheRestKeepTheirAnswer(t *testing.T) {
	var r ring
	answers := append(slices.Repeat([]decisionlog.Answer{{Decision: "Permit"}}, 500), decisionlog.Answer{Decision: "Deny"})
	for range 2 * RingSize {
		r.add(&decisionlog.Record{Answers: answers}, nil)
	}
	weight, all := 0, r.appendTo(nil)
	for _, kept := range all {
		if weight += Weight(&kept.Record); decisionlog.Overall(kept.Answers) != "Deny" || len(kept.Answers)+kept.Omitted != len(answers) {
			t.Fatalf("kept %d answers and omitted %d", len(kept.Answers), kept.Omitted)
		}
	}
	if !all[0].Shortened || all[RingSize-20].Shortened || weight > maxLargeBytes+RingSize*maxSmallBytes {
		t.Errorf("the ring holds %d bytes, or the wrong records whole", weight)
	}
}
