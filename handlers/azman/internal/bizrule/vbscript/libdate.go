package vbscript

import (
	"math"
	"strings"
	"time"
)

func dateFunctions() map[string]builtin {
	clock := func(part func(float64) float64) builtin {
		return builtin{readsClock: true, run: func(m *machine, _ arguments) Value {
			return number(KindDate, part(serial(m.clock.Now())))
		}}
	}
	field := func(of func(time.Time) int) builtin {
		return builtin{least: 1, most: 1, nulls: 1, run: func(m *machine, a arguments) Value { return integer(of(m.toTime(a[0]))) }}
	}
	value := func(part func(float64) float64) builtin {
		return builtin{least: 1, most: 1, run: func(m *machine, a arguments) Value {
			if isDate(m, a[0]).n == 0 {
				cannotConvert(a[0])
			}
			return number(KindDate, part(m.toDate(a[0])))
		}}
	}
	short := func(m *machine, v Value) int { return int(number(KindInteger, m.toFloat(v)).n) }
	return map[string]builtin{
		"now": clock(func(days float64) float64 { return days }), "date": clock(math.Trunc), "time": clock(timeOfDay),
		"timer": {readsClock: true, run: timer},
		"year":  field(time.Time.Year), "month": field(func(t time.Time) int { return int(t.Month()) }), "day": field(time.Time.Day),
		"hour": field(time.Time.Hour), "minute": field(time.Time.Minute), "second": field(time.Time.Second),
		"weekday": {least: 1, most: 2, nulls: 1, run: func(m *machine, a arguments) Value {
			return integer(1 + daysIntoWeek(m.toTime(a[0]), m.firstWeekday(a, 1)))
		}},
		"datevalue": value(math.Trunc), "timevalue": value(timeOfDay),
		"dateserial": {least: 3, most: 3, run: func(m *machine, a arguments) Value {
			return checkedDate(time.Date(fullYear(short(m, a[0])), time.Month(short(m, a[1])), short(m, a[2]), 0, 0, 0, 0, time.UTC))
		}},
		"timeserial": {least: 3, most: 3, run: func(m *machine, a arguments) Value {
			return checkedDate(time.Date(1899, 12, 30, short(m, a[0]), short(m, a[1]), short(m, a[2]), 0, time.UTC))
		}},
		"dateadd":  {least: 3, most: 3, run: dateAdd},
		"datediff": {least: 3, most: 5, run: dateDiff},
		"datepart": {least: 2, most: 4, run: datePart},
	}
}

func (m *machine) thisYear() int { return m.clock.Now().Year() }

func (m *machine) toTime(v Value) time.Time { return civil(m.toDate(v)) }

// timeOfDay goes through whole seconds, so that it equals a literal such as #9:00#.
func timeOfDay(days float64) float64 {
	h, m, s := civil(days).Clock()
	return float64(h*3600+m*60+s) / secondsPerDay
}

func timer(m *machine, _ arguments) Value {
	now := m.clock.Now()
	h, minute, s := now.Clock()
	return number(KindSingle, float64(h*3600+minute*60+s)+float64(now.Nanosecond()/1e7)/100)
}

func checkedDate(t time.Time) Value {
	v, ok := Date(t)
	if !ok {
		raise(errArgument)
	}
	return v
}

func (m *machine) firstWeekday(a arguments, i int) time.Weekday {
	return time.Weekday(max(m.option(a, i, 1, 0, 7), 1) - 1)
}

func daysIntoWeek(t time.Time, first time.Weekday) int { return int(t.Weekday()-first+7) % 7 }

func (m *machine) interval(v Value) string { return strings.ToLower(m.toString(v).s) }

// intervalSize gives an interval in months or else in seconds.
func intervalSize(interval string) (months int, seconds int64) {
	switch interval {
	case "yyyy":
		return 12, 0
	case "q":
		return 3, 0
	case "m":
		return 1, 0
	case "ww":
		return 0, 7 * secondsPerDay
	case "y", "d", "w":
		return 0, secondsPerDay
	case "h":
		return 0, 3600
	case "n":
		return 0, 60
	case "s":
		return 0, 1
	}
	raise(errArgument)
	return 0, 0
}

func dateAdd(m *machine, a arguments) Value {
	if a[2].kind == KindNull {
		return null()
	}
	months, seconds := intervalSize(m.interval(a[0]))
	count, t := m.toInt(Float(math.Trunc(m.toFloat(a[1])))), m.toTime(a[2])
	if months == 0 {
		return checkedDate(time.Unix(t.Unix()+int64(count)*seconds, 0).UTC())
	}
	// A month after 31 January is the last day of February.
	first := t.AddDate(0, count*months, 1-t.Day())
	return checkedDate(first.AddDate(0, 0, min(t.Day(), first.AddDate(0, 1, -1).Day())-1))
}

// dateDiff counts the boundaries that are crossed, except that "w" counts whole weeks.
func dateDiff(m *machine, a arguments) Value {
	if a[1].kind == KindNull || a[2].kind == KindNull {
		return null()
	}
	interval, firstDay := m.interval(a[0]), m.firstWeekday(a, 3)
	months, seconds := intervalSize(interval)
	ordinal := func(t time.Time) float64 {
		if months > 0 {
			return float64((t.Year()*12 + int(t.Month()) - 1) / months)
		}
		if interval == "ww" {
			t = t.AddDate(0, 0, -daysIntoWeek(t, firstDay))
		}
		return math.Floor(float64(t.Unix()) / float64(seconds))
	}
	difference := ordinal(m.toTime(a[2])) - ordinal(m.toTime(a[1]))
	if interval == "w" {
		difference = math.Trunc(difference / 7)
	}
	return number(KindLong, difference)
}

func datePart(m *machine, a arguments) Value {
	if a[1].kind == KindNull {
		return null()
	}
	t, firstDay := m.toTime(a[1]), m.firstWeekday(a, 2)
	part, ok := map[string]int{
		"yyyy": t.Year(), "q": (int(t.Month()) + 2) / 3, "m": int(t.Month()), "y": t.YearDay(), "d": t.Day(),
		"w": 1 + daysIntoWeek(t, firstDay), "ww": week(t, firstDay, m.option(a, 3, 1, 0, 3)),
		"h": t.Hour(), "n": t.Minute(), "s": t.Second(),
	}[m.interval(a[0])]
	if !ok {
		raise(errArgument)
	}
	return integer(part)
}

// week numbers a week by one of the rules vbFirstJan1, vbFirstFourDays and
// vbFirstFullWeek. The first week holds 1, 4 or 7 January.
func week(t time.Time, firstDay time.Weekday, rule int) int {
	start := func(year int) time.Time {
		anchor := time.Date(year, time.January, [...]int{1, 1, 4, 7}[rule], 0, 0, 0, 0, time.UTC)
		return anchor.AddDate(0, 0, -daysIntoWeek(anchor, firstDay))
	}
	from := start(t.Year())
	if t.Before(from) {
		from = start(t.Year() - 1)
	} else if rule == 2 && !t.Before(start(t.Year()+1)) {
		return 1
	}
	return 1 + int(t.Sub(from)/(7*24*time.Hour))
}
