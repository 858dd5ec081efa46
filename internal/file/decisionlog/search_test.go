package decisionlog

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

var epoch = time.Date(2027, 3, 1, 18, 30, 0, 0, time.UTC)

func TestReturnsAreWrittenAndRead(t *testing.T) {
	expectStored(t, &Record{
		Version: Version, Kind: KindDecision, ID: "1", Time: epoch, Subject: "ada", Resource: "r", Returns: []string{"subject.groups"},
		Answers: []Answer{{Action: "x", Decision: "Deny"}}, Calls: []Call{},
	}, "testdata/v1-returns.jsonl")
}

func TestTheRevisionIsWrittenAndRead(t *testing.T) {
	expectStored(t, &Record{
		Version: Version, Kind: KindDecision, ID: "1", Time: epoch, Subject: "ada", Resource: "r", Revision: "9f2c41d07be6a3581c0d6e7742ab90f3",
		Answers: []Answer{{Action: "x", Decision: "Deny"}}, Calls: []Call{},
	}, "testdata/v1-revision.jsonl")
}

// numbered returns records a second apart, whose ids count up to end.
func numbered(start, end, padding int) (lines []byte) {
	for i := start; i < end; i++ {
		record := Record{Kind: KindDecision, ID: strconv.Itoa(i), Time: epoch.Add(time.Duration(i) * time.Second), Resource: strings.Repeat("r", padding), Answers: answersOf("P")}
		lines = record.Append(lines)
	}
	return lines
}

func zipped(text []byte) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = w.Write(text)
	w.Close()
	return out.Bytes()
}

