package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// This file builds the projects of sdk/dotnet, once, and runs them.

var dotnetBuild struct {
	sync.Once
	fault error
}

// runtime is one way to run the built programs.
type runtime struct{ host, artifacts, framework, library string }

// runtimes returns them by name. "standard" is current .NET with the library's netstandard2.0 build.
func runtimes(t testing.TB) map[string]runtime {
	t.Helper()
	dotnet, artifacts := testenv.Program(t, "dotnet"), testenv.Root(t, "bin", "test", "dotnet")
	if listed, _ := exec.Command(dotnet, "--list-runtimes").Output(); !regexp.MustCompile(`AspNetCore.App \d\d`).Match(listed) {
		testenv.Missing(t, "dotnet lacks ASP.NET Core 10 or later")
	}
	dotnetBuild.Do(func() {
		cmd := exec.Command(dotnet, "build", testenv.Root(t, "sdk/dotnet/Azbridge.slnx"), "-c", "Release", "--disable-build-servers", "--artifacts-path", artifacts)
		cmd.Env = append(os.Environ(), "DOTNET_CLI_TELEMETRY_OPTOUT=1", "DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE=1")
		if out, err := cmd.CombinedOutput(); err != nil {
			dotnetBuild.fault = fmt.Errorf("%w\n%s", err, out)
		}
	})
	if dotnetBuild.fault != nil {
		t.Fatal(dotnetBuild.fault)
	}
	return map[string]runtime{
		"mono":     {"mono", artifacts, "_net48", ""},
		"dotnet":   {"dotnet", artifacts, "_net*.*", ""},
		"standard": {"dotnet", artifacts, "_net*.*", filepath.Join(artifacts, "bin/Azbridge.AzMan/release_netstandard2.0/Azbridge.AzMan.dll")},
	}
}

func onEachRuntime(t *testing.T, test func(*testing.T, runtime)) {
	t.Parallel()
	for name, r := range runtimes(t) {
		t.Run(name, func(t *testing.T) { test(t, r) })
	}
}

// install copies a built project to a folder of its own, and returns the path of its program.
func (r runtime) install(t testing.TB, project string) string {
	t.Helper()
	testenv.Program(t, r.host)
	built, _ := filepath.Glob(filepath.Join(r.artifacts, "bin", project, "release"+r.framework))
	built = append(built, filepath.Join(r.artifacts, "bin", project, "release")) // a project with one framework
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(built[0])); err != nil {
		t.Fatal(err)
	}
	if r.library != "" {
		testenv.WriteFiles(t, dir, map[string]string{"Azbridge.AzMan.dll": readFile(t, r.library)})
	}
	if r.host == "mono" {
		return filepath.Join(dir, project+".exe")
	}
	return filepath.Join(dir, project+".dll")
}

func (r runtime) command(t testing.TB, project string, args ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), r.host, append([]string{r.install(t, project)}, args...)...)
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// driver is sdk/dotnet/tests/Driver, which makes the calls that it is sent.
type driver struct {
	t   testing.TB
	in  io.WriteCloser
	out *bufio.Reader
}

func (r runtime) driver(t testing.TB, env ...string) *driver {
	t.Helper()
	cmd := r.command(t, "Driver")
	in, _ := cmd.StdinPipe() // these fail only on a second use
	out, _ := cmd.StdoutPipe()
	// The library's zone must play no part.
	cmd.Stderr, cmd.Env = t.Output(), append(os.Environ(), append(env, "TZ=Asia/Tokyo")...)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // it was killed
	return &driver{t, in, bufio.NewReader(out)}
}

// typed is an argument of a type that Go lacks, as TYPE:VALUE. list is an object[].
type (
	typed string
	list  []any
)

func arguments(args []any) string {
	words := make([]string, len(args))
	for i, arg := range args {
		kind, text := "null", ""
		switch value := arg.(type) {
		case string:
			kind, text = "String", value
		case int:
			kind, text = "Int32", fmt.Sprint(value)
		case list:
			kind, text = "list", arguments(value)
		case typed:
			kind, text, _ = strings.Cut(string(value), ":")
		}
		words[i] = kind + ":" + url.PathEscape(text)
	}
	return strings.Join(words, "\t")
}

// call returns what a member gave: a list as [a|b], or an exception as "!TYPE HRESULT message".
func (d *driver) call(member string, args ...any) string {
	d.t.Helper()
	fmt.Fprintln(d.in, strings.TrimSuffix(member+"\t"+arguments(args), "\t"))
	line, err := d.out.ReadString('\n')
	if err == nil {
		line, err = url.PathUnescape(strings.TrimSuffix(line, "\n"))
	}
	if err != nil {
		d.t.Fatalf("%s: %v", member, err)
	}
	return line
}

// want checks a call's result. "..." stands for any text.
func (d *driver) want(want, member string, args ...any) {
	d.t.Helper()
	got := d.call(member, args...)
	if !regexp.MustCompile("(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*") + "$").MatchString(got) {
		d.t.Errorf("%s%.200q: got %.600q, want %.600q", member, args, got, want)
	}
}

// open names the store "store" and its application "app".
func (d *driver) open(storeURL, application string) *driver {
	d.t.Helper()
	d.want("ok", "new.Initialize", 0, storeURL)
	d.want(application, "app=store.OpenApplication", application)
	return d
}

// expenses is the chain of examples/expenses, for a site that [site.withExpenses] has filled.
const expenses = `
admin: {address: '127.0.0.1:0'}
decision_log: {path: decisions.log}
callers: {expenses: {token: {file: token}}}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}, limits: {timeout: 60s}}
  rbac:
    builtin: azman
    files: {store: store.xml}
    limits: {timeout: 60s}
    config: {policy_from_resource: true, callers: [expenses], rules: {time_zone: America/New_York}}
chains: {main: {enrich: [subjects], decide: [rbac]}}
`

// ownRoute holds the caller to its application.
const ownRoute = `routes: [{callers: [expenses], resources: ["azman:Expenses"], chain: main}]`

func (s *site) withExpenses() *site {
	for _, name := range []string{"store.xml", "subjects.xml"} {
		s.write(name, readFile(s.t, testenv.Root(s.t, "examples", "expenses", name)))
	}
	return s
}

// storeURL is the connection string for some servers that take the site's token.
func (s *site) storeURL(servers ...string) string {
	return "Servers=" + strings.Join(servers, ",") + "; Timeout=90s; TokenFile=" + s.path("token")
}
