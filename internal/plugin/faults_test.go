package plugin_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

func loadUnruly(t *testing.T, mode string, opts plugin.Options) sdk.Definition {
	t.Helper()
	return plugintest.Load(t, plugintest.Code(t, mode, unrulyMain), opts)
}

// recovers waits until h has lost at least so many instances, and permits again.
func recovers(t *testing.T, h sdk.Handler, lost uint64) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if restarts, down := h.(plugin.Handler).Health(); restarts < lost || down != nil {
			return fmt.Errorf("%d restarts, want %d; down: %w", restarts, lost, down)
		}
		_, err := tell(t, h, time.Minute, "permit", "")
		return err
	})
}

func TestAFaultFailsTheCallAndThePluginComesBack(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		mode, name, action, want string
		lost                     uint64
	}{
		{plugintest.Process, "", "panic", "panic: as told", 0},
		{plugintest.Process, "", "crash", `the plugin ended (exit status 2, after "panic: as told")`, 1},
		{plugintest.Process, "", "exit", "the plugin ended (exit status 3)", 1},
		{plugintest.Process, "", "bloat", "limits.reply allows 65536", 0},
		{plugintest.Process, "", "flood", "limits.reply", 1},
		{plugintest.Process, "byhand", "garbage", "the plugin's reply is malformed", 0},
		{plugintest.Process, "byhand", "muddle", "replied to a call that was not waiting", 1},
		{plugintest.Wasm, "", "panic", "panic: as told", 0},
		{plugintest.Wasm, "", "crash", `after "panic: as told"`, 1},
		{plugintest.Wasm, "", "exit", "the plugin exited with status 3", 1},
		{plugintest.Wasm, "", "bloat", "limits.reply allows 65536", 1},
		{plugintest.Wasm, "", "hog", "ran out of memory: limits.memory is 64 MiB", 1},
	} {
		t.Run(c.mode+"/"+c.action, func(t *testing.T) {
			limits := plugin.Limits{Memory: 64 << 20, Reply: 64 << 10}
			h := open(t, loadUnruly(t, c.mode, plugin.Options{Name: c.name, Limits: limits}), "", sdktest.Host{})
			_, err := tell(t, h, time.Minute, c.action, "")
			wantError(t, err, c.want)
			mustTell(t, h, "permit", "") // the next call is served, not failed
			recovers(t, h, c.lost)
			restarts, _ := h.(plugin.Handler).Health()
			wantEqual(t, restarts, c.lost)
		})
	}
}

func TestAHangIsEnded(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{plugintest.Process, plugintest.Wasm} {
		for _, action := range []string{"loop", "sleep"} {
			t.Run(mode+"/"+action, func(t *testing.T) {
				t.Parallel()
				var log plugintest.Log
				opts := plugin.Options{Limits: plugin.Limits{Timeout: 100 * time.Millisecond, Instances: 1}, Log: log.Logger()}
				h := open(t, loadUnruly(t, mode, opts), "", sdktest.Host{})
				if _, err := tell(t, h, time.Minute, action, ""); err == nil {
					t.Error("a call that hung was permitted")
				}
				recovers(t, h, 1)
				if !strings.Contains(log.String(), "the plugin failed; replacing it") {
					t.Errorf("the log is %q", log.String())
				}
			})
		}
	}
}

func TestAFaultWhileOpeningRefusesTheHandler(t *testing.T) {
	t.Parallel()
	host, _ := broker.New(broker.Options{})
	for _, mode := range []string{plugintest.Process, plugintest.Wasm} {
		def := loadUnruly(t, mode, plugin.Options{})
		for action, want := range map[string]string{"panic": "panic: as told", "exit": "status 3"} {
			_, err := def.Open(t.Context(), sdk.Config(`{"on_open": "`+action+`"}`), host)
			wantError(t, err, want)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		_, err := def.Open(ctx, sdk.Config(`{"on_open": "loop"}`), host)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s: an Open that loops gave %v", mode, err)
		}
	}
}

