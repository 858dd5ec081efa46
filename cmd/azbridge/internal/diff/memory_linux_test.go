package diff

import (
	"os/exec"
	"regexp"
	"slices"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

// BenchmarkMemory runs the built command on sites where every role is taken away, and gives its
// peak resident size.
func BenchmarkMemory(b *testing.B) {
	binary := testenv.Build(b, "./cmd/azbridge")
	for name, size := range map[string]struct{ users, operations, hosts int }{"a-million-grants": {1000, 1000, 1}, "50000-hosts": {20, 1, 50_000}} {
		b.Run(name, func(b *testing.B) {
			site, policies := aztest.Large(size.users, 1, size.operations), slices.Repeat([]testsite.Policy{{Application: "App0"}}, size.hosts)
			site.GrantAll()
			old := testsite.Generated(b, site, policies, testsite.Config+testsite.Chain)
			site.Store.Applications[0].Roles = nil
			site.Write()
			next, peak := testsite.Generated(b, site, policies, testsite.Config+testsite.Chain), int64(0)
			for b.Loop() {
				diff := exec.CommandContext(b.Context(), binary, "diff", old, next)
				if out, _ := diff.Output(); !regexp.MustCompile(`(?m)^0 gained, 1000000 lost`).Match(out) {
					b.Fatalf("it printed %s", out)
				}
				peak = max(peak, diff.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
			}
			b.ReportMetric(float64(peak)/1024, "MiB")
		})
	}
}
