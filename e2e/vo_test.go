//go:build unix

package e2e

import (
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// voExample is a copy of examples/vo on free ports, started as docs/vo.md says.
type voExample struct {
	*site
	program, guide string
	// pids has the servers' processes, by the port that the guide gives each.
	pids map[string]int
}

func startVOExample(t *testing.T) *voExample {
	e := &voExample{site: &site{t: t, dir: t.TempDir()}, program: testenv.Build(t, "./cmd/azbridge"), pids: map[string]int{}}
	programs := map[string]string{"azbridge": e.program}
	for _, name := range []string{"slapd", "slapadd", "ldapmodify", "ldappasswd", "nginx", "openssl", "curl"} {
		programs[name] = testenv.Program(t, name)
	}
	started, free := []string{"6360", "6361", "6362", "8080", "8443"}, map[string]string{}
	for _, port := range append(started, "8081") {
		_, free[port], _ = net.SplitHostPort(testenv.FreeAddress(t))
	}
	ports := regexp.MustCompile(`[: []\d{4}\b`)
	move := func(text string) string {
		return ports.ReplaceAllStringFunc(text, func(found string) string {
			if port, ok := free[found[1:]]; ok {
				return found[:1] + port
			}
			return found
		})
	}
	files, _ := filepath.Glob(testenv.Root(t, "examples", "vo", "*.*"))
	for _, file := range files {
		info, err := os.Stat(file)
		if err == nil {
			err = os.WriteFile(e.path(info.Name()), []byte(move(readFile(t, file))), info.Mode())
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	e.guide = move(readRoot(t, "docs/vo.md"))
	commands := strings.Split(move(recipe(t, "docs/vo.md", "Start it")), "\n")
	e.run("sh", "-c", commands[0])
	for i, port := range started {
		name, args, _ := strings.Cut(strings.TrimSuffix(commands[i+1], " &"), " ")
		e.start("127.0.0.1:"+free[port], "sh", "-c", `echo $$ >started; exec "$0" `+args, programs[name])
		pid, err := strconv.Atoi(strings.TrimSpace(readFile(t, e.path("started"))))
		if err != nil {
			t.Fatal(err)
		}
		e.pids[port] = pid
	}
	return e
}

// follow runs a section of the guide, and returns how many of its commands were not try.sh.
func (e *voExample) follow(heading string) (commands int) {
	_, section, _ := strings.Cut(e.guide, "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, step := range consoleSteps(section) {
		var waits bool
		if step.command, waits = strings.CutPrefix(step.command, "sleep 1; "); waits {
			testenv.Eventually(e.t, func() error { return step.run(e.program, e.dir) })
		} else if err := step.run(e.program, e.dir); err != nil {
			e.t.Fatalf("%s: %v", heading, err)
		}
		if !strings.HasPrefix(step.command, "./try.sh ") {
			commands++
		}
	}
	return commands
}

// expect checks who gets each file through nginx. Everyone else must get 403.
func (e *voExample) expect(when string, readers map[string]string) {
	if err := e.try(readers); err != nil {
		e.t.Fatalf("%s: %v", when, err)
	}
}

func (e *voExample) try(readers map[string]string) error {
	step := consoleStep{command: "./try.sh", code: "0"}
	for _, url := range slices.Sorted(maps.Keys(readers)) {
		step.command += " '" + url + "'"
		step.output += fmt.Sprintf("%-32s %s\n", url, readers[url])
	}
	step.output = strings.TrimSpace(step.output)
	return step.run(e.program, e.dir)
}

// ended reports whether the process that was started for a port is over.
func (e *voExample) ended(port string) bool {
	pid, err := syscall.Wait4(e.pids[port], nil, syscall.WNOHANG, nil)
	return pid != 0 || err != nil
}

func TestTheVOGuide(t *testing.T) {
	const (
		news, archive, genomes = "www.vo.test/news", "www.vo.test/archive/f", "se.biology.vo.test/genomes/f"
		data, old              = "se.physics.vo.test/data/f", "se.physics.vo.test/old/f"
		home, nearMiss         = "se.physics.vo.test/user/alice/f", "se.physics.vo.test/user/ALICE/f"
	)
	physics := func(who string) map[string]string {
		return map[string]string{data: who, old: who, home: who, nearMiss: who}
	}
	e, readers := startVOExample(t), map[string]string{}
	for _, event := range []struct {
		heading  string
		commands int
		changes  map[string]string
	}{
		// The policy of /data names Dave, who is not in the VO, and leaves out Vera, its administrator.
		{"Start it", 1, map[string]string{
			news: "Alice Bob Mallory Vera", genomes: "Alice Bob Mallory Vera", archive: "Bob Vera", old: "Bob Vera",
			data: "Alice Mallory Vera", home: "Alice Vera", nearMiss: "Vera",
		}},
		// It names Mallory too. One chain keeps her out and lets Vera in.
		{"A ban", 1, map[string]string{news: "Alice Bob Vera", genomes: "Alice Bob Vera", data: "Alice Vera"}},
		{"A lockdown", 1, physics("Vera")},
		{"A department joins", 1, map[string]string{genomes: "Bob Vera"}},
		{"A department is expelled", 1, physics("Vera")},
		{"A new password for the departments", 3, nil},
	} {
		if got := e.follow(event.heading); got != event.commands {
			t.Errorf("%s takes %d commands, want %d", event.heading, got, event.commands)
		}
		maps.Copy(readers, event.changes)
		e.expect(event.heading, readers)
		e.run(e.program, "check", "--strict")
		if e.ended("8080") || e.ended("8443") {
			t.Fatalf("%s: azbridge or nginx is not the process that was started", event.heading)
		}
	}

	if err := syscall.Kill(e.pids["6361"], syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, func() error {
		if !e.ended("6361") {
			return fmt.Errorf("the expelled department's server still runs")
		}
		return nil
	})
	e.expect("with its server gone", physics("Vera"))

	// A ban of its domain refuses Vera too.
	e.run("sh", "-c", "echo 'resource https://physics.vo.test' >>banned.txt")
	testenv.Eventually(t, func() error { return e.try(physics("nobody")) })

	// A department that is only down does not take the root's policy either.
	if err := syscall.Kill(e.pids["6362"], syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	e.expect("with Biology down", map[string]string{
		news: readers[news], genomes: "Alice(500) Bob(500) Dave(500) Mallory(500) Vera(500)",
	})
}
