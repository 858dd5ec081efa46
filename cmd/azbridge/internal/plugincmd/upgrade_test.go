//go:build unix

package plugincmd

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/sdk"
)

var testApp = &program.App{Builtins: []sdk.Definition{cedar.Definition()}}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// banlist returns a small guard, in which each pair of texts of one length is swapped.
func banlist(t testing.TB, pairs ...string) string {
	code, err := os.ReadFile(testenv.Root(t, "internal", "plugin", "testdata", "abi1", "banlist.wasm"))
	must(t, err)
	return strings.NewReplacer(pairs...).Replace(string(code))
}

// banSite writes a site in which eve is "banned", and new.wasm, by which she is "barred".
// In handlers, $PIN is the old file's.
func banSite(t testing.TB, handlers string) (dir string) {
	dir = t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{
		"azbridge.yaml": "version: 1\nlisten: {address: '127.0.0.1:0'}\nauthzen: {reasons: true}\nchains: {main: {guard: [bans], decide: [all]}}\n" +
			"handlers:\n  all: {builtin: cedar, files: {policies: all.cedar}, limits: {timeout: 1m}}\n" + strings.ReplaceAll(handlers, "$PIN", `"`+plugin.Pin([]byte(banlist(t)))+`"`),
		"all.cedar": "permit (principal, action, resource);\n", "banned.txt": "eve\n",
		"plugins/bans.wasm": banlist(t), "new.wasm": banlist(t, "banned at", "barred at"),
		"tests.yaml": "version: 1\ntests:\n  - {subject: eve, resource: r, action: a, expect: Deny, reason: barred}\n",
	})
	return dir
}

const bansEntry = "  bans: {wasm: plugins/bans.wasm, sha256: $PIN, files: {list: banned.txt}, limits: {timeout: 1m}} # mine\n"

// askOfEve returns "banned" or "barred", as the code that answers has it, or else what went wrong.
func askOfEve(address string) string {
	reply, err := http.Post("http://"+address+"/access/v1/evaluation", "application/json",
		strings.NewReader(`{"subject": {"type": "user", "id": "eve"}, "action": {"name": "a"}, "resource": {"type": "t", "id": "r"}}`))
	if err != nil {
		return err.Error()
	}
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	if word := regexp.MustCompile(`the subject is (\w+) at`).FindSubmatch(body); word != nil {
		return string(word[1])
	}
	return string(body)
}

func serveSite(t *testing.T, dir string) (address string) {
	t.Helper()
	s, err := server.Start(t.Context(), server.Options{ConfigPath: filepath.Join(dir, "azbridge.yaml"), Builtins: testApp.Builtins})
	must(t, err)
	t.Cleanup(func() { must(t, s.Shutdown(context.Background())) })
	return s.Addr().String()
}

// upgradeIn runs the command in the current folder, and returns all that it says.
func upgradeIn(t *testing.T, args ...string) (said string, ok bool) {
	var out strings.Builder
	cmd := upgradeCommand(testApp)
	cmd.SilenceUsage = true
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	cmd.SetArgs(args)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err == nil
}

func siteFiles(t *testing.T, dir string) tree {
	files, err := readTree(os.DirFS(dir))
	must(t, err)
	maps.DeleteFunc(files, func(name string, _ []byte) bool { return strings.HasSuffix(name, ".lock") })
	return files
}

