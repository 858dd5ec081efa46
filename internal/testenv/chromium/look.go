package chromium

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/chromedp/chromedp"
)

func quote(text string) string {
	quoted, _ := json.Marshal(text) // text always can be
	return string(quoted)
}

func all(selector string) string { return "[...document.querySelectorAll(" + quote(selector) + ")]" }

// Texts returns the text of each element that a selector finds, joined by "|".
func (b Tab) Texts(selector string) string {
	b.T.Helper()
	return Eval[string](b, all(selector)+`.map(e => e.textContent.trim().replace(/\s+/g, ' ')).join('|')`)
}

// Shows checks that [Tab.Texts] has each part.
func (b Tab) Shows(selector string, parts ...string) {
	b.T.Helper()
	got := b.Texts(selector)
	for _, part := range parts {
		if !strings.Contains(got, part) {
			b.T.Errorf("%s: %q lacks %q: %.900s", b.Location(), selector, part, got)
		}
	}
}

// Lacks checks that [Tab.Texts] has none of the parts.
func (b Tab) Lacks(selector string, parts ...string) {
	b.T.Helper()
	got := b.Texts(selector)
	for _, part := range parts {
		if strings.Contains(got, part) {
			b.T.Errorf("%s: %q has %q: %.900s", b.Location(), selector, part, got)
		}
	}
}

// OnScreen checks that a selector finds something, and that all it finds can be seen with no
// click and no scrolling sideways.
func (b Tab) OnScreen(selector string) {
	b.T.Helper()
	b.each(selector, "is off the screen", `e.checkVisibility() && r.width > 0 && r.left >= 0 && r.right <= innerWidth + 0.5`)
}

// InView is [Tab.OnScreen] with no scrolling at all, and with nothing on top.
func (b Tab) InView(selector string) {
	b.T.Helper()
	b.OnScreen(selector)
	b.each(selector, "is out of view", `r.top >= -0.5 && r.bottom <= innerHeight + 0.5 && e.contains(document.elementFromPoint(r.left + r.width / 2, r.top + r.height / 2))`)
}

// each checks a condition on every element e, whose box is r.
func (b Tab) each(selector, complaint, condition string) {
	b.T.Helper()
	if Eval[int](b, all(selector)+".length") == 0 {
		b.T.Errorf("%s: nothing is %q", b.Location(), selector)
	}
	failing := Eval[[]string](b, all(selector)+`.filter(e => (r => !(`+condition+`))(e.getBoundingClientRect())).map(e => e.textContent.trim())`)
	if len(failing) > 0 {
		b.T.Errorf("%s: %q %s: %.60q", b.Location(), selector, complaint, failing[:min(len(failing), 5)])
	}
}

// pageFaults lists what no page may have.
const pageFaults = `[
	document.documentElement.scrollWidth > innerWidth && 'it scrolls sideways',
	document.querySelectorAll('h1').length != 1 && 'it has not one h1',
	document.querySelector('script, iframe, main img, [onerror], [style]') && 'it has injected or inline markup',
	getComputedStyle(document.body).margin != '0px' && 'it has no style',
	[...document.querySelectorAll('input:not([type=hidden]), select, textarea')].some(e => !e.labels.length) && 'a field has no label',
	performance.getEntriesByType('resource').some(e => !e.name.startsWith(location.origin)) && 'it fetches from elsewhere',
	document.querySelectorAll('*').length > 5000 && 'it is too large to be quick',
].filter(Boolean).join(', ')`

// Look checks the open page for faults and for each part in its content. Its picture is
// named NAME-WIDTH.png.
func (b Tab) Look(name string, parts ...string) {
	b.T.Helper()
	b.Shows("main", parts...)
	if faults := Eval[string](b, pageFaults); faults != "" {
		b.T.Errorf("%s: %s", name, faults)
	}
	if dir := os.Getenv("AZB_SCREENSHOTS"); dir != "" {
		file := filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, Eval[int](b, "innerWidth")))
		if err := os.WriteFile(file, Result(b, chromedp.FullScreenshot(100)), 0o644); err != nil {
			b.T.Error(err)
		}
	}
}

// Visit is [Tab.Open] and then [Tab.Look].
func (b Tab) Visit(name, url string, parts ...string) {
	b.T.Helper()
	b.Do(chromedp.Navigate(url))
	b.Look(name, parts...)
}
