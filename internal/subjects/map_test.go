package subjects_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/subjects"
)

// findsAll checks that whatever loads can be listed and found again.
func findsAll(t *testing.T, data []byte) []subjects.Subject {
	loaded, err := subjects.Load("map", data)
	if err != nil {
		if !strings.HasPrefix(err.Error(), "map:") {
			t.Fatalf("an error with no place: %v", err)
		}
		return nil
	}
	all, _ := loaded.Page("", math.MaxInt)
	if len(all) != loaded.Len() {
		t.Fatalf("listed %d of %d", len(all), loaded.Len())
	}
	for _, s := range all {
		if record, ok := loaded.Find(subjects.Key(s.Name)); !ok || !reflect.DeepEqual(record.Subject(), s) {
			t.Fatalf("%+v is listed and not found", s)
		}
	}
	return all
}

func TestAnEmptyFileIsNoXMLMap(t *testing.T) {
	if _, err := subjects.Load("Subjects.XML", []byte("\r\n")); err == nil || !strings.Contains(err.Error(), "no root element") {
		t.Errorf("an empty XML map gave %v", err)
	}
	if loaded, err := subjects.Load("grid-mapfile", nil); err != nil || loaded.Len() != 0 {
		t.Errorf("an empty grid-mapfile gave %v", err)
	}
}

func FuzzGridmap(f *testing.F) {
	f.Add([]byte("# c\n\"/O=G/CN=a\\\"b\\xC3\\xBC\\/\" a, b .p\r\n/O=G/CN=b c\n\"CN=a\\,b\\ \" d\n\"/CN=\xff\" e\n\"open"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, s := range findsAll(t, data) {
			if s.SID != "" && !subjects.IsXML(data) {
				t.Fatalf("a grid-mapfile gave a SID: %+v", s)
			}
		}
	})
}

func FuzzXML(f *testing.F) {
	f.Add([]byte(`<SubjectMap version="1"><Subject name="/CN=a&amp;" sid="S-1-9-1" entry="uid=a"><Group sid="S-1-9-2"/>
<Attribute name="a">b</Attribute></Subject><Retired name="b" sid="S-1-9-3"/></SubjectMap>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if !subjects.IsXML(data) {
			return
		}
		for _, s := range findsAll(t, data) {
			again := findsAll(t, append(s.AppendXML([]byte("<SubjectMap>"), "\n"), "</SubjectMap>"...))
			if len(again) != 1 || again[0].Name != s.Name || !reflect.DeepEqual(again[0].RequestAttributes(), s.RequestAttributes()) {
				t.Fatalf("%+v was written and read back as %+v", s, again)
			}
		}
	})
}

func BenchmarkMap(b *testing.B) {
	name := func(i int) string { return fmt.Sprintf("/C=US/O=Grid/OU=People/CN=User %07d", i) }
	for _, size := range []int{10_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			before := heap()
			data := []byte("<SubjectMap>\n")
			for i := range size {
				s := subjects.Subject{Name: name(i), SID: fmt.Sprint("S-1-9-1-", 100000+i), Groups: []string{"S-1-9-1-500"}}
				data = append(s.AppendXML(data, "\n"), '\n')
			}
			start := time.Now()
			loaded, err := subjects.Load("map", append(data, "</SubjectMap>"...))
			if err != nil {
				b.Fatal(err)
			}
			took, bytes := time.Since(start), heap()-before
			keys := make([]string, 1<<16)
			for i := range keys {
				keys[i] = subjects.Key(name(rand.IntN(size)))
			}
			for i := 0; b.Loop(); i++ {
				if record, ok := loaded.Find(keys[i%len(keys)]); !ok || len(record.RequestAttributes()) != 1 {
					b.Fatal("not found")
				}
			}
			b.ReportMetric(took.Seconds(), "s/load")
			b.ReportMetric(bytes/float64(size), "B/subject")
		})
	}
}

func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
