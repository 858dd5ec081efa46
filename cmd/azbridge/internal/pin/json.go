package pin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"

	"github.com/azbridge/azbridge/sdk/text"
)

// jsonValue is the span of a member's value.
type jsonValue struct{ start, end int }

// jsonMembers yields the members of an object in valid JSON, and nothing for any
// other value.
func jsonMembers(content []byte, object jsonValue) iter.Seq2[string, jsonValue] {
	return func(yield func(string, jsonValue) bool) {
		decoder := json.NewDecoder(bytes.NewReader(content[object.start:object.end]))
		if open, _ := decoder.Token(); open != json.Delim('{') {
			return
		}
		for decoder.More() {
			key, _ := decoder.Token()
			var raw json.RawMessage
			if decoder.Decode(&raw) != nil {
				return
			}
			end := object.start + int(decoder.InputOffset())
			if !yield(fmt.Sprint(key), jsonValue{end - len(raw), end}) {
				return
			}
		}
	}
}

func findInJSON(content []byte) (map[string]entry, error) {
	if fault, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(content, &struct{}{})); ok {
		return nil, fmt.Errorf("line %d: %w", text.Line(content, int(fault.Offset)), fault)
	}
	entries := map[string]entry{}
	for key, section := range jsonMembers(content, jsonValue{0, len(content)}) {
		if key != "handlers" {
			continue
		}
		for name, handler := range jsonMembers(content, section) {
			if e := jsonEntry(content, handler); e.line > 0 {
				entries[name] = e
			}
		}
	}
	return entries, nil
}

func jsonEntry(content []byte, handler jsonValue) (e entry) {
	for key, value := range jsonMembers(content, handler) {
		raw := content[value.start:value.end]
		switch {
		case key == "sha256":
			_ = json.Unmarshal(raw, &e.pin) // whatever is no string is no pin
			e.edit = edit{start: value.start, end: value.end}
		case (key == "process" || key == "wasm") && json.Unmarshal(raw, &e.file) == nil:
			e.mode, e.line, e.fileEdit = key, text.Line(content, value.start), edit{start: value.start, end: value.end}
			e.keyAt = max(bytes.LastIndex(content[:value.start], []byte(`"`+key)), 0)
			if e.edit == (edit{}) {
				e.edit = nextMember(content, e.keyAt, value.end, `"sha256": `)
			}
		}
	}
	return e
}