func TestAPluginThatCannotReopenIsReportedAndRetried(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{plugintest.Process, plugintest.Wasm} {
		var broken atomic.Bool
		host := sdktest.Host{Directories: []sdktest.Directory{{Name: "d", Search: func(context.Context, sdk.Search) ([]sdk.Entry, error) {
			if broken.Load() {
				return nil, errors.New("not today")
			}
			return nil, nil
		}}}}
		h := open(t, loadUnruly(t, mode, plugin.Options{Limits: plugin.Limits{Instances: 1}}), `{"on_open": "search", "argument": "d"}`, host)
		broken.Store(true)
		_, _ = tell(t, h, time.Minute, "exit", "")
		testenv.Eventually(t, func() error {
			if _, down := h.(plugin.Handler).Health(); down == nil || !strings.Contains(down.Error(), "not today") {
				return fmt.Errorf("down: %w", down)
			}
			return nil
		})
		_, err := tell(t, h, time.Minute, "permit", "")
		wantError(t, err, "the plugin does not start: not today")
		broken.Store(false)
		recovers(t, h, 1)
	}
}

func TestALoopingGuestStallsNobodyElse(t *testing.T) {
	t.Parallel()
	h := open(t, loadUnruly(t, plugintest.Wasm, plugin.Options{}), "", sdktest.Host{})
	if _, err := tell(t, h, 20*time.Millisecond, "loop", ""); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want a missed deadline", err)
	}
	// The guest has a minute, and loops on. A collection needs every thread to stop.
	runtime.GC()
	mustTell(t, h, "permit", "")
	restarts, _ := h.(plugin.Handler).Health()
	wantEqual(t, restarts, 0)
}

func TestThePoolGrowsForBlockedGuestsUpToItsLimit(t *testing.T) {
	t.Parallel()
	const limit = 4
	var inside atomic.Int32
	proceed := make(chan struct{})
	host := sdktest.Host{Directories: []sdktest.Directory{{Name: "d", Search: func(context.Context, sdk.Search) ([]sdk.Entry, error) {
		inside.Add(1)
		<-proceed
		return nil, nil
	}}}}
	h := open(t, loadUnruly(t, plugintest.Wasm, plugin.Options{Limits: plugin.Limits{Instances: limit}}), "", host)
	var calls sync.WaitGroup
	for range 3 * limit {
		calls.Go(func() {
			if _, err := tell(t, h, time.Minute, "search", "d"); err != nil {
				t.Error(err)
			}
		})
	}
	testenv.Eventually(t, func() error {
		if n := inside.Load(); n < limit {
			return fmt.Errorf("%d instances", n)
		}
		return nil
	})
	_, err := tell(t, h, 300*time.Millisecond, "permit", "")
	wantError(t, err, "waiting for a free instance")
	wantEqual(t, inside.Load(), limit)
	close(proceed)
	calls.Wait()
}

func TestAWaitingCallIsWithdrawnAtItsDeadlineOrRefusedAtClose(t *testing.T) {
	t.Parallel()
	inside, proceed := make(chan struct{}), make(chan struct{})
	host := sdktest.Host{Directories: []sdktest.Directory{{Name: "d", Search: func(context.Context, sdk.Search) ([]sdk.Entry, error) {
		inside <- struct{}{}
		<-proceed
		return nil, nil
	}}}}
	h := open(t, loadUnruly(t, plugintest.Wasm, plugin.Options{Limits: plugin.Limits{Instances: 1}}), "", host).(plugin.Handler)
	var holder, crowd sync.WaitGroup
	hold := func() {
		holder.Go(func() { _, _ = tell(t, h, time.Minute, "search", "d") })
		<-inside
	}
	// They are more than the pool's queue holds, and any that ran would end the instance.
	wait := func(timeout time.Duration, want error) {
		for range 400 {
			crowd.Go(func() {
				if _, err := tell(t, h, timeout, "exit", ""); !errors.Is(err, want) {
					t.Errorf("got %v, want %v", err, want)
				}
			})
		}
	}
	hold()
	wait(50*time.Millisecond, context.DeadlineExceeded)
	crowd.Wait()
	proceed <- struct{}{}
	mustTell(t, h, "permit", "")
	restarts, _ := h.Health()
	wantEqual(t, restarts, 0)

	hold()
	wait(time.Minute, plugin.ErrClosed)
	holder.Go(func() { _ = h.Close() })
	crowd.Wait()
	close(proceed)
	holder.Wait()
}