func TestAnUpgradeLosesNoRequestAndEachStateStarts(t *testing.T) {
	t.Parallel()
	dir := banSite(t, bansEntry)
	address := serveSite(t, dir)
	var load sync.WaitGroup
	var stop atomic.Bool
	defer load.Wait()
	defer stop.Store(true)
	for range 2 {
		load.Go(func() {
			for last := "banned"; !stop.Load(); {
				if got := askOfEve(address); got == "barred" {
					last = got
				} else if got != last {
					t.Errorf("after %q: %s", last, got)
					return
				}
			}
		})
	}
	upgradeOf := func(dir string, reached func(string)) error {
		return (&upgrade{
			app: testApp, config: filepath.Join(dir, "azbridge.yaml"), file: filepath.Join(dir, "new.wasm"), handlers: []string{"bans"},
			tables: []string{filepath.Join(dir, "tests.yaml")}, out: io.Discard, warnings: io.Discard, reached: reached,
		}).run(t.Context())
	}
	// Each copy of the folder is what a kill at that point leaves.
	states := map[string]string{}
	must(t, upgradeOf(dir, func(state string) {
		states[state] = t.TempDir()
		must(t, os.CopyFS(states[state], os.DirFS(dir)))
	}))
	testenv.Eventually(t, func() error { return expect(askOfEve(address), "barred") })
	stop.Store(true)
	must(t, expect(askOfEve(serveSite(t, dir)), "barred"))
	if len(states) != 3 {
		t.Errorf("the states were %v", states)
	}
	for state, left := range states {
		if err := expect(askOfEve(serveSite(t, left)), "banned"); err != nil {
			t.Errorf("%s: %v", state, err)
		}
		if err := upgradeOf(left, func(string) {}); err != nil || !maps.EqualFunc(siteFiles(t, left), siteFiles(t, dir), bytes.Equal) {
			t.Errorf("%s: a second try does not end as the first did (%v)", state, err)
		}
	}
}

func expect(got, want string) error {
	if !strings.Contains(got, want) {
		return fmt.Errorf("got %q, want %q", got, want)
	}
	return nil
}

func TestARefusedUpgradeChangesNothing(t *testing.T) {
	const shared = "  bans: &b {wasm: plugins/bans.wasm, sha256: $PIN, files: {list: banned.txt}}\n  more: *b\n"
	for _, c := range []struct{ handlers, args, env, code, want string }{
		{args: "ban new.wasm", want: `did you mean "bans"`},
		{args: "all new.wasm", want: `no handler "all" names a plugin file`},
		{args: "bans absent", want: "absent"},
		{args: "bans all.cedar", want: "outside the sandbox, add --new-mode"},
		{args: "bans all.cedar --new-mode", want: "does not load with all.cedar"},
		{code: banlist(t)[:4000], want: "azbridge.yaml:7: handlers.bans.wasm"},
		{code: banlist(t, "banlist", "bunlist"), want: `is the plugin "bunlist", but bans runs "banlist"`},
		{code: banlist(t, "banned at", "burned at"), args: "bans new.wasm --test tests.yaml", want: "fails its tests"},
		{args: "bans new.wasm --test absent.yaml", want: "absent.yaml"},
		{args: "bans new.wasm --dir absent", want: "--dir names another folder"},
		{env: "AZBRIDGE_HANDLERS__BANS__WASM=new.wasm", want: "$AZBRIDGE_HANDLERS__BANS__WASM: handlers.bans.wasm: the environment overrides"},
		{env: "AZBRIDGE_HANDLERS__BANS__WASM=plugins/bans.wasm", want: "no AZBRIDGE_ variable"},
		{env: "AZBRIDGE_HANDLERS__BANS__SHA256=" + strings.Repeat("a", 64), want: "handlers.bans.sha256: the environment overrides"},
		{handlers: "  bans: {wasm: 'bundle:site/bans.wasm', sha256: $PIN}\nbundles: {site: {path: site.tar.gz}}\n", want: "the file comes from a bundle"},
		{handlers: shared, want: "name all the handlers that share it"},
		{handlers: "  bans: {wasm: &f plugins/bans.wasm, sha256: $PIN, files: {list: banned.txt, other: *f}}\n", want: "cannot change this entry and nothing else"},
		{handlers: "  bans:\n    wasm: >-\n      plugins/bans.wasm\n    sha256: $PIN\n", want: "cannot change this entry and nothing else"},
	} {
		t.Run(c.want, func(t *testing.T) {
			t.Chdir(banSite(t, cmp.Or(c.handlers, bansEntry)))
			if name, value, set := strings.Cut(c.env, "="); set {
				t.Setenv(name, value)
			}
			if c.code != "" {
				testenv.WriteFiles(t, ".", map[string]string{"new.wasm": c.code})
			}
			before := siteFiles(t, ".")
			if said, ok := upgradeIn(t, strings.Fields(cmp.Or(c.args, "bans new.wasm"))...); ok || !strings.Contains(said, c.want) {
				t.Errorf("it said: %s", said)
			}
			if !maps.EqualFunc(before, siteFiles(t, "."), bytes.Equal) {
				t.Error("the files have changed")
			}
		})
	}
}

