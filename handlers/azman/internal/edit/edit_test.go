package edit

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/text"
)

// TestMain lets the test binary serve as an editor that never stops.
func TestMain(m *testing.M) {
	if path := os.Getenv("AZB_ENDLESS_EDITOR"); path != "" {
		fmt.Println("started")
		for start := time.Now(); time.Since(start) < time.Minute; {
			_, _ = execute("assign", path, "role", "role0", "--member", "S-1-9-7")
			_, _ = execute("unassign", path, "role", "role0", "--member", "S-1-9-7")
		}
		return
	}
	m.Run()
}

func execute(args ...string) (string, error) {
	var out bytes.Buffer
	root := &cobra.Command{SilenceErrors: true, SilenceUsage: true}
	root.AddCommand(Commands(nil)...)
	root.SetOut(&out)
	root.SetArgs(args)
	err := root.Execute()
	return out.String(), err
}

// file is a store on disk.
type file struct {
	*testing.T
	path string
}

func newFile(t *testing.T, content []byte) file {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{
		"store.xml": string(content),
		"r.vbs":     "' <&> ]]> é\r\nAzBizRuleContext.BusinessRuleResult = True\r\n",
		"r.js":      "AzBizRuleContext.BusinessRuleResult = true;",
	})
	return file{t, filepath.Join(dir, "store.xml")}
}

func (f file) read() []byte {
	f.Helper()
	data, err := os.ReadFile(f.path)
	if err != nil {
		f.Fatal(err)
	}
	return data
}

func (f file) must(verb string, args ...string) {
	f.Helper()
	if _, err := execute(slices.Concat([]string{verb, f.path}, args)...); err != nil {
		f.Fatalf("%s %q: %v", verb, args, err)
	}
}

// undone makes an edit and its opposite, which must change the file and restore it.
func (f file) undone(verb string, object []string, flags ...string) {
	f.Helper()
	before := f.read()
	f.must(verb, slices.Concat(object, flags)...)
	if bytes.Equal(f.read(), before) {
		f.Fatalf("%s %q changed nothing", verb, object)
	}
	if verb == "add" {
		f.must("remove", object...)
	} else {
		f.must("unassign", slices.Concat(object, flags)...)
	}
	if after := f.read(); !bytes.Equal(after, before) {
		f.Fatalf("%s %q %q and its opposite turned\n%s\ninto\n%s", verb, object, flags, before, after)
	}
}

// undoAll tries every kind of edit in every place of a store.
func undoAll(t *testing.T, content []byte) {
	f := newFile(t, content)
	store, err := azstore.Read(f.path, content)
	if err != nil {
		t.Fatal(err)
	}
	vbs, js := filepath.Join(filepath.Dir(f.path), "r.vbs"), filepath.Join(filepath.Dir(f.path), "r.js")
	f.undone("add", []string{"application", "Néw <日本>"}, "--description", "a \"b\"\n& c")
	for c := range store.Containers() {
		where := []string{"--global"}
		switch c.Kind {
		case azstore.KindApplication:
			where = []string{"--application", c.Name}
		case azstore.KindScope:
			where = []string{"--application", c.Owner.Name, "--scope", c.Name}
		}
		at := func(object ...string) []string { return append(object, where...) }
		for _, o := range c.Objects() {
			in := where
			if o.Kind == azstore.KindApplication {
				in = nil
			}
			before := f.read()
			f.must("rename", append([]string{string(o.Kind), o.Name, "Néw 'n' & 日本"}, in...)...)
			if bytes.Equal(f.read(), before) {
				t.Fatalf("renaming %s changed nothing", o)
			}
			f.must("rename", append([]string{string(o.Kind), "Néw 'n' & 日本", o.Name}, in...)...)
		}
		f.undone("add", at("group", "new"), "--member", "S-1-9-7", "--non-member", "S-1-9-8")
		f.undone("add", at("group", "new"), "--query", "(&(a=b)(c<=1))")
		f.undone("add", at("group", "new"), "--rule", js)
		for _, g := range c.Groups {
			if g.Type == azstore.Basic {
				f.undone("assign", at("group", g.Name), "--member", "S-1-9-7", "--non-member", "S-1-9-8")
			} else if g.Type == azstore.Script && g.Rule == nil {
				f.undone("add", at("rule", g.Name, "--of", "group"), "--rule", vbs)
			}
		}
		if c.Kind == azstore.KindStore {
			continue
		}
		if c.Kind == azstore.KindApplication {
			f.undone("add", at("scope", "https://new/"))
			f.undone("add", at("operation", "new"))
		}
		f.undone("add", at("role", "new"), "--member", "S-1-9-7")
		f.must("add", at("task", "new", "--definition", "--rule", vbs)...)
		for _, task := range c.Tasks {
			f.undone("assign", at("task", task.Name), "--task", "new")
			if task.Rule == nil {
				f.undone("add", at("rule", task.Name), "--rule", vbs)
				f.undone("add", at("rule", task.Name), "--rule", js)
			}
		}
		for _, role := range c.Roles {
			f.undone("assign", at("role", role.Name), "--member", "S-1-9-7", "--task", "new")
			f.must("assign", at("role", role.Name, "--task", "new")...)
		}
		f.must("remove", at("task", "new", "--force")...)
	}
	if after := f.read(); !bytes.Equal(after, content) {
		t.Errorf("the store ended as\n%s", after)
	}
}

