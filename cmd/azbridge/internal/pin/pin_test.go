package pin

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/text"
)

// In each case, [-x-] is only in the file before, and [+x+] only after.
func split(marked string) (before, after string) {
	marked = strings.NewReplacer("$A", `"`+plugin.Pin([]byte("a"))+`"`, "$B", `"`+plugin.Pin([]byte("b"))+`"`).Replace(marked)
	for marked != "" {
		switch {
		case strings.HasPrefix(marked, "[-"):
			part, rest, _ := strings.Cut(marked[2:], "-]")
			before, marked = before+part, rest
		case strings.HasPrefix(marked, "[+"):
			part, rest, _ := strings.Cut(marked[2:], "+]")
			after, marked = after+part, rest
		default:
			before, after, marked = before+marked[:1], after+marked[:1], marked[1:]
		}
	}
	return before, after
}

func pluginFiles(t testing.TB) string {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"a": "a", "b é": "b", "empty": ""})
	return dir
}

func TestOnlyThePinsChange(t *testing.T) {
	dir := pluginFiles(t)
	for name, marked := range map[string]string{
		"block.yaml": `# top
handlers:
  one: # why
    process: a   # the file[+
    sha256: $A+]
    config: {sha256: mine, wasm: mine}
  two:
      sha256: [-'old'-][+$B+] # note
      wasm: "b é"
  three:
    wasm: a
    sha256:[+ $A+]
  four:
    wasm: a
    sha256: [-12e45-][+$A+]
  same: {wasm: a, sha256: $A}
  inside: {builtin: azman}
  last:
    process: b é[+
    sha256: $B+]`,
		"flow.yaml": `handlers: {é: {wasm: b é[+, sha256: $B+]}, two: {process: 'a'[+, sha256: $A+], limits: {}}, x: {wasm: a, sha256: [-""-][+$A+]}}`,
		"anchors.yaml": `handlers:
  one: &base
    wasm: &file a[+
    sha256: $A+]
  two: {<<: *base, files: {}}
  three: *base
  four:
    <<: *base
    wasm: b é[+
    sha256: $B+]
  five: {process: *file[+, sha256: $A+]}
`,
		"tabs.json": "{\n\t\"handlers\": {\n\t\t\"one\": {\n\t\t\t\"wasm\": \"a\"[+,\n\t\t\t\"sha256\": $A+]\n\t\t},\n" +
			"\t\t\"two\": {\"process\": \"b \\u00e9\", \"sha256\": [-null-][+$B+]}, \"three\":{\"wasm\":\".\\/a\"[+, \"sha256\": $A+]}\n\t}\n}\n",
		"tables.toml": `[handlers]
three = {wasm = "a"[+, sha256 = $A+], limits = {memory = "1MiB"}}
"a.b".wasm = 'a' # dotted[+
"a.b".sha256 = $A+]

[handlers.one] # why
  process = "a"[+
  sha256 = $A+]
[handlers.one.config]
sha256 = "mine"
[handlers.two]
sha256 = [-'old'-][+$B+] # note
wasm = "b é"
`,
	} {
		before, after := split(marked)
		for variant, save := range map[string]func(string) string{
			"plain": func(s string) string { return s },
			"notepad": func(s string) string {
				return string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(strings.ReplaceAll(s, "\n", "\r\n"))))
			},
		} {
			got, _, err := rewrite(filepath.Join(dir, name), []byte(save(before)), nil)
			if err != nil || string(got) != save(after) {
				t.Errorf("%s, %s: %v\ngot:\n%s\nwant:\n%s", name, variant, err, got, after)
			}
		}
	}
}

