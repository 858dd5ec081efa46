package wasm

import (
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// tiny is a guest assembled here. It answers every short call with one reply that
// holds a manifest, an Opened and a Permit. For a long call it runs code first.
type tiny struct {
	export string // azbridge_v1 if empty
	code   []byte
	data   []byte // at address 512
	pages  uint32 // 2 if zero
	abi    uint32 // 1 if zero
	table  uint32 // the entries in each of two tables
}

// The functions of a tiny guest.
const (
	fnRead = iota
	fnReply
	fnRandom
	fnEntry
	fnTree // calls itself twice with its argument less one, and has no loop
)

func i32(n uint32) []byte { return appendSigned([]byte{opI32Const}, n) }

func sized(parts ...[]byte) []byte {
	all := slices.Concat(parts...)
	return append(binary.AppendUvarint(nil, uint64(len(all))), all...)
}

func named(name string) []byte { return sized([]byte(name)) }

func replyWith(at uint32, size int) []byte {
	return slices.Concat(i32(at), i32(uint32(size)), []byte{opCall, fnReply})
}

func forever(body ...[]byte) []byte {
	return slices.Concat([]byte{opLoop, emptyBlock}, slices.Concat(body...), []byte{0x0c, 0, opEnd})
}

func (g tiny) assemble() []byte {
	const i32Type, funcType, localGet, i32GtU, opReturn = 0x7f, 0x60, 0x20, 0x4b, 0x0f
	if g.export == "" {
		g.export = "azbridge_v1"
	}
	usual := abi.Marshal(&abi.Reply{
		Manifest: &abi.Manifest{AbiVersion: max(g.abi, 1), Name: "tiny", Version: "1", Kinds: []string{"decide"}},
		Opened:   &abi.Opened{},
		Result:   &abi.Result{Verdicts: []*abi.Verdict{{Effect: abi.Effect_EFFECT_PERMIT}}},
	})
	less := []byte{localGet, 0, opI32Const, 1, opI32Sub, opCall, fnTree}
	out := []byte("\x00asm\x01\x00\x00\x00")
	section := func(id byte, items ...[]byte) {
		out = appendSection(out, id, append([]byte{byte(len(items))}, slices.Concat(items...)...))
	}
	section(1, []byte{funcType, 2, i32Type, i32Type, 0}, []byte{funcType, 1, i32Type, 0}, []byte{funcType, 2, i32Type, i32Type, 1, i32Type})
	section(sectionImport,
		slices.Concat(named("azbridge"), named("read"), []byte{0, 0}),
		slices.Concat(named("azbridge"), named("reply"), []byte{0, 0}),
		slices.Concat(named("wasi_snapshot_preview1"), named("random_get"), []byte{0, 2}))
	section(3, []byte{1}, []byte{1})
	table := binary.AppendUvarint(nil, uint64(g.table))
	section(sectionTable, slices.Concat([]byte{0x70, 1}, table, table), slices.Concat([]byte{0x70, 0}, table))
	section(sectionMemory, binary.AppendUvarint([]byte{0}, uint64(max(g.pages, 2))))
	section(sectionExport, append(named(g.export), 0, fnEntry))
	section(sectionCode,
		sized([]byte{0, localGet, 0}, i32(100), []byte{i32GtU, opIf, emptyBlock}, g.code, []byte{opReturn, opEnd}, replyWith(0, len(usual)), []byte{opEnd}),
		sized([]byte{0, localGet, 0, opIf, emptyBlock}, less, less, []byte{opEnd, opEnd}))
	section(11, slices.Concat([]byte{0}, i32(0), []byte{opEnd}, sized(usual)), slices.Concat([]byte{0}, i32(512), []byte{opEnd}, sized(g.data)))
	return out
}

func replying(reply []byte) tiny { return tiny{code: replyWith(512, len(reply)), data: reply} }

func replyingResult(result *abi.Result) tiny {
	return replying(abi.Marshal(&abi.Reply{Result: result}))
}

func TestAFaultyGuestFailsThatCallAloneAndIsDiscarded(t *testing.T) {
	const large, drop = 1024, 0x1a // pages: 64 MiB
	permit := abi.Marshal(&abi.Reply{Result: &abi.Result{Verdicts: []*abi.Verdict{{Effect: abi.Effect_EFFECT_PERMIT}}}})
	for name, c := range map[string]struct {
		guest tiny
		want  string
	}{
		"trap":               {tiny{code: []byte{0x00}}, "the plugin trapped: unreachable"},
		"trap after reply":   {tiny{code: append(replyWith(512, len(permit)), 0x00), data: permit}, "the plugin trapped"},
		"load out of range":  {tiny{code: append(i32(1<<30), 0x28, 0, 0, drop)}, "out of bounds memory access"},
		"endless stack":      {tiny{code: append(i32(101), opCall, fnEntry)}, "stack overflow"},
		"loop":               {tiny{code: forever()}, "kept running"},
		"jumps":              {tiny{code: dispatching([]byte{0, 1, 2, 0}, jump(2, 2), nil, jump(0, 0))}, "kept running"},
		"recursion":          {tiny{code: append(i32(60), opCall, fnTree)}, "kept running"},
		"slow instructions":  {tiny{pages: large, code: forever(i32(1024), i32(0), i32(60<<20), []byte{opBulk, 11, 0})}, "kept running"},
		"slow WASI":          {tiny{pages: large, code: forever(i32(1024), i32(16<<20), []byte{opCall, fnRandom, drop})}, "kept running"},
		"no reply":           {tiny{}, "returned without a reply"},
		"two replies":        {tiny{code: slices.Repeat(replyWith(512, len(permit)), 2), data: permit}, "no reply was due"},
		"reply out of range": {tiny{code: replyWith(1<<20, 8)}, "outside its memory"},
		"reply too large":    {tiny{code: replyWith(0, 1<<30)}, "limits.reply allows"},
		"empty reply":        {replying(nil), "neither a result nor an error"},
		"cut reply":          {replying(permit[:len(permit)-1]), "malformed"},
		"text":               {replying([]byte("Permit")), "malformed"},
		"wrapping effect":    {replyingResult(&abi.Result{Verdicts: []*abi.Verdict{{Effect: 256 + abi.Effect_EFFECT_PERMIT}}}), "259 is not an effect"},
		"repeated attribute": {replyingResult(&abi.Result{Attributes: []*abi.Attribute{{Name: "a"}, {Name: "a"}}}), "names an attribute twice"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			limits := plugin.Limits{Instances: 1, Timeout: time.Minute}
			if c.want == "kept running" {
				limits.Timeout = time.Millisecond
			}
			loaded, err := Load(t.Context(), c.guest.assemble(), plugin.Options{Limits: limits})
			if err != nil {
				t.Fatal(err)
			}
			defer loaded.Release()
			h := sdktest.Open(t, loaded.Definition, "", sdktest.Host{}).Unwrap().(plugin.Handler)
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			result, err := h.Handle(ctx, unruly.Typical())
			if err == nil || !strings.Contains(err.Error(), c.want) || len(result.Verdicts) > 0 {
				t.Errorf("got %v and %v, want an error with %q", result, err, c.want)
			}
			result, err = h.Handle(ctx, unruly.Told("short", ""))
			if restarts, down := h.Health(); err != nil || result.Verdicts[0].Effect != sdk.Permit || restarts != 1 || down != nil {
				t.Errorf("the next call got %v and %v, with %d restarts and %v", result, err, restarts, down)
			}
		})
	}
}

