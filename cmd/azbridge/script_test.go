package main

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/azbridge/azbridge/internal/testenv"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"azbridge": main}) }

// TestScript runs testdata/script. Scripts get $ROOT, the checkout, and these commands:
//
//	exits N PROGRAM ARG...   run a program, which must end with code N
//	samples                  set $SAMPLES to the folder of third-party samples
//	needs PROGRAM            set $NEEDED to the path of a program
//	address NAME             set $NAME to a free loopback address
//	listening ADDRESS        wait for a listener
//	expand FILE              replace the ${VARIABLES} in a file
//	replace FILE OLD NEW     replace text that a file must have, with \n for a new line
//	copydir FROM TO          copy a folder
//	plugin PACKAGE FILE      build a plugin, as Wasm if FILE ends in .wasm
func TestScript(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		UpdateScripts:       os.Getenv("AZB_UPDATE") != "",
		Setup: func(env *testscript.Env) error {
			env.Setenv("ROOT", testenv.Root(t))
			env.Setenv("TZ", "UTC")
			env.Setenv("AZB_CACHE", testenv.CacheDir(t))
			env.Values[scriptKey{}] = env.T()
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits,
			"samples": func(ts *testscript.TestScript, _ bool, _ []string) {
				ts.Setenv("SAMPLES", testenv.Sample(scriptT(ts), ""))
			},
			"needs": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Setenv("NEEDED", testenv.Program(scriptT(ts), args[0]))
			},
			"address": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Setenv(args[0], testenv.FreeAddress(scriptT(ts)))
			},
			"listening": func(ts *testscript.TestScript, _ bool, args []string) {
				testenv.WaitForListener(scriptT(ts), args[0])
			},
			"expand": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(os.Expand(ts.ReadFile(args[0]), ts.Getenv)), 0o644))
			},
			"replace": func(ts *testscript.TestScript, _ bool, args []string) {
				before, after, found := strings.Cut(ts.ReadFile(args[0]), strings.ReplaceAll(args[1], `\n`, "\n"))
				if !found {
					ts.Fatalf("%s lacks %s", args[0], args[1])
				}
				ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(before+strings.ReplaceAll(args[2], `\n`, "\n")+after), 0o644))
			},
			"plugin": func(ts *testscript.TestScript, _ bool, args []string) {
				build := testenv.Build
				if strings.HasSuffix(args[1], ".wasm") {
					build = testenv.BuildWasm
				}
				ts.Check(os.Symlink(build(scriptT(ts), args[0]), ts.MkAbs(args[1])))
			},
			"copydir": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(os.CopyFS(ts.MkAbs(args[1]), os.DirFS(ts.MkAbs(args[0]))))
			},
		},
	})
}

type scriptKey struct{}

// scriptT returns the running script's own test, so that a skip ends that script alone.
func scriptT(ts *testscript.TestScript) testing.TB { return ts.Value(scriptKey{}).(testing.TB) }

func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("%s ended with %d, want %s", strings.Join(args[1:], " "), code, args[0])
	}
}
