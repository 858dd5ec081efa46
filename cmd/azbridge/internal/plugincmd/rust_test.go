//go:build unix

package plugincmd

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/canonical"
)

func readCheckout(t *testing.T, name string) string {
	t.Helper()
	return string(contentOf(t, testenv.Root(t, name)))
}

func needRust(t *testing.T) {
	t.Helper()
	if out, err := exec.Command("sh", testenv.Root(t, "sdk/rust/cargo.sh"), "build", "--target", "wasm32-unknown-unknown", "--help").CombinedOutput(); err != nil {
		testenv.Missing(t, "%s", out)
	}
}

// All of these build in the tutorial's folder, so that the kit compiles once.
func TestRust(t *testing.T) {
	t.Parallel()
	needRust(t)
	top := filepath.Join(t.TempDir(), "with space")
	if err := os.Mkdir(top, 0o755); err != nil {
		t.Fatal(err)
	}
	// Optimising would take most of this test's time.
	testenv.WriteFiles(t, top, map[string]string{".cargo/config.toml": "profile.release.opt-level = 0\nprofile.dev.debug = 0\nbuild.incremental = false\n"})
	runTutorial(t, "plugin-rust.md", top)
	dir := filepath.Join(top, "payroll")
	underForty := func(t *testing.T) {
		if source, _ := os.ReadFile(filepath.Join(dir, "src", "lib.rs")); strings.Count(string(source), "\n") >= 40 {
			t.Errorf("this is not under 40 lines:\n%s", source)
		}
	}
	underForty(t)

	for kind, want := range map[string]string{"enrich": "adds subject.department = Physics", "guard": "is suspended: on leave", "decide": "is listed for"} {
		t.Run(kind, func(t *testing.T) {
			kit, _ := rust.kit()
			own, err := project{Name: "payroll", Kind: kind, lang: &rust}.files(kit)
			if err != nil || own.write(dir) != nil {
				t.Fatal("cannot write the project: ", err)
			}
			underForty(t)
			ask := regexp.MustCompile(`(?m)^azbridge( ask .*)`).FindSubmatch(own["README.md"])[1]
			out := shell(t, dir, fmt.Sprintf(`make test build; "$AZBRIDGE" test tests.yaml
				"$AZBRIDGE" plugin verify bin/payroll.wasm; "$AZBRIDGE"%s || test %s = guard`, ask, kind), "AZBRIDGE="+testenv.Build(t, "./cmd/azbridge"))
			if !strings.Contains(out, want) || !strings.Contains(out, "tests::answers ... ok") || strings.Contains(out, "warning: ") {
				t.Errorf("want %q, passing tests and no warning, got:\n%s", want, out)
			}
		})
	}

	build := func(t *testing.T, source string) []byte {
		testenv.WriteFiles(t, dir, map[string]string{"src/lib.rs": readCheckout(t, source)})
		shell(t, dir, "make build")
		return contentOf(t, dir, "bin", "payroll.wasm")
	}
	t.Run("in the real host", func(t *testing.T) { probeRust(t, build(t, "sdk/rust/tests/probe/mod.rs")) })
	t.Run("the kit's own tests", func(t *testing.T) {
		var names strings.Builder
		for _, name := range oddNames() {
			r, _ := resource.Parse(name)
			fmt.Fprintf(&names, "%s\t%s\t%s %s %s\n", name, canonical.Subject(name), r.Canonical, r.Host, strings.Join(r.Path, " "))
		}
		testenv.WriteFiles(t, filepath.Join(dir, sdkFolder, "tests"), map[string]string{
			"names":  names.String(),
			"kit.rs": readCheckout(t, "sdk/rust/tests/kit.rs"), "probe/mod.rs": readCheckout(t, "sdk/rust/tests/probe/mod.rs"),
		})
		if out := shell(t, dir, "sh azbridge-sdk/cargo.sh test --target-dir bin/target -p azbridge", "NAMES=tests/names"); !strings.Contains(out, "json_is_strict ... ok") {
			t.Error(out)
		}
	})
}

func TestRustSaysWhatToInstall(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{
		"bare/rustc": "#!/bin/sh\necho /nowhere", "bare/cargo": "#!/bin/sh\necho bare cargo",
		"full set/rustc": "#!/bin/sh\necho \"${0%/*}\"", "full set/cargo": "#!/bin/sh\necho \"full cargo $RUSTC\"", "full set/libstd-1.rlib": "",
	})
	shell(t, dir, `chmod +x */*; mkdir tools; ln -s "$(command -v ls)" "$(command -v cat)" "$(command -v dirname)" tools`)
	const build, full = "build --target wasm32-unknown-unknown", "/full set/rustc"
	for _, c := range []struct{ path, rustc, args, want string }{
		{"bare:full set", "", build, "full cargo " + dir + full},
		{"bare", dir + full, build, "full cargo " + dir + full},
		{"bare", "", "test", "bare cargo"},
		{"bare", "", build, "No rustc on the PATH can build Wasm. Install"},
		{"full set", "bare/rustc", build, "bare/rustc cannot build Wasm"},
		{"full set", "absent", build, "There is no absent"},
		{"none", "", "test", "There is no cargo"},
	} {
		cmd := exec.Command("sh", append([]string{testenv.Root(t, "sdk/rust/cargo.sh")}, strings.Fields(c.args)...)...)
		cmd.Dir, cmd.Env = dir, []string{"PATH=" + dir + "/" + strings.ReplaceAll(c.path+":tools", ":", ":"+dir+"/"), "RUSTC=" + c.rustc}
		out, err := cmd.CombinedOutput()
		if !strings.Contains(string(out), c.want) || (err != nil) != strings.Contains(string(out), "rustup target add") {
			t.Errorf("%+v: %v: %s", c, err, out)
		}
	}
}

func TestRustHasTheNumbersOfTheABI(t *testing.T) {
	numbers := func(source, block string) map[string]string {
		all := map[string]string{}
		for _, message := range regexp.MustCompile(block).FindAllStringSubmatch(regexp.MustCompile(`//.*|message Empty \{\}`).ReplaceAllString(source, ""), -1) {
			for _, field := range regexp.MustCompile(`(\w+) = (\d+)`).FindAllStringSubmatch(message[2], -1) {
				all[message[1]+"."+field[1]] = field[2]
			}
		}
		return all
	}
	proto := numbers(readCheckout(t, "internal/plugin/abi/abi.proto"), `(?ms)^(?:message|enum) (\w+) \{(.*?)^\}`)
	source := readCheckout(t, "sdk/rust/src/numbers.rs")
	kit := numbers(source, `(\w+) \{([^{}]*)\}`)
	if want := len(regexp.MustCompile(`= \d`).FindAllString(source, -1)); len(kit) != want || want < 100 {
		t.Errorf("found %d of the kit's %d numbers", len(kit), want)
	}
	for name, number := range kit {
		if proto[name] != number {
			t.Errorf("%s is %s in the kit, and %q in abi.proto", name, number, proto[name])
		}
	}
}
