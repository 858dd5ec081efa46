//go:build linux

package soak

import (
	"context"
	"flag"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/callout"
)

var reloads = flag.Int("reloads", 6, "how many reloads TestReloads makes; a multiple of 3 ends with the modes it began with")

// generationFiles fit only each other: the map's SID, the tree's policy set and the
// store's role all carry the generation's number, so any mixture is a Deny.
func generationFiles(n int) map[string]string {
	return map[string]string{
		fmt.Sprintf("%d.map", n):  fmt.Sprintf(`<SubjectMap><Subject name="alice" sid="S-1-9-%d"/></SubjectMap>`, n),
		fmt.Sprintf("%d.ldif", n): fmt.Sprintf("dn: dc=test\nobjectClass: domain\ndescription: policy:App%d\n", n),
		fmt.Sprintf("%d.xml", n): fmt.Sprintf(`<AzAdminManager MajorVersion="1" MinorVersion="0">
<AzApplication Guid="00000000-0000-4000-8000-000000000001" Name="App%d">
<AzOperation Guid="00000000-0000-4000-8000-000000000002" Name="read"><OperationID>1</OperationID></AzOperation>
<AzRole Guid="00000000-0000-4000-8000-000000000003" Name="generation %[1]d">
<OperationLink>00000000-0000-4000-8000-000000000002</OperationLink><Member>S-1-9-%[1]d</Member></AzRole>
</AzApplication></AzAdminManager>`, n),
	}
}

// TestReloads replaces every file and moves every handler to another mode, again and
// again, under load.
func TestReloads(t *testing.T) {
	dir, server, built := t.TempDir(), newDaemon(t), plugins{}
	publish := func(n int) {
		mode := func(i int) string { return []string{"builtin", "process", "wasm"}[(n+i)%3] }
		testenv.WriteFiles(t, dir, generationFiles(n))
		testenv.WriteFiles(t, dir, map[string]string{"c.yaml": fmt.Sprintf(`version: 1
listen: {address: %q}
admin: {address: %q}
directories: {tree: {ldif: %[3]d.ldif}}
handlers:
  subjects: {%s, files: {map: %[3]d.map}, limits: &limits {timeout: 1m}}
  resources: {%[5]s, grants: {ldap: [tree]}, cache: {ttl: 1h}, limits: *limits}
  rbac: {%s, files: {store: %[3]d.xml}, limits: *limits}
chains: {main: {enrich: [subjects, resources], decide: [rbac]}}
`, server.address, server.admin, n, built.keys(t, "subjectmap", mode(0)), built.keys(t, "ldapresolver", mode(1)), built.keys(t, "azman", mode(2)))})
	}
	var serving, answers atomic.Int64
	cycle := func(times int) {
		stop := startAsking(t, server.address, &serving, &answers)
		defer stop()
		for range times {
			next := serving.Load() + 1
			publish(int(next))
			if status, body := server.ask("POST", "/reload"); status != 200 || t.Failed() {
				t.Fatalf("reload %d: %d %s", next, status, body)
			}
			serving.Store(next)
		}
	}
	publish(0)
	server.args = []string{"serve", "--log-level", "warn", "--config", filepath.Join(dir, "c.yaml")}
	server.start()
	server.await("/readyz", "ok")

	// Every plugin has been compiled and run once before the first reading.
	cycle(3)
	before := settled(server, func(u usage) bool { return u.children == 1 })
	cycle(*reloads)
	after := settled(server, func(u usage) bool {
		return u.children == before.children && u.descriptors <= before.descriptors && u.goroutines <= before.goroutines+2
	})
	t.Logf("%d reloads and %d answers; before %+v, after %+v", *reloads, answers.Load(), before, after)
	if answers.Load() < int64(*reloads) || *reloads >= 100 && after.residentMiB > before.residentMiB*5/4 {
		t.Error("too few answers, or memory grew")
	}
}

// settled waits until a server's usage is acceptable and has stopped falling.
func settled(d *daemon, acceptable func(usage) bool) (last usage) {
	d.t.Helper()
	testenv.Eventually(d.t, func() error {
		time.Sleep(time.Second)
		previous := last
		if last = d.usage(); !acceptable(last) || last.descriptors != previous.descriptors || last.residentMiB < previous.residentMiB {
			return fmt.Errorf("the server holds %+v", last)
		}
		return nil
	})
	return last
}

// startAsking checks that every answer is a Permit, from a generation no older than
// the one that was serving when it was asked.
func startAsking(t *testing.T, address string, serving, answers *atomic.Int64) (stop func()) {
	client, err := callout.New(callout.Config{Servers: []string{"http://" + address}, Timeout: 2 * time.Minute})
	must(t, err)
	role := regexp.MustCompile(`role "generation (\d+)"|$`)
	var done atomic.Bool
	var workers sync.WaitGroup
	for range 8 {
		workers.Go(func() {
			for ; !done.Load(); time.Sleep(2 * time.Millisecond) {
				oldest := serving.Load()
				answer := client.Ask(context.Background(), callout.Question{Subject: "alice", Resource: "https://host.test/", Action: "read"})
				if n, err := strconv.ParseInt(role.FindStringSubmatch(answer.Reason)[1], 10, 64); !answer.Permitted() || err != nil || n < oldest {
					t.Errorf("generation %d was serving, and the answer is %+v", oldest, answer)
					return
				}
				answers.Add(1)
			}
		})
	}
	return func() {
		done.Store(true)
		workers.Wait()
		client.Close()
	}
}
