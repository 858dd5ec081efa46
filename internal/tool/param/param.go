// Package param reads parameters and times as people type them: on the command
// line, in test tables and in the console.
package param

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// Parse reads NAME=VALUE and NAME:TYPE=VALUE. A name that is repeated makes a list.
func Parse(lines []string) (sdk.Params, error) {
	var params sdk.Params
	for _, line := range lines {
		name, text, ok := strings.Cut(line, "=")
		if !ok || name == "" {
			return nil, fmt.Errorf("%q: want NAME=VALUE", line)
		}
		name, value, err := Typed(name, text)
		if err != nil {
			return nil, fmt.Errorf("%q: %w", line, err)
		}
		if params == nil {
			params = sdk.Params{}
		}
		switch old, repeated := params[name]; {
		case !repeated:
			params[name] = value
		case old.Type == sdk.TypeList:
			params[name] = sdk.List(append(old.List, value)...)
		default:
			params[name] = sdk.List(old, value)
		}
	}
	return params, nil
}

// Typed takes a type off the end of a name, and reads text as that type. Other
// colons belong to the name, as in a URN.
func Typed(name, text string) (string, sdk.Value, error) {
	colon := strings.LastIndexByte(name, ':')
	if colon < 1 {
		return name, sdk.String(text), nil
	}
	var value sdk.Value
	var err error
	switch kind := name[colon+1:]; kind {
	case "string":
		value = sdk.String(text)
	case "int":
		value.Type = sdk.TypeInt
		value.Int, err = parseInt(text)
	case "float":
		value.Type = sdk.TypeFloat
		if value.Float, err = strconv.ParseFloat(text, 64); math.IsNaN(value.Float) || math.IsInf(value.Float, 0) {
			err = strconv.ErrRange
		}
	case "bool":
		value.Type = sdk.TypeBool
		value.Bool, err = strconv.ParseBool(text)
	case "time":
		value.Type = sdk.TypeTime
		value.Time, err = ParseTime(text)
		return name[:colon], value, err
	case "wall":
		value.Time, err = parseTime(text, time.UTC)
		return name[:colon], sdk.WallTime(value.Time), err
	default:
		return name, sdk.String(text), nil
	}
	if err != nil {
		err = fmt.Errorf("%q is not a value of type %s", text, name[colon+1:])
	}
	return name[:colon], value, err
}

// parseInt also reads a whole number as a spreadsheet may write it, such as 64.0 or
// 6.4E+01. It refuses 1.000, which is a thousand in much of the world.
func parseInt(text string) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if f, floatErr := strconv.ParseFloat(text, 64); err != nil && floatErr == nil && f == math.Trunc(f) && math.Abs(f) < 1e15 && !strings.HasSuffix(text, ".000") {
		return int64(f), nil
	}
	return n, err
}

// ParseTime reads an RFC 3339 time. One with no offset is local.
func ParseTime(text string) (time.Time, error) { return parseTime(text, time.Local) }

func parseTime(text string, zone *time.Location) (time.Time, error) {
	for _, layout := range []string{
		time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00",
		"2006-01-02T15:04:05", "2006-01-02T15:04", time.DateTime, "2006-01-02 15:04", time.DateOnly,
	} {
		if t, err := time.ParseInLocation(layout, strings.TrimSpace(text), zone); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("want a time such as 2027-01-31T09:30:00Z, got %q", text)
}
