package chromium

import (
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// focused is the label or the text of what has the focus, if that is in the page's content.
const focused = `(e => e.closest('main *') ? (e.labels?.[0] ?? e).textContent.trim().replace(/\s+/g, ' ') : '')(document.activeElement)`

// TabTo presses Tab until the focus is on a link, button or field in the content whose text or
// label starts with name. It takes a link that skips to the content, as a person would. It returns
// the number of keys pressed.
func (b Tab) TabTo(name string) (presses int) {
	b.T.Helper()
	for presses < 300 {
		b.Type(kb.Tab)
		presses++
		if at := Eval[string](b, `document.activeElement.matches('a[href="#content"]') ? '#content' : `+focused); at == "#content" {
			b.Type(kb.Enter)
			presses++
		} else if strings.HasPrefix(at, name) {
			return presses
		}
	}
	b.T.Fatalf("%s: Tab does not reach %q", b.Location(), name)
	return presses
}

// Type presses keys, which may be those of package kb.
func (b Tab) Type(keys string) {
	b.T.Helper()
	b.Do(chromedp.KeyEvent(keys))
}

// Fill tabs to a field and types over what it holds. In a list, typing chooses.
func (b Tab) Fill(label, text string) {
	b.T.Helper()
	b.TabTo(label)
	b.Paste(text)
}

// Paste puts a text in place of what the focused field holds, which is far quicker than a key for
// each character. What is no field gets the keys.
func (b Tab) Paste(text string) {
	b.T.Helper()
	if !Eval[bool](b, `(e => !!e.select && (e.select(), document.execCommand('insertText', false, `+quote(text)+`)))(document.activeElement)`) {
		b.Type(text)
	}
}

// Enter presses Enter where that leads to another page, and returns its status.
func (b Tab) Enter() int {
	b.T.Helper()
	return b.Follow(chromedp.KeyEvent(kb.Enter))
}

// Press tabs to a link or a button and follows it. It returns the new page's status.
func (b Tab) Press(name string) int {
	b.T.Helper()
	b.TabTo(name)
	return b.Enter()
}
