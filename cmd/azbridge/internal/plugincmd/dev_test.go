//go:build unix

package plugincmd

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// The build copies src/code, so that the test waits for no compiler. While bin/hold is there
// it waits after reading its source, with the lock of a child that ignores SIGTERM.
const devMakefile = `bin/bans.wasm: src/code
	mkdir -p bin && cp src/code bin/next
	if [ -e src/broken ]; then cat src/broken >&2; exit 1; fi
	if [ -e bin/hold ]; then flock bin/child sh -c 'trap "" TERM; touch bin/held; while [ -e bin/hold ]; do sleep 0.05; done'; fi
	if [ -e src/stamp ]; then echo $$$$ >stamp.txt; fi
	mv bin/next bin/bans.wasm
{{template "pin" .}}
build: bin/bans.wasm
`

func TestDevFollowsSaveBreakAndMend(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "make")
	testenv.Program(t, "flock")
	outside := t.TempDir()
	dir := banSite(t, "  bans:\n    wasm: bin/bans.wasm\n    sha256: '' # set by make\n    limits: {timeout: 1m}\n    files: {list: "+outside+"/banned.txt}\n"+
		strings.Replace(bansEntry, "bans:", "other:", 1)+"decision_log: {path: decisions.jsonl}\n")
	makefile, err := project{Name: "bans"}.render("Makefile", []byte(devMakefile))
	must(t, err)
	save := func(name, content string) { testenv.WriteFiles(t, dir, map[string]string{name: content}) }
	remove := func(name string) { must(t, os.Remove(filepath.Join(dir, name))) }
	good, other := banlist(t, "banned at", "barred at"), banlist(t)
	testenv.WriteFiles(t, outside, map[string]string{"banned.txt": "eve\n"})
	testenv.WriteFiles(t, dir, map[string]string{"Makefile": string(makefile), "src/code": good, "src/broken": "line 1: oops"})

	output, err := os.Create(filepath.Join(dir, "output.txt"))
	must(t, err)
	defer output.Close()
	cmd := exec.CommandContext(t.Context(), testenv.Build(t, "./cmd/azbridge"), "plugin", "dev")
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.Env = dir, output, output, append(os.Environ(), "AZB_CACHE=off")
	must(t, cmd.Start())
	// next returns what is printed up to the next outcome, which must hold all of want.
	read, outcome := 0, regexp.MustCompile(`(?m)^(OK|FAILED|LOADED)  .*\n`)
	next := func(want ...string) (said string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			all, _ := os.ReadFile(output.Name())
			at := outcome.FindIndex(all[read:])
			if at == nil {
				return fmt.Errorf("no outcome with %q after:\n%s", want, all)
			}
			said, read = string(all[read:read+at[1]]), read+at[1]
			return nil
		})
		for _, text := range want {
			must(t, expect(said, text))
		}
		if strings.Contains(said, "no test was run") && strings.Contains(said, "passed") {
			t.Fatalf("an old result is shown:\n%s", said)
		}
		return said
	}
	hold := func(code string) {
		save("bin/hold", "")
		save("src/code", code)
		testenv.Eventually(t, func() error { return os.Remove(filepath.Join(dir, "bin", "held")) })
	}

	next("line 1: oops", "Nothing is serving yet")
	remove("src/broken")
	address := regexp.MustCompile(`Serving on (\S+)\.`).FindStringSubmatch(next("Serving on", "1 passed", "OK"))[1]
	serves := func(word string) { t.Helper(); must(t, expect(askOfEve(address), word)) }
	serves("barred")

	for _, name := range []string{"src/.code.swp", "src/code~", "src/#code#", "4913", "src/__pycache__/a", "target/a"} {
		save(name, "")
	}
	save("src/code", other)
	next("  src/code changed", "0 passed, 1 failed", "fails its tests")
	serves("banned")
	save("src/broken", "line 2: oops")
	next("  src/broken changed", "line 2: oops", "last good build is still serving")
	save("tests.yaml", "version: 1\ntests:\n  - {subject: eve, resource: r, action: a, expect: Deny, reason: barred}\n  - {subject: al, resource: r, action: a, expect: Permit}\n")
	next("  tests.yaml changed", "no test was run")
	remove("src/broken")
	next("1 passed, 1 failed")
	save("src/code", good[:4000])
	next("handlers.bans.wasm", "The site does not load")
	serves("banned")

	// A plugin that never starts does not hold up the next save.
	config, err := os.ReadFile(filepath.Join(dir, "azbridge.yaml"))
	must(t, err)
	testenv.WriteFiles(t, dir, map[string]string{"bin/stuck": "#!/bin/sh\n: >" + outside + "/started\n/bin/sleep 50\n: >" + outside + "/waited\n"})
	save("azbridge.yaml", strings.Replace(string(config), "wasm: bin/bans.wasm", "process: bin/stuck", 1))
	testenv.Eventually(t, func() error { return os.Remove(filepath.Join(outside, "started")) })
	save("azbridge.yaml", string(config))
	next("handlers.bans.wasm")
	if _, err := os.Stat(filepath.Join(outside, "waited")); err == nil {
		t.Error("the stuck load ran its course")
	}

	hold(other)
	save("src/code", good)
	remove("bin/hold")
	next("2 passed", "OK")
	serves("barred")

	testenv.WriteFiles(t, outside, map[string]string{"banned.txt": "eve\nal\n"})
	next("A file of the site changed", "1 passed, 1 failed")
	save("src/stamp", "")
	next("stamp.txt changes each time")
	save(".gitignore", "/stamp.*\r\n")
	next("1 passed, 1 failed")
	save("plugins/bans.wasm", good)
	next("handlers.other.sha256", "not the pinned one")

	hold(other)
	must(t, errors.Join(cmd.Process.Signal(os.Interrupt), cmd.Wait()))
	child, err := os.Open(filepath.Join(dir, "bin", "child"))
	must(t, err)
	defer child.Close()
	testenv.Eventually(t, func() error { return syscall.Flock(int(child.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) })
}

