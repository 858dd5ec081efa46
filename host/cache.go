package host

import (
	"container/list"
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// CacheStatus counts the work of an enricher's cache.
type CacheStatus struct {
	Entries   int    `json:"entries"`
	Bytes     int64  `json:"bytes"`
	Hits      uint64 `json:"hits"`
	Misses    uint64 `json:"misses"`
	Evictions uint64 `json:"evictions"`
}

// cache keeps one enricher instance's results, and dies with it. It is bounded in
// bytes, merges concurrent misses and never stores an error.
type cache struct {
	ttl   time.Duration
	limit int64

	mu      sync.Mutex
	entries map[string]*cacheEntry
	order   list.List // of finished entries, the most recently used first
	status  CacheStatus
}

type cacheEntry struct {
	key     string
	expires time.Time
	size    int64
	place   *list.Element // nil while the call is running
	filled  sync.WaitGroup
	result  sdk.Result
	err     error
}

func newCache(ttl time.Duration, limit int64) *cache {
	return &cache{ttl: ttl, limit: limit, entries: map[string]*cacheEntry{}}
}

// get returns the result for a narrowed request, calling fill, which must not
// panic, on a miss. A result's age counts from before it was fetched.
func (c *cache) get(req *sdk.Request, now time.Time, fill func() (sdk.Result, error)) (res sdk.Result, cached bool, err error) {
	var room [512]byte
	key := appendKey(room[:0], req)

	c.mu.Lock()
	entry := c.entries[string(key)]
	if entry != nil && entry.place != nil && !now.Before(entry.expires) {
		c.remove(entry)
		entry = nil
	}
	if entry != nil {
		if c.status.Hits++; entry.place != nil {
			c.order.MoveToFront(entry.place)
		}
		c.mu.Unlock()
		entry.filled.Wait()
		return entry.result, true, entry.err
	}
	entry = &cacheEntry{key: string(key), expires: now.Add(c.ttl)}
	entry.filled.Add(1)
	defer entry.filled.Done()
	c.entries[entry.key] = entry
	c.status.Misses++
	c.mu.Unlock()

	res, entry.err = fill()
	entry.result = detach(&res)
	c.store(entry)
	return entry.result, false, entry.err
}

func (c *cache) store(entry *cacheEntry) {
	entry.size = int64(len(entry.key)) + sizeOf(&entry.result)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries[entry.key] != entry {
		return // the cache was emptied during the call
	}
	if entry.err != nil || entry.size > c.limit {
		delete(c.entries, entry.key)
		return
	}
	entry.place = c.order.PushFront(entry)
	for c.status.Bytes += entry.size; c.status.Bytes > c.limit; c.status.Evictions++ {
		c.remove(c.order.Back().Value.(*cacheEntry))
	}
}

func (c *cache) remove(entry *cacheEntry) {
	delete(c.entries, entry.key)
	c.order.Remove(entry.place)
	c.status.Bytes -= entry.size
}

// empty forgets every result, and those of the calls that are running too: they may
// have been read before the change for which the cache is emptied. c may be nil.
func (c *cache) empty() {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries, c.status.Bytes = map[string]*cacheEntry{}, 0
	c.order.Init()
}

func (c *cache) report() *CacheStatus {
	c.mu.Lock()
	defer c.mu.Unlock()
	status := c.status
	status.Entries = c.order.Len()
	return &status
}

// detach copies what the chain uses of a result. A handler's strings may be parts of
// a whole reply or request, which the entry would keep alive uncounted.
func detach(res *sdk.Result) (own sdk.Result) {
	if len(res.Attributes) > 0 {
		own.Attributes = make(sdk.Attributes, len(res.Attributes))
	}
	for name, values := range res.Attributes {
		copies := make([]string, len(values))
		for i, v := range values {
			copies[i] = strings.Clone(v)
		}
		own.Attributes[strings.Clone(name)] = copies
	}
	for _, v := range res.Verdicts {
		own.Verdicts = append(own.Verdicts, sdk.Verdict{Effect: v.Effect, RestsOn: v.RestsOn, Reason: strings.Clone(v.Reason)})
	}
	return own
}

// sizeOf estimates the memory that an entry holds, apart from its key.
func sizeOf(res *sdk.Result) int64 {
	const perEntry, perAttribute, perValue, perVerdict = 600, 64, 24, 64
	size := perEntry
	for name, values := range res.Attributes {
		size += perAttribute + len(name)
		for _, v := range values {
			size += perValue + len(v)
		}
	}
	for _, v := range res.Verdicts {
		size += perVerdict + len(v.Reason)
	}
	return int64(size)
}

// appendKey writes all that a handler can read of a request, with lengths, so that
// two requests never share a key. The canonical forms follow from the names, and a
// handler that reads the time is never cached.
func appendKey(key []byte, req *sdk.Request) []byte {
	key = appendStrings(key, req.Caller.Name, req.Subject.Name, req.Subject.Format, req.Resource.Name)
	key = append(key, flag(req.Caller.Local), flag(req.Subject.Anonymous))
	key = appendStrings(key, req.Via...)
	key = binary.AppendUvarint(key, uint64(len(req.Actions)))
	for _, action := range req.Actions {
		key = appendStrings(key, action.Name, action.Namespace)
	}
	if key = binary.AppendUvarint(key, uint64(len(req.Params))); len(req.Params) > 0 {
		for _, name := range slices.Sorted(maps.Keys(req.Params)) {
			key = appendStrings(key, name, valueKey(req.Params[name]))
		}
	}
	if len(req.Attributes) > 0 {
		for _, name := range slices.Sorted(maps.Keys(req.Attributes)) {
			key = appendStrings(appendStrings(key, name), req.Attributes[name]...)
		}
	}
	return key
}

func valueKey(v sdk.Value) string {
	key := appendStrings([]byte{byte(v.Type)}, v.String())
	for _, item := range v.List {
		key = appendStrings(key, valueKey(item))
	}
	return string(key)
}

func appendStrings(key []byte, texts ...string) []byte {
	key = binary.AppendUvarint(key, uint64(len(texts)))
	for _, s := range texts {
		key = append(binary.AppendUvarint(key, uint64(len(s))), s...)
	}
	return key
}

func flag(b bool) byte {
	if b {
		return 1
	}
	return 0
}
