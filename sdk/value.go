package sdk

import (
	"strconv"
	"strings"
	"time"
)

// Type is the type of a [Value].
type Type uint8

// The types of a value.
const (
	TypeNull Type = iota
	TypeString
	TypeInt
	TypeFloat
	TypeBool
	TypeTime
	TypeList
)

// Value is a caller's typed parameter. Only the field that Type names is set.
// The zero Value is null.
type Value struct {
	Type  Type
	Bool  bool
	Str   string
	Int   int64
	Float float64
	Time  time.Time
	List  []Value
}

// String returns a text value.
func String(s string) Value { return Value{Type: TypeString, Str: s} }

// Int returns an integer value.
func Int(n int64) Value { return Value{Type: TypeInt, Int: n} }

// Float returns a floating-point value.
func Float(f float64) Value { return Value{Type: TypeFloat, Float: f} }

// Bool returns a boolean value.
func Bool(b bool) Value { return Value{Type: TypeBool, Bool: b} }

// Time returns a time value.
func Time(t time.Time) Value { return Value{Type: TypeTime, Time: t} }

// wallZone is the location of a time that has none.
const wallZone = "wall"

// WallLayout is how a [WallTime] is written.
const WallLayout = "2006-01-02T15:04:05.999999999"

// WallTime returns the time value that shows what t's clock shows, and is in no zone.
// COM's dates are like that. To a reader that does not ask [Value.IsWall], it is UTC.
func WallTime(t time.Time) Value { return Time(sameClock(t, time.FixedZone(wallZone, 0))) }

// IsWall reports whether the value is a [WallTime].
func (v Value) IsWall() bool { return v.Type == TypeTime && v.Time.Location().String() == wallZone }

// In returns a time value as a clock in a zone shows it. A [WallTime] keeps its hour,
// unless daylight saving skips that.
func (v Value) In(zone *time.Location) time.Time {
	if v.IsWall() {
		return sameClock(v.Time, zone)
	}
	return v.Time.In(zone)
}

func sameClock(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

// List returns a list value.
func List(items ...Value) Value { return Value{Type: TypeList, List: items} }

// String returns the value as text: "" for null, RFC 3339 for a time that has a
// zone, and a list's items joined by commas.
func (v Value) String() string {
	switch v.Type {
	case TypeString:
		return v.Str
	case TypeInt:
		return strconv.FormatInt(v.Int, 10)
	case TypeFloat:
		return strconv.FormatFloat(v.Float, 'g', -1, 64)
	case TypeBool:
		return strconv.FormatBool(v.Bool)
	case TypeTime:
		if v.IsWall() {
			return v.Time.Format(WallLayout)
		}
		return v.Time.Format(time.RFC3339Nano)
	case TypeList:
		return strings.Join(v.Strings(), ",")
	default:
		return ""
	}
}

// Strings returns a list's items as text. Any other value counts as a list of
// one, and null as a list of none.
func (v Value) Strings() []string {
	switch v.Type {
	case TypeNull:
		return nil
	case TypeList:
		items := make([]string, len(v.List))
		for i, item := range v.List {
			items[i] = item.String()
		}
		return items
	default:
		return []string{v.String()}
	}
}