func TestUndoingRestoresTheSamples(t *testing.T) {
	for _, name := range []string{"entlib-testAzStore.xml", "sdk-webexpense.xml", "msazmp-example.xml"} {
		t.Run(name, func(t *testing.T) { undoAll(t, testenv.ReadSample(t, "azman/"+name)) })
	}
}

func TestUndoingRestoresOddLayouts(t *testing.T) {
	const odd = `<?xml version="1.0" encoding="windows-1252"?>
<!-- kept --><AzAdminManager Extra='1'>
	<AzApplication Name='A'><Vendor><Note/></Vendor>
		<AzRole Name="closed" /><AzRole Name="open"></AzRole><AzRole Name="spaced"></AzRole >
		<AzRole Name="lines">
		</AzRole>
		<AzRole Name="comment"> <!-- nobody --> </AzRole>
		<AzTask Name="language"><BizRuleLanguage>VBScript</BizRuleLanguage></AzTask>
		<AzTask Name="blank">
			<BizRuleLanguage/>
			<BizRule> </BizRule> <!-- none -->
		</AzTask>
		<AzScope Name="s"/>
		<AzRole xmlns:x="urn:x" x:Name="other" Description='Name="no"'><name >inside</name></AzRole>
	</AzApplication>
</AzAdminManager>`
	undoAll(t, []byte(odd))
	undoAll(t, text.Encoding{UTF16: true, BOM: true}.Encode([]byte(strings.ReplaceAll(odd, "\n", "\r\n"))))
}

func TestEditorsTakeTurns(t *testing.T) {
	f := newFile(t, aztest.Large(10, 3, 10).XML)
	var editors sync.WaitGroup
	for i := range 12 {
		editors.Go(func() {
			if _, err := execute("assign", f.path, "role", "role0", "--member", fmt.Sprint("S-1-9-7-", i)); err != nil {
				t.Error(err)
			}
		})
	}
	editors.Wait()
	if got := bytes.Count(f.read(), []byte("S-1-9-7-")); got != 12 {
		t.Errorf("%d of 12 edits were kept", got)
	}
}

func TestKilledEditorLeavesTheOldFileOrTheNew(t *testing.T) {
	f := newFile(t, aztest.Large(200, 20, 20).XML)
	old := f.read()
	f.must("assign", "role", "role0", "--member", "S-1-9-7")
	edited := f.read()
	check := func() {
		if got := f.read(); !bytes.Equal(got, old) && !bytes.Equal(got, edited) {
			t.Errorf("found a file of %d bytes that is neither the old nor the new", len(got))
		}
	}
	for i := range 20 {
		editor := exec.Command(os.Args[0])
		editor.Env = append(os.Environ(), "AZB_ENDLESS_EDITOR="+f.path)
		out, err := editor.StdoutPipe()
		if err != nil || editor.Start() != nil {
			t.Fatal("cannot start the editor", err)
		}
		_, _ = out.Read(make([]byte, 1))
		for start := time.Now(); time.Since(start) < time.Duration(i)*1300*time.Microsecond; {
			check()
		}
		_ = editor.Process.Kill()
		_ = editor.Wait()
		check()
	}
	// The lock has ended with its holder.
	f.must("add", "role", "after")
	if status, err := journal.Read(t.Context(), f.path, 0, func(e journal.Entry) {
		if e.State != journal.Made && e.State != journal.NotMade {
			t.Errorf("the journal has %+v", e)
		}
	}); err != nil || status.ChangedOutside() {
		t.Errorf("the journal: %+v, %v", status, err)
	}
}
