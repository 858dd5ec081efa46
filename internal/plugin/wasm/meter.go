package wasm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/plugin/abi"
)

// The sections of a module.
const (
	sectionImport    = 2
	sectionTable     = 4
	sectionMemory    = 5
	sectionGlobal    = 6
	sectionExport    = 7
	sectionCode      = 10
	sectionData      = 11
	sectionDataCount = 12
)

// maxTableEntries bounds a module's tables, which lie outside limits.memory and take
// 8 bytes an entry in each instance. A compiler needs about one for each function.
const maxTableEntries = 1 << 20

// rewriter holds what [meter] has learnt from the sections so far.
type rewriter struct {
	reader
	read      int // the index of the import azbridge.read, or -1
	hasMemory bool
	exports   []string
	globals   uint64 // the guest's own; the meter's two come after them
	added     bool
}

// meter checks that code is a plugin, and rewrites it to call the host after every
// so many steps. That is where a guest is stopped when its time is up, and where
// the host's garbage collector gets its turn.
//
// wazero can interrupt a guest by itself, but it leaves the machine code at every
// turn of every loop, which makes Go guests several times slower, and it never looks
// in on a guest that recurses without a loop.
func meter(code []byte) ([]byte, error) {
	w := &rewriter{reader: reader{data: code, end: len(code)}, read: -1}
	header := w.take(8)
	if w.err == nil && string(header[4:]) != "\x01\x00\x00\x00" {
		return nil, errors.New("this is a Wasm component; a plugin is a core module, for WASI preview 1")
	}
	out := append(make([]byte, 0, len(code)+len(code)/8), header...)
	for w.more() {
		start := w.pos
		id := w.byte()
		if id > sectionGlobal && id <= sectionDataCount && !w.added {
			out = appendSection(out, sectionGlobal, w.withGlobals(nil))
		}
		var content []byte
		w.sized(func() { content = w.section(id) })
		if content != nil {
			out = appendSection(out, id, content)
		} else {
			out = append(out, code[start:w.pos]...)
		}
	}
	if w.err != nil {
		return nil, w.err
	}
	return out, w.checkShape()
}

func appendSection(out []byte, id byte, content []byte) []byte {
	return append(binary.AppendUvarint(append(out, id), uint64(len(content))), content...)
}

// section returns a section's new content, or nil if it stays as it is.
func (w *rewriter) section(id byte) []byte {
	switch id {
	case sectionImport:
		w.imports()
	case sectionTable:
		w.tables()
	case sectionMemory:
		w.hasMemory = w.number() > 0
	case sectionGlobal:
		if w.added {
			w.failf("the globals are out of place")
		}
		w.globals = w.number()
		return w.withGlobals(w.data[w.pos:w.end])
	case sectionExport:
		w.each(func() {
			if name, kind, _ := w.name(), w.byte(), w.number(); kind == 0 {
				w.exports = append(w.exports, name)
			}
		})
	case sectionCode:
		// A guest for another ABI must be told so, whatever its code holds.
		if w.err = w.checkShape(); w.err == nil {
			return w.code()
		}
	}
	return nil
}

func (w *rewriter) imports() {
	index := 0
	w.each(func() {
		from, name := w.name(), w.name()
		if w.byte() != 0 {
			w.failf("it imports %.80q, which is not a function", from+"."+name)
		}
		w.number()
		if from == hostModule && name == readImport {
			w.read = index
		}
		index++
	})
}

func (w *rewriter) tables() {
	var entries uint64
	w.each(func() {
		w.valueType()
		hasMaximum := w.byte()&1 != 0
		if entries += min(w.number(), maxTableEntries+1); entries > maxTableEntries {
			w.failf("its tables have more than %d entries", maxTableEntries)
		}
		if hasMaximum {
			w.number()
		}
	})
}

// withGlobals adds the fuel and a scratch value, both mutable i32 and 0 at first.
func (w *rewriter) withGlobals(own []byte) []byte {
	w.added = true
	global := []byte{0x7f, 1, opI32Const, 0, opEnd}
	return slices.Concat(binary.AppendUvarint(nil, w.globals+2), own, global, global)
}

func (w *rewriter) checkShape() error {
	entry := entryPrefix + strconv.Itoa(abi.Version)
	if !slices.Contains(w.exports, entry) {
		for _, name := range w.exports {
			suffix, ok := strings.CutPrefix(name, entryPrefix)
			if version, err := strconv.Atoi(suffix); ok && err == nil && version != abi.Version {
				return abi.Mismatch(version)
			}
		}
		return fmt.Errorf("the module is not an azbridge plugin: it does not export %s", entry)
	}
	switch {
	case slices.Contains(w.exports, "_start") && !slices.Contains(w.exports, "_initialize"):
		return errors.New("the module is a WASI command, not a library; in Go, build it with -buildmode=c-shared")
	case w.read < 0:
		return fmt.Errorf("the module does not import %s.%s, so it cannot read a call", hostModule, readImport)
	case !w.hasMemory:
		return errors.New("the module has no memory")
	}
	return nil
}
