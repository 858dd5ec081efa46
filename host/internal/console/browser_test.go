package console_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/azbridge/azbridge/internal/testenv"
)

// browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

// startBrowser makes the name rebound.test lead to loopback, and no other name anywhere.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP rebound.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, giveUp := context.WithTimeout(context.Background(), 8*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); stopProgram(); giveUp() })
	browser{t, ctx}.do(chromedp.EmulateViewport(1200, 640))
	return ctx
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

func result[T any](b browser, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// follow takes steps that lead to another page, and returns its status.
func (b browser) follow(steps ...chromedp.Action[chromedp.Void]) int {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, steps...)
	if err != nil {
		b.t.Fatal(err)
	}
	return int(response.Status)
}

// texts returns the text of each element that a selector finds, joined by "|".
func (b browser) texts(selector string) string {
	b.t.Helper()
	return result(b, chromedp.Evaluate[string]("[...document.querySelectorAll(`"+selector+"`)].map(e => e.textContent.trim().replace(/\\s+/g, ' ')).join('|')"))
}

func (b browser) shows(selector string, parts ...string) {
	b.t.Helper()
	got := b.texts(selector)
	for _, part := range parts {
		if !strings.Contains(got, part) {
			b.t.Errorf("%s: %q lacks %q: %.600s", result(b, chromedp.Location()), selector, part, got)
		}
	}
}

// pageFaults lists what no page may have.
const pageFaults = `[
	document.documentElement.scrollWidth > innerWidth && 'it scrolls sideways',
	document.querySelectorAll('h1').length != 1 && 'it has not one h1',
	document.querySelector('script, iframe, main img, [onerror], [style]') && 'it has injected or inline markup',
	getComputedStyle(document.body).margin != '0px' && 'it has no style',
	[...document.querySelectorAll('input, select, textarea')].some(e => !e.labels.length) && 'a field has no label',
	performance.getEntriesByType('resource').some(e => !e.name.startsWith(location.origin)) && 'it fetches from elsewhere',
	document.querySelectorAll('*').length > 5000 && 'it is too large to be quick',
].filter(Boolean).join(', ')`

// look checks the page that is open. With AZB_SCREENSHOTS set to a folder, it also
// saves a picture there.
func (b browser) look(name string, parts ...string) {
	b.t.Helper()
	b.shows("main", parts...)
	if faults := result(b, chromedp.Evaluate[string](pageFaults)); faults != "" {
		b.t.Errorf("%s: %s", name, faults)
	}
	if dir := os.Getenv("AZB_SCREENSHOTS"); dir != "" {
		if err := os.WriteFile(filepath.Join(dir, name+".png"), result(b, chromedp.FullScreenshot(100)), 0o644); err != nil {
			b.t.Error(err)
		}
	}
}

func (b browser) visit(name, url string, parts ...string) {
	b.t.Helper()
	b.do(chromedp.Navigate(url))
	b.look(name, parts...)
}

// click follows the first link in the content with that text.
func (b browser) click(text string) {
	b.t.Helper()
	b.follow(chromedp.Evaluate[chromedp.Void]("[...document.querySelectorAll('main a')].find(a => a.textContent.trim().startsWith(`" + text + "`)).click()"))
}
