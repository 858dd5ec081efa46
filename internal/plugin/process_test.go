//go:build linux

package plugin_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/plugin/process"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func pidOf(t *testing.T, h sdk.Handler) int {
	t.Helper()
	pid, err := strconv.Atoi(mustTell(t, h, "pid", ""))
	if err != nil || pid <= 1 {
		t.Fatalf("the plugin's id is %d: %v", pid, err)
	}
	return pid
}

func waitUntilGone(t *testing.T, pid int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)); err == nil && !strings.Contains(string(stat), ") Z ") {
			return fmt.Errorf("process %d still runs", pid)
		}
		return nil
	})
}

func TestWhatIsNoPluginIsRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	for code, want := range map[string]string{
		"":                                   "not a program for linux/",
		"MZ\x90\x00":                         "not a program for linux/",
		"#!/no/such/interpreter\n":           "interpreter or loader that it names is missing",
		"#!/bin/sh\necho hello\n":            `printed "hello" in place of go-plugin's handshake`,
		"#!/bin/sh\necho oops >&2; exit 4\n": `(exit status 4); its last line was "oops"`,
	} {
		_, err := plugintest.TryLoad(t, []byte(code), plugin.Options{})
		wantError(t, err, want)
	}
	_, err := process.Load(t.Context(), []byte("\x00asm\x01\x00\x00\x00"), plugin.Options{})
	wantError(t, err, `name it under "wasm"`)

	_, err = plugintest.TryLoad(t, plugintest.Code(t, plugintest.Process, unrulyMain), plugin.Options{Name: "old"})
	wantError(t, err, "the plugin speaks ABI version 0, but this azbridge speaks version 1")
}

func TestAMissingTemporaryFolderIsNamed(t *testing.T) {
	code := plugintest.Code(t, plugintest.Process, unrulyMain)
	t.Setenv("TMPDIR", "/azbridge-no-such-folder")
	if _, err := plugintest.TryLoad(t, code, plugin.Options{}); err == nil || !strings.Contains(err.Error(), "set TMPDIR") {
		t.Errorf("got %v", err)
	}
}

func TestASilentProgramIsEndedWithItsChildren(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "pid")
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error)
	go func() {
		_, err := process.Load(ctx, []byte("#!/bin/sh\n/bin/sleep 300 &\necho $! > "+file+"\nwait\n"), plugin.Options{})
		failed <- err
	}()
	var pid int
	testenv.Eventually(t, func() (err error) {
		data, _ := os.ReadFile(file)
		pid, err = strconv.Atoi(strings.TrimSpace(string(data)))
		return err
	})
	cancel()
	if err := <-failed; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	waitUntilGone(t, pid)
}

func TestAProcessGetsNoneOfTheHostsEnvironment(t *testing.T) {
	t.Setenv("AZB_TEST_SECRET", "hunter2")
	h := open(t, loadUnruly(t, plugintest.Process, plugin.Options{}), "", sdktest.Host{})
	environment := mustTell(t, h, "environment", "")
	for _, variable := range os.Environ() {
		if strings.Contains("\n"+environment+"\n", "\n"+variable+"\n") {
			t.Errorf("the plugin has %s", variable)
		}
	}
	if !strings.Contains(environment, "PLUGIN_CLIENT_CERT=-----BEGIN") {
		t.Error("AutoMTLS is off")
	}
}

func TestARestartRunsThePinnedBytes(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "plugin")
	code := plugintest.Code(t, plugintest.Process, unrulyMain)
	if err := os.WriteFile(path, []byte("#!/bin/sh\nexit 9\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	h := open(t, plugintest.Load(t, code, plugin.Options{Name: path}), "", sdktest.Host{})
	first := pidOf(t, h)
	if err := syscall.Kill(first, syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	recovers(t, h, 1)
	running, err := os.ReadFile(fmt.Sprintf("/proc/%d/exe", pidOf(t, h)))
	wantEqual(t, err, nil)
	wantEqual(t, plugin.Pin(running), plugin.Pin(code))
}

func TestAFrozenProcessIsReplaced(t *testing.T) {
	t.Parallel()
	h := open(t, loadUnruly(t, plugintest.Process, plugin.Options{Limits: plugin.Limits{Timeout: 200 * time.Millisecond}}), "", sdktest.Host{})
	frozen := pidOf(t, h)
	if err := syscall.Kill(frozen, syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	_, err := tell(t, h, time.Minute, "sleep", "")
	wantError(t, err, "the plugin hangs")
	recovers(t, h, 1)
	waitUntilGone(t, frozen)
}

func TestAProcessOutlivesTheThreadThatLoadedIt(t *testing.T) {
	t.Parallel()
	code := plugintest.Code(t, plugintest.Process, unrulyMain)
	loaded := make(chan sdk.Definition)
	go func() {
		runtime.LockOSThread() // and never unlocked, so the thread ends with the goroutine
		def, err := plugintest.TryLoad(t, code, plugin.Options{})
		wantEqual(t, err, nil)
		loaded <- def
	}()
	h := open(t, <-loaded, "", sdktest.Host{})
	time.Sleep(100 * time.Millisecond)
	mustTell(t, h, "permit", "")
	restarts, _ := h.(plugin.Handler).Health()
	wantEqual(t, restarts, 0)
}

func TestAKilledHostLeavesNoPlugin(t *testing.T) {
	t.Parallel()
	if os.Getenv("AZB_TEST_HOST") != "" {
		// This one ignores the end of the stream, so only the kernel can end it.
		fmt.Println(pidOf(t, open(t, loadUnruly(t, plugintest.Process, plugin.Options{Name: "byhand"}), "", sdktest.Host{})))
		time.Sleep(5 * time.Minute)
	}
	temp, err := os.MkdirTemp("", "")
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(temp)
	host := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	host.Env = append(os.Environ(), "AZB_TEST_HOST=1", "TMPDIR="+temp)
	out, _ := host.StdoutPipe()
	if err := host.Start(); err != nil {
		t.Fatal(err)
	}
	line, _ := bufio.NewReader(out).ReadString('\n')
	_ = host.Process.Kill()
	_ = host.Wait()
	pid, err := strconv.Atoi(strings.TrimSpace(line))
	if err != nil {
		t.Fatalf("the host printed %q", line)
	}
	waitUntilGone(t, pid)
}

func TestClosingLeavesNothingBehind(t *testing.T) {
	temp, err := os.MkdirTemp("", "")
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(temp)
	cycle := func() {
		for _, mode := range []string{plugintest.Process, plugintest.Wasm} {
			t.Run(mode, func(t *testing.T) {
				code := plugintest.Code(t, mode, unrulyMain)
				t.Setenv("TMPDIR", temp)
				h := open(t, plugintest.Load(t, code, plugin.Options{}), "", sdktest.Host{})
				_, _ = tell(t, h, time.Minute, "exit", "")
				recovers(t, h, 1)
			})
		}
	}
	count := func(dir string) int {
		entries, _ := os.ReadDir(dir)
		return len(entries)
	}
	cycle()
	goroutines, descriptors := runtime.NumGoroutine(), count("/proc/self/fd")
	cycle()
	cycle()
	testenv.Eventually(t, func() error {
		if g, d, f := runtime.NumGoroutine(), count("/proc/self/fd"), count(temp); g > goroutines || d > descriptors || f > 0 {
			return fmt.Errorf("%d goroutines, were %d; %d descriptors, were %d; %d temporary files", g, goroutines, d, descriptors, f)
		}
		return nil
	})
}
