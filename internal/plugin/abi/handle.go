package abi

import (
	"errors"
	"time"
	"unsafe"

	"github.com/azbridge/azbridge/sdk"
)

// Handle's messages are read here, and written in handle_write.go, by hand. In a Wasm guest the
// generated code, which allocates each message and then its copy, costs more than AzMan's decision.

// Handling is a decoded call to Handle. It has room for the lists of a usual request, so
// that they take no allocations of their own. A handler may keep those, so never reuse one.
type Handling struct {
	TimeoutUs uint64
	Request   sdk.Request
	// Location, if set, is the zone into which the caller must put the request's time.
	Location string

	actions [1]sdk.Action
	texts   [8]string
	used    int // of texts
}

// ReadHandle decodes a Call, and keeps data. It returns nil for a method other than Handle.
func ReadHandle(data []byte) (*Handling, error) {
	var timeout uint64
	var request string
	var handles, others int
	f := fields{data: unsafe.String(unsafe.SliceData(data), len(data))}
	for f.next() {
		switch f.tag {
		case 1<<3 | isNumber:
			timeout = f.number
		case 4<<3 | isBytes:
			request = f.text()
			handles++
		case 2<<3 | isBytes, 3<<3 | isBytes, 5<<3 | isBytes, 6<<3 | isBytes, 7<<3 | isBytes, 8<<3 | isBytes:
			others++
		default:
			f.unknown(8)
		}
	}
	if handles == 0 {
		return nil, nil
	}
	h := &Handling{TimeoutUs: timeout}
	if f.bad || handles+others > 1 || !h.request(request) {
		return nil, errors.New("the request is malformed")
	}
	return h, nil
}

func (h *Handling) request(data string) bool {
	r, f := &h.Request, fields{data: data}
	var at Time
	var timed bool
	for ok := true; f.next(); f.bad = f.bad || !ok {
		switch f.tag {
		case 1<<3 | isBytes:
			ok = readCaller(f.text(), &r.Caller)
		case 2<<3 | isBytes:
			ok = readSubject(f.text(), &r.Subject)
		case 3<<3 | isBytes:
			ok = h.resource(f.text())
		case 4<<3 | isBytes:
			ok = h.action(f.text())
		case 5<<3 | isBytes:
			ok, timed = readTime(f.text(), &at), true
		case 6<<3 | isBytes:
			ok = h.param(f.text())
		case 7<<3 | isBytes:
			ok = h.attribute(f.text())
		case 8<<3 | isBytes:
			r.Via = h.add(r.Via, f.text())
		case 9<<3 | isNumber:
			r.Explain = f.number != 0
		case 10<<3 | isNumber:
			r.Terse = f.number != 0
		default:
			f.unknown(10)
		}
	}
	if h.Location = at.Location; h.Location != "" {
		r.Time = time.Unix(at.Seconds, int64(at.Nanos))
	} else if timed {
		r.Time = at.sdk()
	}
	return !f.bad
}

func readCaller(data string, c *sdk.Caller) bool {
	f := fields{data: data}
	for f.next() {
		switch f.tag {
		case 1<<3 | isBytes:
			c.Name = f.text()
		case 2<<3 | isNumber:
			c.Local = f.number != 0
		default:
			f.unknown(2)
		}
	}
	return !f.bad
}

func readSubject(data string, s *sdk.Subject) bool {
	f := fields{data: data}
	for f.next() {
		switch f.tag {
		case 1<<3 | isBytes:
			s.Name = f.text()
		case 2<<3 | isBytes:
			s.Format = f.text()
		case 3<<3 | isBytes:
			s.Canonical = f.text()
		case 4<<3 | isNumber:
			s.IsDN = f.number != 0
		case 5<<3 | isNumber:
			s.Anonymous = f.number != 0
		default:
			f.unknown(5)
		}
	}
	return !f.bad
}

func (h *Handling) resource(data string) bool {
	r, f := &h.Request.Resource, fields{data: data}
	for f.next() {
		switch f.tag {
		case 1<<3 | isBytes:
			r.Name = f.text()
		case 2<<3 | isBytes:
			r.Canonical = f.text()
		case 3<<3 | isBytes:
			r.Host = f.text()
		case 4<<3 | isBytes:
			r.Path = h.add(r.Path, f.text())
		default:
			f.unknown(4)
		}
	}
	return !f.bad
}

func (h *Handling) action(data string) bool {
	var a sdk.Action
	f := fields{data: data}
	for f.next() {
		switch f.tag {
		case 1<<3 | isBytes:
			a.Name = f.text()
		case 2<<3 | isBytes:
			a.Namespace = f.text()
		default:
			f.unknown(2)
		}
	}
	if h.Request.Actions == nil {
		h.Request.Actions = h.actions[:0]
	}
	h.Request.Actions = append(h.Request.Actions, a)
	return !f.bad
}

func readTime(data string, t *Time) bool {
	f := fields{data: data}
	for f.next() {
		switch f.tag {
		case 1<<3 | isNumber:
			t.Seconds = int64(f.number>>1) ^ -int64(f.number&1)
		case 2<<3 | isNumber:
			t.Nanos = uint32(f.number)
		case 3<<3 | isNumber:
			t.Offset = int32(uint32(f.number)>>1) ^ -int32(f.number&1)
		case 4<<3 | isBytes:
			t.Zone = f.text()
		case 5<<3 | isBytes:
			t.Location = f.text()
		default:
			f.unknown(5)
		}
	}
	return !f.bad
}

func (h *Handling) param(data string) bool {
	var p Param
	if p.UnmarshalVTUnsafe(unsafe.Slice(unsafe.StringData(data), len(data))) != nil {
		return false
	}
	if h.Request.Params == nil {
		h.Request.Params = sdk.Params{}
	}
	h.Request.Params[p.Name] = p.Value.sdk()
	return true
}

func (h *Handling) attribute(data string) bool {
	var name string
	var values []string
	f := fields{data: data}
	for f.next() {
		switch f.tag {
		case 1<<3 | isBytes:
			name = f.text()
		case 2<<3 | isBytes:
			values = h.add(values, f.text())
		default:
			f.unknown(2)
		}
	}
	if h.Request.Attributes == nil {
		h.Request.Attributes = sdk.Attributes{}
	}
	h.Request.Attributes[name] = values
	return !f.bad
}

// add appends to a list, in h's own room if the list is the last one there. Such a list
// has no spare capacity, so a handler that appends to it cannot overwrite the next.
func (h *Handling) add(list []string, text string) []string {
	n := h.used
	if n == len(h.texts) || len(list) > 0 && &list[len(list)-1] != &h.texts[n-1] {
		return append(list, text)
	}
	h.texts[n], h.used = text, n+1
	return h.texts[n-len(list) : n+1 : n+1]
}