func TestABadModuleIsRefusedAtLoad(t *testing.T) {
	good := tiny{}.assemble()
	for want, code := range map[string][]byte{
		"ABI version 0, but this azbridge speaks version 1: rebuild": tiny{export: "azbridge_v0"}.assemble(),
		"ABI version 2, but this azbridge speaks version 1: upgrade": tiny{export: "azbridge_v2", code: []byte{0xff}}.assemble(),
		"ABI version 7, but":            tiny{abi: 7}.assemble(),
		"does not export azbridge_v1":   tiny{export: "main"}.assemble(),
		"more than limits.memory":       tiny{pages: 5000}.assemble(),
		"tables have more than":         tiny{table: maxTableEntries/2 + 1}.assemble(),
		"table.grow":                    tiny{code: []byte{opBulk, 15, 0}}.assemble(),
		"there is no global 0":          tiny{code: append(i32(1), opGlobalSet, 0)}.assemble(), // the meter's fuel
		"0x12 is not part of":           tiny{code: []byte{0x12, 0}}.assemble(),                // a tail call
		"cannot compile the module":     tiny{code: []byte{opI32Sub}}.assemble(),
		"cut short":                     good[:len(good)-5],
		"not a Wasm module":             []byte("\x7fELF"),
		"a Wasm component":              []byte("\x00asm\x0d\x00\x01\x00"),
		"does not import azbridge.read": []byte(strings.Replace(string(good), "\x04read", "\x04reed", 1)),
		`"replx" is not exported`:       []byte(strings.Replace(string(good), "reply", "replx", 1)),
	} {
		if _, err := Load(t.Context(), code, plugin.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// Operands that look like instructions must not lead the meter astray.
func TestTheMeterSkipsOperands(t *testing.T) {
	const drop = 0x1a
	loops := slices.Repeat([]byte{opLoop}, 16)
	vector := append([]byte{opVector, 12}, loops...)
	permit := replyingResult(&abi.Result{Verdicts: []*abi.Verdict{{Effect: abi.Effect_EFFECT_PERMIT}}})
	permit.code = slices.Concat(
		vector, vector, []byte{opVector, 13}, loops, // i8x16.shuffle
		vector, []byte{opVector, 0xae, 1}, // i32x4.add
		[]byte{opVector, 27, opLoop, drop},                  // i32x4.extract_lane
		i32(0), vector, []byte{opVector, 84, 0, 3, 3, drop}, // v128.load8_lane
		i32(0), []byte{opVector, 92, 0, 3, drop}, // v128.load32_zero
		[]byte{0x44}, loops[:8], []byte{opBulk, 2, drop}, // f64.const, i32.trunc_sat_f64_s
		[]byte{0x43}, loops[:4], []byte{drop, 0x42, 3, drop}, // f32.const, i64.const
		i32(1), []byte{opLoop, 1, drop, opEnd}, // a loop that takes a value
		i32(1), i32(2), i32(3), []byte{0x1c, 1, 0x7f, drop}, // select with a type
		i32(2048), i32(0), i32(4096), []byte{opBulk, 10, 0, 0}, // memory.copy
		permit.code)
	loaded, err := Load(t.Context(), permit.assemble(), plugin.Options{Limits: plugin.Limits{Timeout: time.Minute}})
	if err != nil {
		t.Fatal(err)
	}
	defer loaded.Release()
	result, err := sdktest.Open(t, loaded.Definition, "", sdktest.Host{}).Handle(t.Context(), &sdk.Request{Actions: []sdk.Action{{Name: strings.Repeat("x", 200)}}})
	if err != nil || result.Verdicts[0].Effect != sdk.Permit {
		t.Errorf("got %v and %v", result, err)
	}
}

func TestTheCacheIsUsedOnlyWhenItIsSound(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "cache")
	load := func() (files []string) {
		t.Helper()
		loaded, err := Load(t.Context(), tiny{}.assemble(), plugin.Options{CacheDir: dir})
		if err != nil {
			t.Fatal(err)
		}
		loaded.Release()
		files, _ = filepath.Glob(filepath.Join(dir, "*", "*", "*"))
		return files
	}
	files := load()
	if len(files) != 1 {
		t.Skipf("the cache holds %v: wazero has no compiler for this machine", files)
	}
	stale := filepath.Join(dir, strings.Repeat("0", 64))
	old := time.Now().Add(-2 * keepUnused)
	if err := errors.Join(os.Truncate(files[0], 40), os.Mkdir(stale, 0o700), os.Chtimes(stale, old, old)); err != nil {
		t.Fatal(err)
	}
	load()
	if info, err := os.Stat(load()[0]); err != nil || info.Size() <= 40 {
		t.Errorf("the damaged entry was not replaced: %v", err)
	}
	if _, err := os.Stat(stale); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an unused entry was kept: %v", err)
	}
	if err := errors.Join(os.Remove(files[0]), os.Chmod(dir, 0o777)); err != nil {
		t.Fatal(err)
	}
	if checkPrivate(dir) != nil && len(load()) > 0 {
		t.Error("a cache that anyone can write to was used")
	}
}

func TestMachineCodeIsSharedWhileItIsInUse(t *testing.T) {
	var loader Loader
	open := func(memory int64) plugin.Handler {
		loaded, err := loader.Load(t.Context(), tiny{}.assemble(), plugin.Options{Limits: plugin.Limits{Memory: memory, Timeout: time.Minute}})
		if err != nil {
			t.Fatal(err)
		}
		defer loaded.Release()
		return sdktest.Open(t, loaded.Definition, "", sdktest.Host{}).Unwrap().(plugin.Handler)
	}
	handlers := []plugin.Handler{open(1 << 20), open(1 << 20), open(2 << 20)}
	if shared := loader.inUse[codeKey{plugin.Pin(tiny{}.assemble()), 1 << 20}]; len(loader.inUse) != 2 || shared.users != 2 {
		t.Fatalf("the loader holds %v", loader.inUse)
	}
	for i, h := range handlers {
		if _, err := h.Handle(t.Context(), unruly.Told("short", "")); errors.Join(err, h.Close()) != nil {
			t.Errorf("after %d had closed: %v", i, err)
		}
	}
	if len(loader.inUse) > 0 {
		t.Errorf("the loader still holds %v", loader.inUse)
	}
}

func FuzzMeter(f *testing.F) {
	f.Add(tiny{code: forever(i32(0), i32(0), i32(1<<20), []byte{opBulk, 11, 0, opVector, 0xae, 1})}.assemble())
	f.Add(tiny{code: dispatching([]byte{0, 1}, jump(1, 1), jump(0, 0))}.assemble())
	if frozen, err := os.ReadFile("../testdata/abi1/banlist.wasm"); err == nil {
		f.Add(frozen)
	}
	f.Fuzz(func(t *testing.T, code []byte) {
		metered, err := meter(code)
		if err != nil {
			return
		}
		if _, err := meter(metered); err != nil {
			t.Errorf("the meter cannot read what it wrote: %v", err)
		}
		rest, image := splitImage(metered, 1<<20)
		defer image.free()
		if _, err := meter(rest); err != nil || image != nil && image.size > 1<<20 {
			t.Errorf("taking out the data gave %+v and %v", image, err)
		}
	})
}