func TestAnEditDuringAnUpgradeIsKept(t *testing.T) {
	t.Chdir(banSite(t, bansEntry))
	want := siteFiles(t, ".")
	want["azbridge.yaml"] = append(want["azbridge.yaml"], "# meanwhile\n"...)
	u := upgrade{app: testApp, config: "azbridge.yaml", file: "new.wasm", handlers: []string{"bans"}, out: io.Discard, warnings: io.Discard}
	u.reached = func(string) { must(t, want.write(".")) }
	must(t, expect(fmt.Sprint(u.run(t.Context())), "was edited meanwhile"))
	if !maps.EqualFunc(want, siteFiles(t, "."), bytes.Equal) {
		t.Error("the files are not as the editor left them")
	}
}

func TestUpgradeAndGoBack(t *testing.T) {
	t.Chdir(banSite(t, bansEntry+strings.Replace(bansEntry, "bans:", "more:", 1)))
	must(t, errors.Join(os.Rename("azbridge.yaml", "plugins/real"), os.Symlink("plugins/real", "azbridge.yaml"), os.Chmod("plugins/real", 0o640), os.Chmod("plugins/bans.wasm", 0o604)))
	original := siteFiles(t, ".")
	oldPin, newPin := plugin.Pin(original["plugins/bans.wasm"]), plugin.Pin(original["new.wasm"])
	oldCopy, newCopy := "plugins/bans-"+oldPin[:12]+".wasm", "plugins/bans-"+newPin[:12]+".wasm"
	// upgrades checks what is said, and that the config then differs from the first only in n entries.
	upgrades := func(args, says string, n int, file, pin string) string {
		t.Helper()
		said, ok := upgradeIn(t, strings.Fields(args)...)
		if !ok || !strings.Contains(said, says) {
			t.Fatalf("%s: want %q, got: %s", args, says, said)
		}
		want := strings.Replace(string(original["azbridge.yaml"]), `plugins/bans.wasm, sha256: "`+oldPin, `"`+file+`", sha256: "`+pin, n)
		if now := siteFiles(t, "."); string(now["plugins/real"]) != want || plugin.Pin(now[filepath.Clean(file)]) != pin {
			t.Fatalf("%s: the config is:\n%s", args, now["plugins/real"])
		}
		return said
	}
	said := upgrades("bans new.wasm --test tests.yaml", "more was not named, and still runs plugins/bans.wasm", 1, newCopy, newPin)
	for name, want := range map[string]os.FileMode{"plugins/real": 0o640, newCopy: 0o604} {
		if info, err := os.Stat(name); err != nil || info.Mode() != want {
			t.Errorf("%s: %v, %v", name, info, err)
		}
	}
	upgrades("bans new.wasm", "already pins", 1, newCopy, newPin)
	back := regexp.MustCompile(`azbridge plugin upgrade (.*)`).FindStringSubmatch(said)[1]
	upgrades(back, "upgrade bans "+newCopy, 1, oldCopy, oldPin)
	upgrades("bans plugins/bans.wasm --dir .", "is now", 1, "./"+filepath.Base(oldCopy), oldPin)

	// The file of "more" is overwritten, so no server could start.
	testenv.WriteFiles(t, ".", map[string]string{"plugins/bans.wasm": string(original["new.wasm"])})
	if said, ok := upgradeIn(t, "bans", "new.wasm"); ok || !strings.Contains(said, "handlers.more.sha256") {
		t.Errorf("it said: %s", said)
	}
	upgrades("more bans plugins/bans.wasm", "you need a copy with the hash "+oldPin, 2, newCopy, newPin)

	other := banlist(t, "banlist", "bunlist")
	otherPin := plugin.Pin([]byte(other))
	testenv.WriteFiles(t, ".", map[string]string{"other.wasm": other, "plugins/bans-" + otherPin[:12] + ".wasm": "in use"})
	upgrades("bans more other.wasm --new-name", "upgrade bans more "+newCopy+" --config azbridge.yaml --new-name", 2, "plugins/bans-"+otherPin+".wasm", otherPin)
	upgrades("bans more "+newCopy+" --new-name", "is now", 2, newCopy, newPin)
}

