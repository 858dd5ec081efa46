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

// List returns a list value.
func List(items ...Value) Value { return Value{Type: TypeList, List: items} }

// String returns the value as text: "" for null, RFC 3339 for a time, and a
// list's items joined by commas.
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
