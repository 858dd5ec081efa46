package decisionlog

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/sdk"
)

// Params are a question's parameters, in a JSON form that keeps their types. A
// float always has a point or an exponent. What JSON has no type for is an
// object with one member: {"time": RFC 3339}, {"wall": the same with no offset},
// {"float": "NaN"} or, for text that is not UTF-8, {"base64": "..."}.
type Params sdk.Params

// MarshalJSON writes the log's form.
func (p Params) MarshalJSON() ([]byte, error) { return p.append(nil), nil }

func (p Params) append(buf []byte) []byte {
	names := slices.AppendSeq(make([]string, 0, 16), maps.Keys(p))
	slices.Sort(names)
	buf = append(buf, '{')
	for i, name := range names {
		buf = append(ijson.AppendExact(appendFlag(buf, ",", i > 0), name), ':')
		buf = appendValue(buf, p[name])
	}
	return append(buf, '}')
}

func appendValue(buf []byte, v sdk.Value) []byte {
	switch v.Type {
	case sdk.TypeString:
		if !utf8.ValidString(v.Str) {
			return append(base64.StdEncoding.AppendEncode(append(buf, `{"base64":"`...), []byte(v.Str)), `"}`...)
		}
		return ijson.AppendExact(buf, v.Str)
	case sdk.TypeInt:
		return strconv.AppendInt(buf, v.Int, 10)
	case sdk.TypeFloat:
		text := v.String()
		if math.IsNaN(v.Float) || math.IsInf(v.Float, 0) {
			return append(ijson.AppendExact(append(buf, `{"float":`...), text), '}')
		}
		return appendFlag(append(buf, text...), ".0", !strings.ContainsAny(text, ".e"))
	case sdk.TypeBool:
		return strconv.AppendBool(buf, v.Bool)
	case sdk.TypeTime:
		if v.IsWall() {
			return append(v.Time.AppendFormat(append(buf, `{"wall":"`...), sdk.WallLayout), `"}`...)
		}
		return append(v.Time.AppendFormat(append(buf, `{"time":"`...), time.RFC3339Nano), `"}`...)
	case sdk.TypeList:
		buf = append(buf, '[')
		for i, item := range v.List {
			buf = appendValue(appendFlag(buf, ",", i > 0), item)
		}
		return append(buf, ']')
	default:
		return append(buf, "null"...)
	}
}

// UnmarshalJSON reads the log's form.
func (p *Params) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var members map[string]any
	if err := decoder.Decode(&members); err != nil {
		return errors.New("the parameters are not a JSON object")
	}
	*p = make(Params, len(members))
	for name, member := range members {
		value, err := readValue(member)
		if err != nil {
			return fmt.Errorf("parameter %q: %w", name, err)
		}
		(*p)[name] = value
	}
	return nil
}

func readValue(decoded any) (sdk.Value, error) {
	switch v := decoded.(type) {
	case string:
		return sdk.String(v), nil
	case bool:
		return sdk.Bool(v), nil
	case json.Number:
		if strings.ContainsAny(string(v), ".eE") {
			f, err := v.Float64()
			return sdk.Float(f), err
		}
		n, err := v.Int64()
		return sdk.Int(n), err
	case []any:
		var items []sdk.Value
		for _, item := range v {
			value, err := readValue(item)
			if err != nil {
				return sdk.Value{}, err
			}
			items = append(items, value)
		}
		return sdk.List(items...), nil
	case map[string]any:
		return readTagged(v)
	default:
		return sdk.Value{}, nil
	}
}

func readTagged(object map[string]any) (sdk.Value, error) {
	if len(object) == 1 {
		if text, ok := object["time"].(string); ok {
			t, err := time.Parse(time.RFC3339Nano, text)
			return sdk.Time(t), err
		}
		if text, ok := object["wall"].(string); ok {
			t, err := time.Parse(sdk.WallLayout, text)
			return sdk.WallTime(t), err
		}
		if text, ok := object["float"].(string); ok {
			f, err := strconv.ParseFloat(text, 64)
			return sdk.Float(f), err
		}
		if text, ok := object["base64"].(string); ok {
			raw, err := base64.StdEncoding.DecodeString(text)
			return sdk.String(string(raw)), err
		}
	}
	return sdk.Value{}, errors.New(`an object must have one member, "time", "wall", "float" or "base64"`)
}