func TestRepointChangesOnlyTheModePathAndPin(t *testing.T) {
	for name, marked := range map[string]string{
		"block.yaml":  "handlers:\n  one: # é\n    sha256: [-old-][+$B+] # note\n    [-wasm-][+process+]: [-a-][+\"d\\\\é\"+] # why\n  two: {wasm: a, sha256: old}\n",
		"alias.yaml":  `handlers: {two: {wasm: &f a, sha256: &s x}, one: {'[-wasm-][+process+]': [-*f-][+"d\\é"+], sha256: [-*s-][+$B+]}}`,
		"c.json":      `{"handlers": {"one": {"[-wasm-][+process+]" : [-"wasm"-][+"d\\é"+], "sha256": [-"x"-][+$B+]}, "two": {"wasm": "a"}}}`,
		"dotted.toml": "[handlers]\none.\"[-wasm-][+process+]\" = [-'a'-][+\"d\\\\é\"+] # why\none.sha256 = [-''-][+$B+]\n",
		"inline.toml": `handlers.one = {process = [-"a"-][+"d\\é"+], sha256 = [-"x"-][+$B+]}`,
	} {
		before, after := split(marked)
		for _, encoding := range []text.Encoding{{}, {BOM: true}, {UTF16: true, BOM: true}} {
			save := func(s string) []byte { return encoding.Encode([]byte(strings.ReplaceAll(s, "\n", "\r\n"))) }
			got, err := Repoint(name, save(before), []string{"one"}, Plugin{"process", `d\é`, plugin.Pin([]byte("b"))})
			if err != nil || string(got) != string(save(after)) {
				t.Errorf("%s, %+v: %v\ngot:\n%s\nwant:\n%s", name, encoding, err, got, after)
			}
		}
	}
}

func TestNamedHandlersAloneArePinned(t *testing.T) {
	before, after := split(`handlers: {one: {wasm: a[+, sha256: $A+]}, two: {wasm: absent}}`)
	got, report, err := rewrite(filepath.Join(pluginFiles(t), "c.yaml"), []byte(before), []string{"one"})
	if err != nil || string(got) != after || len(report) != 1 || !strings.HasSuffix(report[0], "(new)") {
		t.Errorf("got %s, %q, %v", got, report, err)
	}
}

func TestWhatCannotBePinnedIsRefused(t *testing.T) {
	path := filepath.Join(pluginFiles(t), "c.yaml")
	for _, c := range []struct {
		config string
		only   []string
		want   string
	}{
		{"handlers:\n  one: {wasm: absent}", nil, "c.yaml:2: handlers.one: open "},
		{"handlers:\n  one: {wasm: empty}", nil, "is empty, or is not a file"},
		{"handlers:\n  one: {wasm: }", nil, "is empty, or is not a file"},
		{"handlers:\n  one: {wasm: a}", []string{"on"}, `(did you mean "one"?)`},
		{"handlers:\n  one:\n    wasm: >-\n      a\n", nil, "c.yaml:3: handlers.one: cannot edit this entry safely"},
		{"handlers:\n  one: &x {wasm: a}\n  two: *x", []string{"one"}, "handlers.two: cannot edit this entry safely"},
		{"handlers: [", nil, "c.yaml: yaml: line 1"},
	} {
		if _, _, err := rewrite(path, []byte(c.config), c.only); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.config, err, c.want)
		}
	}
}

func FuzzFind(f *testing.F) {
	f.Add("handlers:\n  one: &x\n    wasm: 'a'\n    sha256:\n  two: {<<: [*x], process: b}\n")
	f.Add("[handlers]\none = {wasm = 'a'}\ntwo.process = \"a\"\ntwo.sha256 = ''\n")
	f.Add(`{"handlers": {"one": {"wasm": "a"}, "two": {"sha256": 1, "process": "b"}}}`)
	f.Fuzz(func(t *testing.T, config string) {
		for _, name := range []string{"c.yaml", "c.toml", "c.json"} {
			entries, _ := find(name, []byte(config))
			for _, e := range entries {
				if e.edit.start > e.edit.end || e.fileEdit.start > e.fileEdit.end || max(e.edit.end, e.fileEdit.end, e.keyAt) > len(config) {
					t.Errorf("an edit of %+v is outside the file", e)
				}
			}
		}
	})
}