func TestAGuestHasAClockAndRandomnessAndNothingElse(t *testing.T) {
	t.Parallel()
	def := loadUnruly(t, plugintest.Wasm, plugin.Options{Limits: plugin.Limits{Instances: 1, Memory: 64 << 20}})
	h := open(t, def, "", sdktest.Host{})
	if now, _ := time.Parse(time.RFC3339, mustTell(t, h, "clock", "")); time.Since(now).Abs() > time.Minute {
		t.Errorf("the guest's clock says %v", now)
	}
	if first := mustTell(t, h, "random", ""); first == mustTell(t, open(t, def, "", sdktest.Host{}), "random", "") {
		t.Errorf("two instances both drew %s", first)
	}
	wantEqual(t, mustTell(t, h, "environment", ""), "GOMEMLIMIT=50331648")
	mustTell(t, h, "churn", "") // with which it can use most of its memory
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"private": "x"})
	for _, path := range []string{filepath.Join(dir, "private"), "faults_test.go"} {
		if _, err := tell(t, h, time.Minute, "readfile", path); err == nil {
			t.Errorf("the guest read %s", path)
		}
	}
}

func TestOutputGoesToTheLogWithinLimits(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{plugintest.Process, plugintest.Wasm} {
		var log plugintest.Log
		h := open(t, loadUnruly(t, mode, plugin.Options{Log: log.Logger()}), "", sdktest.Host{})
		logged := func(part string) {
			testenv.Eventually(t, func() error {
				if !strings.Contains(log.String(), part) {
					return fmt.Errorf("%s: the log lacks %q", mode, part)
				}
				return nil
			})
		}
		mustTell(t, h, "print", "\x1b[2J")
		logged(`stream=stdout line="out \x1b[2J"`)
		logged(`stream=stderr line="err \x1b[2J"`)
		mustTell(t, h, "chatter", "")
		logged("logs too fast")
		if size := len(log.String()); size > 500_000 {
			t.Errorf("%s: the log has %d bytes", mode, size)
		}
	}
}

// The host's masks know only the calls that are running.
func TestAGuestsUnendedLineIsLoggedBeforeItsCallReturns(t *testing.T) {
	t.Parallel()
	var log plugintest.Log
	mustTell(t, open(t, loadUnruly(t, plugintest.Wasm, plugin.Options{Log: log.Logger()}), "", sdktest.Host{}), "mutter", "1234")
	for _, line := range []string{`stream=stdout line="out 1234"`, `stream=stderr line="err 1234"`} {
		if !strings.Contains(log.String(), line) {
			t.Errorf("the log lacks %s:\n%s", line, log.String())
		}
	}
}

func TestAClosedPluginRefusesCalls(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{plugintest.Process, plugintest.Wasm} {
		h := open(t, loadUnruly(t, mode, plugin.Options{}), "", sdktest.Host{}).(plugin.Handler)
		wantEqual(t, h.Close(), nil)
		_, err := h.Handle(t.Context(), unruly.Told("permit", ""))
		wantEqual(t, err, plugin.ErrClosed)
	}
}

// The file is the ban list as the first release built it. Never build it again:
// it stands for the plugins that users already have.
func TestAGuestBuiltForABI1StillLoads(t *testing.T) {
	t.Parallel()
	code, err := os.ReadFile("testdata/abi1/banlist.wasm")
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, plugin.Pin(code), "a3351822f29eedede2678b76db03f5975d323cc5c59520fd5fea9055a692b774")
	def := plugintest.Load(t, code, plugin.Options{})
	host := sdktest.Host{Files: map[string]string{"list": "# staff\n/O=Grid/CN=Mallory\n"}}
	sdktest.Open(t, def, "", host).Run(t, []sdktest.Case{
		{Subject: "CN=Mallory,O=Grid", Action: "read", Want: sdk.Deny, WantReason: "banned at list:2"},
		{Subject: "CN=Alice,O=Grid", Action: "read", Want: sdk.Abstain},
	})
	sdktest.Conform(t, def, "", host, sdktest.Request(t, "CN=Mallory,O=Grid", "r", "read"))
}
