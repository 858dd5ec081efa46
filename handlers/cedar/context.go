package cedar

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cedar-policy/cedar-go/types"
	"github.com/cedar-policy/cedar-go/x/exp/schema/resolved"

	"github.com/azbridge/azbridge/sdk"
)

// ownContext is the member of the context that no caller can set.
const ownContext = "azbridge"

// fault is a parameter that cannot be put in Cedar. To leave it out would let "has" hide it.
type fault struct{ param, cause string }

// contextMaker turns parameters into a record.
type contextMaker struct {
	params sdk.Params
	names  []string // sorted
	faults []fault
}

// context returns as much of the context as some policies can read.
func (q *question) context(policies []*policy) (types.Record, []fault) {
	var basis sdk.Basis
	for _, p := range policies {
		basis |= p.restsOn
	}
	if basis == 0 {
		return types.Record{}, nil
	}
	m := contextMaker{params: q.req.Params}
	for name := range q.req.Params {
		top, _, _ := strings.Cut(name, ".")
		if top != ownContext && slices.ContainsFunc(policies, func(p *policy) bool { return p.readsParam(top) }) {
			m.names = append(m.names, name)
		}
	}
	slices.Sort(m.names)
	var shape resolved.RecordType
	if q.schema != nil {
		if applies := q.schema.Actions[q.lineages[ofAction][0]].AppliesTo; applies != nil {
			shape = applies.Context
		}
	}
	members := m.members("", m.names, shape)
	// A policy may also give a parameter's whole name: context["query.title"].
	for _, p := range policies {
		for _, label := range p.labels {
			if slices.Contains(m.names, label) {
				m.set(members, label, label, nil, wanted(shape, label))
			}
		}
	}
	if basis&sdk.OnTime != 0 {
		_, offset := q.req.Time.Zone()
		members[ownContext] = types.NewRecord(types.RecordMap{"now": types.NewDatetime(q.req.Time), "offset": types.NewDuration(time.Duration(offset) * time.Second)})
	}
	return types.NewRecord(members), m.faults
}

// wanted returns the type to which a member's value is converted, or nil if it keeps its own.
func wanted(shape resolved.RecordType, label string) resolved.IsType {
	declared := shape[types.String(label)]
	if _, verbatim := declared.Annotations["verbatim"]; verbatim {
		return nil
	}
	return declared.Type
}

// members makes a record of the parameters whose names have a prefix. One that the schema does not
// declare is kept, since a forbid that tests for it passes validation.
func (m *contextMaker) members(prefix string, names []string, shape resolved.RecordType) types.RecordMap {
	below := map[string][]string{}
	for _, name := range names {
		if label, _, deeper := strings.Cut(name[len(prefix):], "."); deeper {
			below[label] = append(below[label], name)
		} else if below[label] == nil {
			below[label] = []string{}
		}
	}
	members := make(types.RecordMap, len(below))
	for _, label := range slices.Sorted(maps.Keys(below)) {
		m.set(members, label, prefix+label, below[label], wanted(shape, label))
	}
	return members
}

// set adds the parameter of a name, or the record of those below it. want may be nil.
func (m *contextMaker) set(members types.RecordMap, label, name string, below []string, want resolved.IsType) {
	param, sent := m.params[name]
	shape, isRecord := want.(resolved.RecordType)
	// AuthZEN sends an object as its JSON, beside its members. Other text stays text.
	isEmptyObject := strings.Join(strings.Fields(param.Str), "") == "{}" && (!strings.Contains(name, ".") || strings.Contains(name, ".properties."))
	var value types.Value
	var err error
	switch {
	case len(below) > 0 && param.Type == sdk.TypeNull && (want == nil || isRecord):
		value = types.NewRecord(m.members(name+".", below, shape))
	case len(below) > 0 && !isObject(name, param):
		err = errors.New("has members, and is not an object")
	case !sent || param.Type == sdk.TypeNull:
		return
	default:
		value, err = m.convert(name, param, want, len(below) > 0 || isEmptyObject)
	}
	// An object in AuthZEN's context can be called "resource", and must not hide the resource's properties.
	if err == nil && len(below) > 0 && param.Type == sdk.TypeString {
		if apart := withoutMembers(slices.Clone(below), name, param.Str); len(apart) > 0 {
			value, err = merge(value, types.NewRecord(m.members(name+".", apart, shape)))
		}
	}
	if err != nil {
		m.faults = append(m.faults, fault{name, err.Error()})
		return
	}
	members[types.String(label)] = value
}

// isObject is false for what a user has typed in a URL or a header.
func isObject(name string, v sdk.Value) bool {
	return strings.HasPrefix(v.Str, "{") && !strings.HasPrefix(name, "query.") && !strings.HasPrefix(name, "header.") && json.Valid([]byte(v.Str))
}

// withoutMembers removes the names that are those of an object's members, at any depth.
func withoutMembers(names []string, name, object string) []string {
	var members map[string]json.RawMessage
	_ = json.Unmarshal([]byte(object), &members) // any other value has none
	for label, value := range members {
		if at := slices.Index(names, name+"."+label); at >= 0 {
			names = withoutMembers(slices.Delete(names, at, at+1), name+"."+label, string(value))
		}
	}
	return names
}

func merge(a, b types.Value) (_ types.Value, err error) {
	first, isRecord := a.(types.Record)
	second, alsoRecord := b.(types.Record)
	if !isRecord || !alsoRecord {
		return nil, errors.New("is given in two ways")
	}
	members := maps.Collect(first.All())
	for label, value := range second.All() {
		if other, both := members[label]; both && !other.Equal(value) {
			if value, err = merge(other, value); err != nil {
				return nil, err
			}
		}
		members[label] = value
	}
	return types.NewRecord(members), nil
}

