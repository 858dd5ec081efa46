// Package chromium drives headless Chromium for the tests of pages: at a desk's width and a
// phone's, and by keyboard. With AZB_SCREENSHOTS set to a folder, [Tab.Look] saves pictures there.
package chromium

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/azbridge/azbridge/internal/testenv"
)

// The widths at which pages are tested, and the height of the window.
const Desk, Phone, height = 1280, 390, 800

// Tab is a tab of the browser. A step that fails ends T.
type Tab struct {
	T   *testing.T
	ctx context.Context
}

// Start opens a browser at the width Desk, until the test ends. The name rebound.test leads
// to loopback, and no other name anywhere.
func Start(t *testing.T, more ...chromedp.ExecAllocatorOption) Tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-smooth-scrolling", true),
		chromedp.Flag("host-resolver-rules", "MAP rebound.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	// A connection that is opened ahead and never used holds up a server's shutdown for 5 s.
	profile, err := os.MkdirTemp("", "chromium") //nolint:usetesting // its helpers may still write here as the test ends
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	testenv.WriteFiles(t, profile, map[string]string{"Default/Preferences": `{"net": {"network_prediction_options": 2}}`})
	options = append(options, chromedp.UserDataDir(profile))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, giveUp := context.WithTimeout(context.Background(), 8*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, append(options, more...)...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); stopProgram(); giveUp() })
	b := Tab{t, ctx}
	b.Resize(Desk)
	return b
}

// Run runs a subtest in the same tab.
func (b Tab) Run(name string, test func(Tab)) {
	b.T.Run(name, func(t *testing.T) { test(Tab{t, b.ctx}) })
}

// AtBothWidths runs a subtest at each width.
func (b Tab) AtBothWidths(test func(Tab)) {
	for _, width := range []int{Phone, Desk} {
		b.Resize(width)
		b.Run(fmt.Sprint(width, "px"), test)
	}
}

// Resize sets the window's width.
func (b Tab) Resize(width int) {
	b.T.Helper()
	b.Do(chromedp.EmulateViewport(int64(width), height))
}

// Do takes steps that stay on the page.
func (b Tab) Do(steps ...chromedp.Action[chromedp.Void]) {
	b.T.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.T.Fatal(err)
	}
}

// Follow takes steps that lead to another page, and returns its status.
func (b Tab) Follow(steps ...chromedp.Action[chromedp.Void]) int {
	b.T.Helper()
	response, err := chromedp.RunResponse(b.ctx, steps...)
	if err != nil {
		b.T.Fatal(err)
	} else if response == nil {
		b.T.Fatalf("%s: no other page was fetched", b.Location())
	}
	return int(response.Status)
}

// Result takes a step that has a value.
func Result[T any](b Tab, step chromedp.Action[T]) T {
	b.T.Helper()
	value, err := chromedp.Run(b.ctx, step)
	if err != nil {
		b.T.Fatal(err)
	}
	return value
}

// Eval returns the value of a JavaScript expression.
func Eval[T any](b Tab, expression string) T {
	b.T.Helper()
	return Result(b, chromedp.Evaluate[T](expression))
}

// Open goes to an address, and returns the status.
func (b Tab) Open(url string) int {
	b.T.Helper()
	return b.Follow(chromedp.Navigate(url))
}

// Location returns the page's address.
func (b Tab) Location() string {
	b.T.Helper()
	return Eval[string](b, "location.href")
}

// Back presses the browser's Back button. A page that comes from the back-forward cache
// sends no load event, so it waits for the address to change.
func (b Tab) Back() {
	b.T.Helper()
	from := b.Location()
	b.Do(chromedp.Evaluate[chromedp.Void]("setTimeout(() => history.back())"))
	testenv.Eventually(b.T, func() error {
		if back, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.readyState == "complete" && location.href != `+quote(from))); err != nil || back {
			return err
		}
		return fmt.Errorf("still at %s", from)
	})
}

// Click follows the first link in the content that starts with a text, as a mouse would.
func (b Tab) Click(text string) {
	b.T.Helper()
	b.Follow(chromedp.Evaluate[chromedp.Void]("[...document.querySelectorAll('main a')].find(a => a.textContent.trim().startsWith(" + quote(text) + ")).click()"))
}
