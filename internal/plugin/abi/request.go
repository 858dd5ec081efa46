package abi

import (
	"time"

	"github.com/azbridge/azbridge/sdk"
)

func fromParams(params sdk.Params) (out []*Param) {
	for name, value := range params {
		out = append(out, &Param{Name: name, Value: fromValue(value)})
	}
	return out
}

func toParams(params []*Param) sdk.Params {
	if len(params) == 0 {
		return nil
	}
	out := make(sdk.Params, len(params))
	for _, p := range params {
		out[p.Name] = p.Value.sdk()
	}
	return out
}

func fromTime(t time.Time) *Time {
	if t.IsZero() {
		return nil
	}
	zone, offset := t.Zone()
	return &Time{Seconds: t.Unix(), Nanos: uint32(t.Nanosecond()), Offset: int32(offset), Zone: zone}
}

func (t *Time) sdk() time.Time {
	if t == nil {
		return time.Time{}
	}
	instant := time.Unix(t.Seconds, int64(t.Nanos))
	if t.Offset == 0 && t.Zone == "UTC" {
		return instant.UTC()
	}
	return instant.In(time.FixedZone(t.Zone, int(t.Offset)))
}

func fromValue(v sdk.Value) *Value {
	out := &Value{}
	switch v.Type {
	case sdk.TypeString:
		out.Type = &Value_Text{Text: v.Str}
	case sdk.TypeInt:
		out.Type = &Value_Integer{Integer: v.Int}
	case sdk.TypeFloat:
		out.Type = &Value_Real{Real: v.Float}
	case sdk.TypeBool:
		out.Type = &Value_Boolean{Boolean: v.Bool}
	case sdk.TypeTime:
		t := fromTime(v.Time)
		if t == nil {
			t = &Time{Seconds: v.Time.Unix(), Zone: "UTC"}
		}
		out.Type = &Value_Time{Time: t}
	case sdk.TypeList:
		out.Type = &Value_List{List: &Values{Items: each(v.List, fromValue)}}
	}
	return out
}

func (v *Value) sdk() sdk.Value {
	switch typed := v.GetType().(type) {
	case *Value_Text:
		return sdk.String(typed.Text)
	case *Value_Integer:
		return sdk.Int(typed.Integer)
	case *Value_Real:
		return sdk.Float(typed.Real)
	case *Value_Boolean:
		return sdk.Bool(typed.Boolean)
	case *Value_Time:
		return sdk.Time(typed.Time.sdk())
	case *Value_List:
		return sdk.List(each(typed.List.GetItems(), (*Value).sdk)...)
	default:
		return sdk.Value{}
	}
}

func fromAttributes(attrs sdk.Attributes) []*Attribute {
	if len(attrs) == 0 {
		return nil
	}
	out := make([]*Attribute, 0, len(attrs))
	for name, values := range attrs {
		out = append(out, &Attribute{Name: name, Values: values})
	}
	return out
}

func toAttributes(attrs []*Attribute) sdk.Attributes {
	if len(attrs) == 0 {
		return nil
	}
	out := make(sdk.Attributes, len(attrs))
	for _, a := range attrs {
		out[a.Name] = a.Values
	}
	return out
}
