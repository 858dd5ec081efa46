//go:build !nojscript

package bizrule

import (
	_ "embed"
	"errors"
	"math"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/dop251/goja"
)

var (
	//go:embed dates.js
	datesSource string
	//go:embed collections.js
	collectionsSource string
	//go:embed errors.js
	errorsSource string

	datesPrelude       = prelude("dates.js", datesSource)
	collectionsPrelude = prelude("collections.js", collectionsSource)
	errorsPrelude      = prelude("errors.js", errorsSource)

	// zoned matches a date that names its zone or offset, or is ISO's date alone,
	// which means UTC.
	zoned = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?i)\b(GMT|UTC?|[ECMP][SD]T)|[\d ]Z$|:\d\d.*[+-]\d|^\d{4}(-\d\d){0,2}$`)
	})
)

// The text is left out, since it may be a parameter that the log masks.
var errUnreadableDate = errors.New("a date is in a form that cannot be read here, though JScript might read it")

func prelude(name, source string) func() *goja.Program {
	return sync.OnceValue(func() *goja.Program { return goja.MustCompile(name, source, false) })
}

// prepareDates moves Date into the request's zone. goja knows only the process's.
func (r *jsRun) prepareDates() {
	if r.hasDates {
		return
	}
	r.hasDates = true
	vm, zone := r.vm, r.context.env.Time.Location()
	// Both take and return milliseconds. A wall time is what a clock in the zone
	// shows, written as if it were UTC.
	shift := func(convert func(t time.Time) time.Time) goja.Value {
		return vm.ToValue(func(call goja.FunctionCall) goja.Value {
			ms := call.Argument(0).ToFloat()
			if math.IsNaN(ms) {
				return goja.NaN()
			}
			return vm.ToValue(convert(time.UnixMilli(int64(ms)).UTC()).UnixMilli())
		})
	}
	toWall := shift(func(t time.Time) time.Time { return sameClock(t.In(zone), time.UTC) })
	fromWall := shift(func(t time.Time) time.Time { return sameClock(t, zone) })
	hasZone := vm.ToValue(func(call goja.FunctionCall) goja.Value {
		return vm.ToValue(zoned().MatchString(strings.TrimSpace(call.Argument(0).String())))
	})
	unreadable := vm.ToValue(func(goja.FunctionCall) goja.Value {
		r.must(errUnreadableDate)
		return nil
	})
	install, err := vm.RunProgram(datesPrelude())
	r.must(err)
	call, _ := goja.AssertFunction(install)
	_, err = call(vm.GlobalObject(), vm.Get("Date"), toWall, fromWall, hasZone, unreadable)
	r.must(err)
}

// sameClock returns the time at which clocks in zone show what t shows.
func sameClock(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}
