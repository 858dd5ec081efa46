package pin

import (
	"bytes"
	"regexp"
	"slices"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// member is a key and its value in a mapping.
type member struct{ mapping, key, value *yaml.Node }

func findInYAML(content []byte) (map[string]entry, error) {
	var doc yaml.Node
	if err := yaml.Unmarshal(content, &doc); err != nil || len(doc.Content) == 0 {
		return nil, err
	}
	entries := map[string]entry{}
	handlers, _ := lookUp(members(doc.Content[0]), "handlers")
	all := members(handlers.value)
	for _, handler := range slices.Backward(all) { // the first of a name wins
		delete(entries, handler.key.Value)
		settings := members(handler.value)
		file, fileAt := lookUp(settings, "process", "wasm")
		if fileAt < 0 {
			continue
		}
		e := entry{mode: file.key.Value, file: resolve(file.value).Value, line: file.key.Line, keyAt: offsetOf(content, file.key)}
		e.fileEdit = replaceValue(content, file)
		pin, pinAt := lookUp(settings, "sha256")
		if pinAt >= 0 && resolve(pin.value).ShortTag() != "!!null" {
			e.pin = resolve(pin.value).Value
		}
		// A pin merged in from further away than the file is some other file's.
		if pinAt >= 0 && (pinAt < fileAt || pin.mapping == file.mapping) {
			e.edit = replaceValue(content, pin)
		} else {
			e.edit = insertAfter(content, file)
		}
		entries[handler.key.Value] = e
	}
	return entries, nil
}

func resolve(node *yaml.Node) *yaml.Node {
	if node != nil && node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// members lists a mapping's own members, then those merged in with "<<".
func members(node *yaml.Node) []member {
	var found []member
	for queue := []*yaml.Node{resolve(node)}; len(queue) > 0 && len(found) < 100_000; queue = queue[1:] {
		mapping := queue[0]
		if mapping == nil || mapping.Kind != yaml.MappingNode {
			continue
		}
		for pair := range slices.Chunk(mapping.Content, 2) {
			found = append(found, member{mapping, pair[0], pair[1]})
			if pair[0].ShortTag() != "!!merge" {
				continue
			}
			sources := []*yaml.Node{pair[1]}
			if pair[1].Kind == yaml.SequenceNode {
				sources = pair[1].Content
			}
			for _, source := range sources[:min(len(sources), 16)] {
				queue = append(queue, resolve(source))
			}
		}
	}
	return slices.DeleteFunc(found, func(m member) bool { return m.key.ShortTag() == "!!merge" })
}

func lookUp(all []member, keys ...string) (member, int) {
	at := slices.IndexFunc(all, func(m member) bool { return slices.Contains(keys, m.key.Value) })
	if at < 0 {
		return member{}, -1
	}
	return all[at], at
}

func offsetOf(content []byte, node *yaml.Node) int {
	offset := 0
	for range node.Line - 1 {
		offset += bytes.IndexByte(content[offset:], '\n') + 1
	}
	for range node.Column - 1 {
		_, size := utf8.DecodeRune(content[offset:])
		offset += size
	}
	return offset
}

var (
	anchorOrTag = regexp.MustCompile(`^(?:[&!]\S* +)*`)
	quoted      = regexp.MustCompile(`^(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*')`)
)

// span finds a scalar or an alias that is written on one line.
func span(content []byte, node *yaml.Node) (start, end int, ok bool) {
	start = offsetOf(content, node)
	start += len(anchorOrTag.Find(content[start:]))
	written := node.Value
	switch {
	case node.Kind == yaml.AliasNode:
		written = "*" + written
	case node.Kind != yaml.ScalarNode:
		return 0, 0, false
	case node.Style&(yaml.DoubleQuotedStyle|yaml.SingleQuotedStyle) != 0:
		size := len(quoted.Find(content[start:]))
		return start, start + size, size > 0
	}
	return start, start + len(written), bytes.HasPrefix(content[start:], []byte(written))
}

func replaceValue(content []byte, pin member) edit {
	if pin.value.Kind == yaml.ScalarNode && pin.value.Value == "" && pin.value.Style == 0 {
		_, end, ok := span(content, pin.key)
		if !ok || !bytes.HasPrefix(content[end:], []byte(":")) {
			return edit{}
		}
		return edit{start: end + 1, end: end + 1, before: " "}
	}
	if start, end, ok := span(content, pin.value); ok {
		return edit{start: start, end: end}
	}
	return edit{}
}

func insertAfter(content []byte, file member) edit {
	_, end, ok := span(content, file.value)
	if !ok {
		return edit{}
	}
	start := offsetOf(content, file.key)
	if file.mapping.Style&yaml.FlowStyle != 0 {
		return nextMember(content, start, end, "sha256: ")
	}
	return newLine(content, end, lineUpTo(content, start), "sha256: ")
}