func TestWhatARoundWritesItselfStartsNoEndlessRounds(t *testing.T) {
	t.Chdir(t.TempDir())
	s := &sources{config: "azbridge.yaml"}
	_, err := s.changes()
	must(t, err)
	for round, want := range []string{"[azbridge.yaml same trace] []", "[trace] []", "[trace] []", "[] [trace]"} {
		testenv.WriteFiles(t, ".", map[string]string{"azbridge.yaml": "c", "same": "s", "trace": fmt.Sprint(round)})
		if saved, restless, err := s.changesWhile(trying); err != nil || fmt.Sprint(saved, restless) != want {
			t.Errorf("round %d: got %v, %v, %v; want %s", round, saved, restless, err, want)
		}
	}
}

func TestABundlesKeptCopyIsNoSave(t *testing.T) {
	t.Chdir(banSite(t, strings.Replace(bansEntry, "banned.txt", "'bundle:site/banned.txt'", 1)+"bundles: {site: {path: site.tar.gz}}\n"))
	d := dev{config: "azbridge.yaml", files: &sources{config: "azbridge.yaml"}}
	d.noteOutputs()
	_, err := d.files.changes()
	must(t, err)
	testenv.WriteFiles(t, ".", map[string]string{"azbridge.yaml.site.kept": "", "azbridge.yaml.site.kept.json": "", "site.tar.gz": ""})
	if saved, err := d.files.changes(); err != nil || fmt.Sprint(saved) != "[site.tar.gz]" {
		t.Errorf("got %v, %v", saved, err)
	}
}

func FuzzIgnoreList(f *testing.F) {
	f.Add("/gen/\n*.o\n!keep.o\n**/[", "a/b.o")
	f.Fuzz(func(t *testing.T, lines, name string) {
		list := ignoreList(strings.Split(lines, "\n"))
		list.has(name)
		if slices.Concat(list, ignoreList{"!*"}).has(name) && strings.Trim(name, "/") != "" {
			t.Errorf("%q is ignored after !*", name)
		}
	})
}
