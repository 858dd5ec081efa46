package main

import (
	"bytes"
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"
)

// rust puts the guest of rust/ in azman's place, with the same grants in its own format.
func (s *settings) rust(c *contender, w *workload, address string) (*exec.Cmd, error) {
	var grants bytes.Buffer
	write := func(kind string, lists map[string][]string) {
		for _, name := range slices.Sorted(maps.Keys(lists)) {
			fmt.Fprintf(&grants, "%s\t%s\t%s\n", kind, name, strings.Join(lists[name], "\t"))
		}
	}
	operations, roles := w.grants()
	write("role", operations)
	write("member", roles)
	if err := writeFiles(c.dir, map[string][]byte{"grants": grants.Bytes()}); err != nil {
		return nil, err
	}
	return s.azbridge("wasm", rustGuest, "{grants: grants}", "")(c, w, address)
}

// rustGuest is in the folder of binaries, if a toolchain could build it.
const rustGuest = "rust/roles.wasm"
