package console

import (
	"regexp"
	"testing"
)

func TestNamesShowWhatABrowserWouldHide(t *testing.T) {
	marks := regexp.MustCompile(`<span class="unseen" title="[^"<>]+">([^<]+)</span>`)
	for name, want := range map[string]string{
		"": "", "Dagný Jónsdóttir": "Dagný Jónsdóttir", "陈 伟": "陈 伟", "ben ": "ben[␣]", " ": "[␣]", " a  b": "[␣]a[␣] b",
		"a\r\n\t\x00": `a[\r][\n][\t][U+0000]`, "a\u00a0b\u200b\u202e\u3164\ufe0f": "a[U+00A0]b[U+200B][U+202E][U+3164][U+FE0F]",
		"\xff\ufffd": "[\\xFF]\ufffd", "<b> \n&": `&lt;b&gt; [\n]&amp;`,
	} {
		if got := marks.ReplaceAllString(string(visible(name)), "[$1]"); got != want {
			t.Errorf("%q shows as %q, want %q", name, got, want)
		}
	}
}