func logOf(t *testing.T, files map[string][]byte) string {
	dir := t.TempDir()
	for name, content := range files {
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return filepath.Join(dir, "d.log")
}

// page takes some records, and with hurry stops whenever it may.
func page(ctx context.Context, path string, s Search, most int, hurry bool) (ids []string, extent Extent) {
	s.Sift, s.GoOn = func([]byte) bool { return true }, func(time.Time) bool { return !hurry }
	s.Take = func(r *Record) bool {
		if len(ids) == most {
			return false
		}
		ids = append(ids, r.ID)
		return true
	}
	extent = s.Run(ctx, path)
	return ids, extent
}

func countsDown(t *testing.T, ids []string, from int) {
	t.Helper()
	for i, id := range ids {
		if id != strconv.Itoa(from-i) {
			t.Fatalf("record %d is %s, want %d", i, id, from-i)
		}
	}
	if len(ids) != from+1 {
		t.Errorf("got %d records, want %d", len(ids), from+1)
	}
}

func TestPagesHaveEachRecordOnceWhileTheLogRotates(t *testing.T) {
	for _, hurry := range []bool{false, true} {
		path := logOf(t, map[string][]byte{
			"d.log":   slices.Concat(numbered(400, 500, 20_000), numbered(500, 501, 3*blockSize), numbered(501, 600, 10)),
			"d.log.1": numbered(350, 400, 10), "d.log.1.gz": zipped(numbered(350, 400, 10)), "d.log.10.gz": zipped(numbered(20, 330, 30_000)),
			"d.2.log": bytes.ReplaceAll(numbered(330, 350, 10), []byte("\n"), []byte("\r\n")), "d-2027-03-01.log": numbered(10, 20, 10),
			"d.log-20270301": append([]byte("\ufeff"), numbered(0, 10, 10)...), "d.log.3": nil,
			"d-2.log": numbered(900, 910, 10), "d.logger": numbered(910, 920, 10),
		})
		var all []string
		for n, from := 0, ""; n == 0 || from != ""; n++ {
			ids, extent := page(t.Context(), path, Search{From: from}, 290, hurry)
			if all, from = append(all, ids...), extent.Next; len(extent.Gaps)+extent.Damaged > 0 || from == "" && !extent.Reached.Equal(epoch) {
				t.Fatalf("%+v", extent)
			}
			if n == 0 {
				old, _ := os.ReadFile(path)
				must(t, os.WriteFile(path+".0.gz", zipped(old), 0o600))
				must(t, os.WriteFile(path, numbered(600, 610, 10), 0o600))
			}
		}
		countsDown(t, all, 599)
	}
}

func TestASearchGoesStraightToATime(t *testing.T) {
	text := numbered(0, 5000, 2000)
	for name, content := range map[string][]byte{"d.log.1": text, "d.log.1.gz": zipped(text)} {
		path := logOf(t, map[string][]byte{name: content, "d.log": numbered(5000, 5100, 10)})
		ids, extent := page(t.Context(), path, Search{Before: epoch.Add(100 * time.Second)}, 1000, false)
		if countsDown(t, ids, 99); extent.Bytes > int64(len(text)/10) {
			t.Errorf("%s: read %d bytes", name, extent.Bytes)
		}
	}
}

func TestAQuickSearchStopsAheadOfALargeCompressedFile(t *testing.T) {
	path := logOf(t, map[string][]byte{"d.log": numbered(500, 501, 10), "d.log.1.gz": zipped(numbered(0, 500, 10))})
	first, extent := page(t.Context(), path, Search{MaxZipped: 100}, 1000, false)
	rest, _ := page(t.Context(), path, Search{From: extent.Next}, 1000, false)
	if countsDown(t, append(first, rest...), 500); len(first) != 1 {
		t.Errorf("it read %d records", len(first))
	}
}

func TestWhatIsNotReadIsSaid(t *testing.T) {
	whole, cut := numbered(0, 2, 10), zipped(numbered(0, 3000, 10))
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	for want, c := range map[string]struct {
		files map[string][]byte
		from  string
		ctx   context.Context
	}{
		"2 found, 2 damaged []":       {files: map[string][]byte{"d.log": slices.Concat(whole[:40], []byte("\n\x00\x00"), whole, whole[:40])}},
		"2 found, 1 damaged []":       {files: map[string][]byte{"d.log": append([]byte("{\"v\":2}\n"), whole...)}},
		"4 found, 2 damaged []":       {files: map[string][]byte{"d.log": slices.Concat(whole, bytes.Repeat([]byte("x"), maxLine+100), []byte("\n"), whole)}},
		"d.log.1.xz is compressed":    {files: map[string][]byte{"d.log": whole, "d.log.1.xz": whole}},
		"a part of d.log.1.gz":        {files: map[string][]byte{"d.log.1.gz": cut[:len(cut)/2]}},
		"d.log.1.gz could not be":     {files: map[string][]byte{"d.log.1.gz": cut[:5]}},
		"it takes too long to unpack": {files: map[string][]byte{"d.log.1.gz": cut}, ctx: gone},
		"is not in any of the log's":  {files: map[string][]byte{"d.log": whole}, from: "0123-5"},
	} {
		if c.ctx == nil {
			c.ctx = t.Context()
		}
		ids, extent := page(c.ctx, logOf(t, c.files), Search{From: c.from}, 5000, false)
		if got := fmt.Sprintf("%d found, %d damaged %v", len(ids), extent.Damaged, extent.Gaps); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// FuzzSearch holds that reading backwards in pages finds what reading in one go does.
func FuzzSearch(f *testing.F) {
	f.Add(numbered(0, 3, 1))
	f.Add(zipped(numbered(0, 3, 1)))
	f.Add(append(numbered(0, 2, 1), "\n{\x00}\n{"...))
	f.Fuzz(func(t *testing.T, content []byte) {
		path := logOf(t, map[string][]byte{"d.log": content})
		want, _ := page(t.Context(), path, Search{}, len(content), false)
		got, extent := page(t.Context(), path, Search{}, 1, true)
		for extent.Next != "" {
			var more []string
			more, extent = page(t.Context(), path, Search{From: extent.Next}, 1, true)
			got = append(got, more...)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

// BenchmarkSearch looks for an id that is not in 64 MB of log.
func BenchmarkSearch(b *testing.B) {
	text, id := numbered(0, 1<<17, 350), []byte("605da8274f7ea5cd7491bacf7b905902")
	for name, content := range map[string][]byte{"plain": text, "gzip": zipped(text)} {
		b.Run(name, func(b *testing.B) {
			path := filepath.Join(b.TempDir(), "d.log")
			if err := os.WriteFile(path, content, 0o600); err != nil {
				b.Fatal(err)
			}
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				Search{Sift: func(line []byte) bool { return bytes.Contains(line, id) }, GoOn: func(time.Time) bool { return true }}.Run(b.Context(), path)
			}
		})
	}
}