// convert gives a value the type that the schema wants, if any. With maybeJSON, text that
// is a JSON object stands for that.
func (m *contextMaker) convert(name string, v sdk.Value, want resolved.IsType, maybeJSON bool) (types.Value, error) {
	_, wantsText := want.(resolved.StringType)
	if (maybeJSON || want != nil) && !wantsText && isObject(name, v) {
		return m.fromJSON(name, []byte(v.Str), want)
	}
	if set, ok := want.(resolved.SetType); v.Type == sdk.TypeList && (ok || want == nil) {
		items := make([]types.Value, len(v.List))
		for i, item := range v.List {
			var err error
			if items[i], err = m.convert(name, item, set.Element, true); err != nil {
				return nil, err
			}
		}
		return types.NewSet(items...), nil
	}
	return scalar(v, want)
}

func (m *contextMaker) fromJSON(name string, data json.RawMessage, want resolved.IsType) (types.Value, error) {
	var members map[string]json.RawMessage
	var items []json.RawMessage
	var v sdk.Value
	switch set, wantsSet := want.(resolved.SetType); {
	case data[0] == '{' && json.Unmarshal(data, &members) == nil:
		return m.fromObject(name, data, members, want)
	case data[0] == '[' && json.Unmarshal(data, &items) == nil && (wantsSet || want == nil):
		values := make([]types.Value, len(items))
		for i, item := range items {
			var err error
			if values[i], err = m.fromJSON(name, item, set.Element); err != nil {
				return nil, err
			}
		}
		return types.NewSet(values...), nil
	case data[0] == '"' && json.Unmarshal(data, &v.Str) == nil:
		v.Type = sdk.TypeString
	case data[0] == 't', data[0] == 'f':
		v = sdk.Bool(data[0] == 't')
	case data[0] != 'n' && json.Unmarshal(data, &v.Int) == nil:
		v.Type = sdk.TypeInt
	case data[0] != 'n' && json.Unmarshal(data, &v.Float) == nil:
		v.Type = sdk.TypeFloat
	}
	return scalar(v, want)
}

func (m *contextMaker) fromObject(name string, data json.RawMessage, members map[string]json.RawMessage, want resolved.IsType) (types.Value, error) {
	shape, wantsRecord := want.(resolved.RecordType)
	escaped := len(members) == 1 && (members["__entity"] != nil || members["__extn"] != nil)
	if entityType, ok := want.(resolved.EntityType); ok {
		var entity types.EntityUID
		if entity.UnmarshalJSON(data) != nil || entity.Type != types.EntityType(entityType) {
			return nil, fmt.Errorf("is not an entity of the type %s", entityType)
		}
		return entity, nil
	}
	if _, wantsExtension := want.(resolved.ExtensionType); escaped && (wantsExtension || want == nil) {
		var value types.Value
		if err := types.UnmarshalJSON(data, &value); err != nil {
			return nil, fmt.Errorf("cannot be read: %w", err)
		}
		return value, nil
	}
	if want != nil && !wantsRecord {
		return nil, errors.New("is an object, and the schema wants another type")
	}
	record := make(types.RecordMap, len(members))
	for _, label := range slices.Sorted(maps.Keys(members)) {
		if string(members[label]) == "null" {
			continue
		}
		if value, err := m.fromJSON(name+"."+label, members[label], wanted(shape, label)); err != nil {
			m.faults = append(m.faults, fault{name + "." + label, err.Error()})
		} else {
			record[types.String(label)] = value
		}
	}
	return types.NewRecord(record), nil
}

// scalar takes text for any type that the schema wants, since a URL's query has no other.
func scalar(v sdk.Value, want resolved.IsType) (value types.Value, err error) {
	text, whole := v.String(), v.Type == sdk.TypeFloat && v.Float == math.Trunc(v.Float) && math.Abs(v.Float) < 1<<53
	if v.Type == sdk.TypeFloat {
		text = strconv.FormatFloat(v.Float, 'f', -1, 64)
	}
	if want == nil {
		// 500.0 must not slip past a test for 500.
		if want = naturalTypes[v.Type]; whole {
			want = resolved.LongType{}
		}
	}
	switch t := want.(type) {
	case resolved.StringType:
		value = types.String(text)
	case resolved.LongType:
		var n int64
		n, err = strconv.ParseInt(text, 10, 64)
		value = types.Long(n)
	case resolved.BoolType:
		if text == "true" || text == "false" {
			value = types.Boolean(text == "true")
		}
	case resolved.EntityType:
		value = uid(types.EntityType(t), text)
	case resolved.ExtensionType:
		value, err = extension(string(t), v, text)
	}
	if err != nil || value == nil || v.Type == sdk.TypeNull || v.Type == sdk.TypeList {
		return nil, errors.New("has a value that is not of its type in the schema, or that Cedar cannot hold")
	}
	return value, nil
}

var naturalTypes = map[sdk.Type]resolved.IsType{
	sdk.TypeString: resolved.StringType{}, sdk.TypeInt: resolved.LongType{}, sdk.TypeBool: resolved.BoolType{},
	sdk.TypeFloat: resolved.ExtensionType("decimal"), sdk.TypeTime: resolved.ExtensionType("datetime"),
}

func extension(name string, v sdk.Value, text string) (types.Value, error) {
	switch {
	case name == "decimal" && !strings.Contains(text, "."):
		return types.ParseDecimal(text + ".0")
	case name == "decimal":
		return types.ParseDecimal(text)
	case name == "ipaddr":
		return types.ParseIPAddr(text)
	case name == "duration":
		return types.ParseDuration(text)
	case v.Type == sdk.TypeTime:
		return types.NewDatetime(v.Time), nil
	default:
		return types.ParseDatetime(text)
	}
}
