package host

import (
	"errors"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"github.com/azbridge/azbridge/sdk"
)

func TestCacheKeepsResultsButNotErrors(t *testing.T) {
	c, now, calls := newCache(time.Minute, 1<<20), time.Now(), 0
	get := func(after time.Duration, err error) {
		_, _, _ = c.get(&sdk.Request{}, now.Add(after), func() (sdk.Result, error) { calls++; return sdk.Result{}, err })
	}
	for i, step := range []struct {
		after time.Duration
		err   error
		calls int
	}{{0, errors.New("down"), 1}, {0, nil, 2}, {59 * time.Second, nil, 2}, {time.Minute, errors.New("down"), 3}, {time.Minute, nil, 4}} {
		if get(step.after, step.err); calls != step.calls {
			t.Fatalf("step %d: %d calls, want %d", i, calls, step.calls)
		}
	}
}

func TestCacheMergesConcurrentMisses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(time.Minute, 1<<20)
		var calls, failures atomic.Int64
		var all sync.WaitGroup
		for range 20 {
			all.Go(func() {
				_, _, err := c.get(&sdk.Request{}, time.Now(), func() (sdk.Result, error) {
					calls.Add(1)
					time.Sleep(time.Second)
					return sdk.Result{}, errors.New("down")
				})
				if err != nil {
					failures.Add(1)
				}
			})
		}
		if all.Wait(); calls.Load() != 1 || failures.Load() != 20 {
			t.Errorf("%d calls and %d failures, want 1 and 20", calls.Load(), failures.Load())
		}
	})
}

func TestCacheIsBoundedAndDropsTheLeastRecent(t *testing.T) {
	c := newCache(time.Hour, 10_000)
	get := func(name string) bool {
		_, cached, _ := c.get(&sdk.Request{Resource: sdk.Resource{Name: name}}, time.Now(), func() (sdk.Result, error) { return sdk.Result{}, nil })
		return cached
	}
	get("hot")
	for i := range 100 {
		if get(strconv.Itoa(i)); !get("hot") {
			t.Fatalf("the entry in use was dropped after %d others", i)
		}
	}
	if s := c.report(); s.Bytes > 10_000 || s.Evictions == 0 || s.Entries != len(c.entries) || get("0") {
		t.Errorf("status %+v with %d entries", s, len(c.entries))
	}
}

func TestCacheKeepsOnlyWhatItCounts(t *testing.T) {
	reply := strings.Repeat("x", 1<<20)
	trace := []sdk.Step{{Detail: reply}}
	got, _, _ := newCache(time.Hour, 10_000).get(&sdk.Request{}, time.Now(), func() (sdk.Result, error) {
		return sdk.Result{
			Attributes: sdk.Attributes{"a": {reply[:2]}}, Trace: trace,
			Verdicts: []sdk.Verdict{{Effect: sdk.Deny, RestsOn: sdk.OnQuery, Reason: reply[:3], Trace: trace}},
		}, nil
	})
	want := sdk.Result{Attributes: sdk.Attributes{"a": {"xx"}}, Verdicts: []sdk.Verdict{{Effect: sdk.Deny, RestsOn: sdk.OnQuery, Reason: "xxx"}}}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %.100v", got)
	}
	if start := unsafe.StringData(reply); unsafe.StringData(got.Attributes["a"][0]) == start || unsafe.StringData(got.Verdicts[0].Reason) == start {
		t.Error("the entry holds on to the whole reply")
	}
}

func TestCacheKeysTellRequestsApart(t *testing.T) {
	seen := map[string]int{}
	for i, req := range []sdk.Request{
		{}, {Caller: sdk.Caller{Name: "a"}}, {Caller: sdk.Caller{Local: true}}, {Via: []string{"a"}},
		{Subject: sdk.Subject{Name: "a"}}, {Subject: sdk.Subject{Format: "a"}}, {Subject: sdk.Subject{Anonymous: true}},
		{Resource: sdk.Resource{Name: "a"}}, {Actions: []sdk.Action{{Name: "a"}}}, {Actions: []sdk.Action{{Namespace: "a"}}},
		{Params: sdk.Params{"a": sdk.String("1")}}, {Params: sdk.Params{"a": sdk.Int(1)}}, {Params: sdk.Params{"a": sdk.List(sdk.Int(1))}},
		{Params: sdk.Params{"a": sdk.List(sdk.String("1"))}}, {Params: sdk.Params{"a": sdk.List(sdk.String("1,2"))}},
		{Params: sdk.Params{"a": sdk.List(sdk.String("1"), sdk.String("2"))}},
		{Attributes: sdk.Attributes{"a": {"1"}}}, {Attributes: sdk.Attributes{"a": {"1", "2"}}}, {Attributes: sdk.Attributes{"a": {"12"}}},
	} {
		key := string(appendKey(nil, &req))
		if other, taken := seen[key]; taken {
			t.Errorf("requests %d and %d share a key", other, i)
		}
		seen[key] = i
	}
}

func TestEmptyingTheCacheForgetsTheCallsThatAreRunning(t *testing.T) {
	c := newCache(time.Hour, 1<<20)
	get := func(reason string, meanwhile func()) string {
		res, _, _ := c.get(&sdk.Request{}, time.Now(), func() (sdk.Result, error) {
			meanwhile()
			return sdk.Result{Verdicts: []sdk.Verdict{{Reason: reason}}}, nil
		})
		return res.Verdicts[0].Reason
	}
	get("stale", func() {
		c.empty()
		get("fresh", func() {})
	})
	if got, status := get("again", func() {}), c.report(); got != "fresh" || status.Entries != 1 {
		t.Errorf("got %s from %+v", got, status)
	}
	if c.empty(); c.report().Bytes != 0 || get("again", func() {}) != "again" {
		t.Errorf("an emptied cache holds %+v", c.report())
	}
}