func TestAnUpgradeNeverWritesTheConfigInPlace(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("it takes root to run as an account that does not own the config")
	}
	t.Parallel()
	dir := banSite(t, bansEntry)
	binary, err := os.ReadFile(testenv.Build(t, "./cmd/azbridge"))
	must(t, errors.Join(err, os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, 0o777), os.WriteFile(filepath.Join(dir, "azbridge"), binary, 0o755)))
	for name := range siteFiles(t, dir) {
		must(t, errors.Join(os.Chmod(filepath.Join(dir, name), 0o777), os.Chmod(filepath.Join(dir, "plugins"), 0o755)))
	}
	before := siteFiles(t, dir)
	for flag, want := range map[string]string{"--dir=": "--dir names another folder", "--dir=.": "run this as its owner or as root"} {
		testenv.Eventually(t, func() error { // another test's child may hold the binary open for a moment
			cmd := exec.CommandContext(t.Context(), "./azbridge", "plugin", "upgrade", "bans", "new.wasm", flag)
			cmd.Dir, cmd.Env = dir, []string{"AZB_CACHE=off"}
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
			said, err := cmd.CombinedOutput()
			if errors.Is(err, syscall.ETXTBSY) {
				return err
			}
			must(t, expect(fmt.Sprint(string(said), err), want))
			return nil
		})
	}
	if !maps.EqualFunc(before, siteFiles(t, dir), bytes.Equal) {
		t.Error("the files have changed")
	}
}

// This is what docs/install.md advises for the Debian package's plugins.
func TestASitesOwnCopyOutlivesThePackagesFile(t *testing.T) {
	t.Chdir(banSite(t, bansEntry))
	must(t, os.Mkdir("own", 0o755))
	upgrades := func(args ...string) {
		t.Helper()
		if said, ok := upgradeIn(t, args...); !ok {
			t.Fatal(said)
		}
	}
	upgrades("bans", "plugins/bans.wasm", "--dir", "own")
	must(t, os.Rename("new.wasm", "plugins/bans.wasm"))
	must(t, expect(askOfEve(serveSite(t, ".")), "banned"))
	upgrades("bans", "plugins/bans.wasm")
	must(t, expect(askOfEve(serveSite(t, ".")), "barred"))
}

// This is what docs/bundles.md advises.
func TestABundledPluginChangesWithItsSourceInOneEdit(t *testing.T) {
	dir := banSite(t, strings.Replace(bansEntry, "plugins/bans.wasm", "'bundle:code/bans.wasm'", 1)+"bundles: {code: {path: bans-1.tar.gz}}\n")
	files := siteFiles(t, dir)
	for name, code := range map[string][]byte{"bans-1.tar.gz": files["plugins/bans.wasm"], "bans-2.tar.gz": files["new.wasm"]} {
		archive, err := bundle.Pack("code", map[string][]byte{"bans.wasm": code})
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, name), archive.Data, 0o644))
	}
	running, old := serveSite(t, dir), string(files["azbridge.yaml"])
	next := strings.NewReplacer("bans-1", "bans-2", plugin.Pin(files["plugins/bans.wasm"]), plugin.Pin(files["new.wasm"])).Replace(old)
	for _, step := range [][2]string{{next, "barred"}, {old, "banned"}} {
		testenv.WriteFiles(t, dir, map[string]string{"azbridge.yaml": step[0]})
		must(t, expect(askOfEve(serveSite(t, dir)), step[1]))
		testenv.Eventually(t, func() error { return expect(askOfEve(running), step[1]) })
	}
}
