package journal

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

// editorVariable makes the test binary an editor of the file that it names.
const editorVariable = "AZB_JOURNAL_EDITOR"

// runEditor adds a word, and kills itself at a step. With the step "never" it goes on adding
// numbered words, and prints each that was made.
func runEditor(path, word, fatal string) {
	step = func(name string) {
		if self, _ := os.FindProcess(os.Getpid()); name == fatal {
			_ = self.Kill()
			time.Sleep(time.Minute)
		}
	}
	for i, start := 0, time.Now(); time.Since(start) < time.Minute; i++ {
		next := word
		if fatal == "never" {
			next = fmt.Sprint(word, "-", i)
		}
		if _, err := addWord(path, next); err != nil {
			panic(err)
		}
		if fmt.Println(next); fatal != "never" {
			return
		}
	}
}

func editor(path, word, fatal string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], word, fatal)
	cmd.Env, cmd.Stderr = append(os.Environ(), editorVariable+"="+path), os.Stderr
	return cmd
}

// agrees checks that the file has just the words whose edits the journal calls made, and returns them.
func agrees(t *testing.T, path string) (made []string) {
	t.Helper()
	status, err := Read(t.Context(), path, 0, func(e Entry) {
		if e.State == Made {
			made = append(made, e.What[0].Text)
		} else if e.State != NotMade {
			t.Errorf("the journal has %+v", e)
		}
	})
	data, _ := os.ReadFile(path)
	if has := strings.Fields(string(data)); err != nil || status.ChangedOutside() || !slices.Equal(has, made) {
		t.Fatalf("the file has %q and the journal %q: %+v, %v", has, made, status, err)
	}
	return made
}

func TestAKillAtEachStep(t *testing.T) {
	for steps, want := range map[string]string{
		"created":                 "",
		"begun":                   "w0:not-made!",
		"replaced":                "w0:made!",
		"made":                    "w0:made",
		"created begun replaced":  "w1:not-made! w2:made!",
		"begun not-made":          "w0:not-made!", // killed again while it settles the first
		"replaced made":           "w0:made!",
		"replaced tear truncated": "w0:made!",
	} {
		t.Run(steps, func(t *testing.T) {
			path := edited(t)
			for i, fatal := range strings.Fields(steps) {
				if fatal == "tear" {
					must(t, os.WriteFile(path+Suffix, append(content(t, path+Suffix), `{"v":1,"se`...), 0o600))
				} else if editor(path, fmt.Sprint("w", i), fatal).Run() == nil {
					t.Fatalf("the editor did not reach %q", fatal)
				}
				agrees(t, path)
			}
			tells(t, path, want)
			_, err := addWord(path, "next")
			must(t, err)
			tells(t, path, strings.TrimSpace(want+" next:made"))
			agrees(t, path)
		})
	}
}

func TestAnInterruptedEditAndThenAChangeOutside(t *testing.T) {
	path := edited(t, "a")
	_ = editor(path, "b", "replaced").Run()
	must(t, os.WriteFile(path, []byte("other"), 0o600))
	tells(t, path, "a:made b:unknown! changed")
	_ = editor(path, "c", "outside").Run()
	_, err := addWord(path, "d")
	must(t, err)
	tells(t, path, "a:made b:unknown! :outside d:made")
}

func TestAKillAtEachByte(t *testing.T) {
	path := edited(t, "a", "b")
	whole := content(t, path+Suffix)
	lines := slices.Collect(bytes.Lines(whole))
	first := len(lines[0]) + len(lines[1])
	intent := first + len(lines[2])
	for cut := first; cut <= len(whole); cut++ {
		files := []string{"a\n"}
		if cut == intent {
			files = append(files, "a\nb\n")
		} else if cut > intent {
			files = []string{"a\nb\n"}
		}
		for _, file := range files {
			must(t, errors.Join(os.WriteFile(path+Suffix, whole[:cut], 0o600), os.WriteFile(path, []byte(file), 0o600)))
			agrees(t, path)
			// An edit syncs four times, so only the cuts near a line's ends and a few others get one.
			if near := func(end int) bool { return cut > end-5 && cut < end+8 }; near(first) || near(intent) || near(len(whole)) || cut%40 == 0 {
				_, err := addWord(path, "c")
				must(t, err)
				agrees(t, path)
			}
		}
	}
}

func TestFiftyEditorsAtOnce(t *testing.T) {
	path := edited(t, "first")
	done := make(chan error)
	for i := range 50 {
		go func() { done <- editor(path, fmt.Sprint("w", i), "none").Run() }()
	}
	for range 50 {
		if err := <-done; err != nil {
			t.Error(err)
		}
		// A reader takes no lock, and must not mistake an edit under way for anything else.
		if told, err := story(path); err != nil || strings.Contains(told, "changed") || strings.Contains(told, "unknown") {
			t.Errorf("meanwhile: %s, %v", told, err)
		}
	}
	if made := agrees(t, path); len(made) != 51 {
		t.Errorf("%d edits were kept", len(made))
	}
}

func TestEditorsKilledAtRandom(t *testing.T) {
	path, random := edited(t), rand.New(rand.NewPCG(1, 5))
	var confirmed []string
	for round := range 30 {
		cmd := editor(path, fmt.Sprint("r", round), "never")
		out, err := cmd.StdoutPipe()
		must(t, errors.Join(err, cmd.Start()))
		for lines, killed := bufio.NewScanner(out), false; lines.Scan(); killed = true {
			if confirmed = append(confirmed, lines.Text()); !killed {
				time.Sleep(time.Duration(random.IntN(5000)) * time.Microsecond)
				must(t, cmd.Process.Kill())
			}
		}
		_ = cmd.Wait()
		made := agrees(t, path)
		if len(confirmed) <= round || slices.ContainsFunc(confirmed, func(word string) bool { return !slices.Contains(made, word) }) {
			t.Fatalf("editors confirmed %q, and the file has %q", confirmed, made)
		}
	}
}

// BenchmarkEdit compares an edit beside a short journal with one beside a long one.
func BenchmarkEdit(b *testing.B) {
	for _, entries := range []int{1000, 100_000} {
		path := edited(b)
		var text []byte
		for i, prev := 0, ""; i < entries; i++ {
			l := line{V: version, Seq: i + 1, State: Outside, Author: ann, Marks: Marks{}, Prev: prev}
			encoded, err := l.encode()
			must(b, err)
			text, prev = append(text, encoded...), Sum(encoded[:len(encoded)-sealSize-1])
		}
		must(b, os.WriteFile(path+Suffix, text, 0o600))
		b.Run(fmt.Sprint(entries), func(b *testing.B) {
			for b.Loop() {
				_, err := addWord(path, "a")
				must(b, err)
			}
		})
	}
}
