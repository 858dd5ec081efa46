package wasm

import (
	"bytes"
	"os"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin"
)

func TestInstancesShareAnImageAndNothingThatTheyWrite(t *testing.T) {
	data := bytes.Repeat([]byte("data"), pageSize/2)
	m, err := new(Loader).module(t.Context(), tiny{data: data, pages: 8}.assemble(), plugin.Options{}.WithDefaults())
	if err != nil {
		t.Fatal(err)
	}
	defer m.leave()
	if runtime.GOOS == "linux" && m.code.image == nil {
		t.Error("the module has no image")
	}
	for range 2 {
		in, err := m.instantiate(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer in.free()
		memory, _ := in.guest.Memory().Read(0, 8*pageSize)
		if !bytes.Equal(bytes.TrimRight(memory[512:], "\x00"), data) {
			t.Fatal("a new instance's memory is not the module's data")
		}
		clear(memory)
		memory[5*pageSize+os.Getpagesize()-1], memory[len(memory)-1] = 1, 1
		want := bytes.Clone(memory)
		if in.memory.trim(); !bytes.Equal(memory, want) {
			t.Error("trimming changed the memory")
		}
	}
}

func TestDataOutsideTheMemoryIsRefused(t *testing.T) {
	_, err := Load(t.Context(), tiny{data: make([]byte, 2*pageSize-511)}.assemble(), plugin.Options{})
	if err == nil || !strings.Contains(err.Error(), "out of bounds") {
		t.Errorf("got %v", err)
	}
}

// A newer wazero may keep its copy under other names, and large plugins would grow unnoticed.
func TestWazeroKeepsNoCopyOfTheCode(t *testing.T) {
	m, err := compile(t.Context(), tiny{}.assemble(), plugin.Options{}.WithDefaults())
	if err != nil {
		t.Fatal(err)
	}
	defer m.free()
	if n := reflect.ValueOf(m.compiled).Elem().FieldByName("module").Elem().FieldByName("CodeSection").Index(0).FieldByName("Body").Len(); n > 0 {
		t.Errorf("it keeps %d bytes of the first function", n)
	}
}
