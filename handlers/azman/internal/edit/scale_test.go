package edit

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// wide returns a store in which n roles, and n scopes, each link to the operation "all".
func wide(n int) []byte {
	xml := []byte(`<AzAdminManager><AzApplication Name="A"><AzOperation Guid="all" Name="all"/><AzRole Name="big">`)
	for i := range n {
		xml = fmt.Appendf(xml, "<OperationLink>o%d</OperationLink>", i)
	}
	xml = append(xml, `</AzRole><AzRole Name="empty"/>`...)
	for i := range n {
		xml = fmt.Appendf(xml, `<AzOperation Guid="o%d" Name="Op%[1]d"/>
<AzRole Name="r%[1]d"><OperationLink>all</OperationLink><Member>S-1-9-%[1]d</Member></AzRole>
<AzScope Name="s%[1]d"><AzRole Name="r"><OperationLink>all</OperationLink><Member>S-1-9-1-%[1]d</Member></AzRole></AzScope>`, i)
	}
	return append(xml, "</AzApplication></AzAdminManager>"...)
}

// Each walk over the store allocates, so a walk for every link or name shows in the
// bytes allocated.
func TestEditsGrowNoFasterThanTheStore(t *testing.T) {
	for _, command := range []string{
		"remove operation all --force", "remove operation all --force --dry-run",
		"assign role empty OPERATIONS", "unassign role big OPERATIONS", "add task new OPERATIONS",
	} {
		cost := func(n int) uint64 {
			var operations strings.Builder
			for i := range n {
				fmt.Fprintf(&operations, " --operation op%d", i)
			}
			f, words := newFile(t, wide(n)), strings.Fields(strings.Replace(command, "OPERATIONS", operations.String(), 1))
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			f.must(words[0], words[1:]...)
			runtime.ReadMemStats(&after)
			return after.TotalAlloc - before.TotalAlloc
		}
		if small, large := cost(250), cost(1000); large > 6*small {
			t.Errorf("%s: four times the store took %d bytes, not about four times %d", command, large, small)
		}
	}
}

func TestRemovalReadsTagsWithOddAttributes(t *testing.T) {
	const role = `<AzRole Name="a > b" Description='"/>'`
	store := func(rest string) string {
		return `<AzAdminManager><AzApplication Name="A"><AzTask Name="t"/>` + rest + `</AzApplication></AzAdminManager>`
	}
	f := newFile(t, []byte(store(`<AzOperation Guid="o" Name="o"/>`+role+`><OperationLink>o</OperationLink></AzRole>`)))
	f.must("remove", "operation", "o", "--force")
	if got := string(f.read()); got != store(role+"/>") {
		t.Errorf("got %s", got)
	}
}

func TestNamesWithTwoMeanings(t *testing.T) {
	f := newFile(t, []byte(`<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o" Name="erase"><OperationID>9</OperationID></AzOperation>
<AzOperation Guid="p" Name="read"/><AzTask Guid="outer" Name="work"/>
<AzScope Name="s"><AzTask Guid="inner" Name="Work"/><AzRole Name="r"/></AzScope></AzApplication></AzAdminManager>`))
	if out, err := execute("add", f.path, "task", "9", "--operation", "read"); err != nil || !strings.Contains(out, `note: the action "9" names both task "9"`) {
		t.Errorf("got %q, %v", out, err)
	}
	assign := []string{"assign", f.path, "role", "r", "--scope", "s", "--task"}
	if _, err := execute(slices.Concat(assign, []string{"work"})...); err == nil || !strings.Contains(err.Error(), `"work" names both task "Work" of scope "s"`) {
		t.Errorf("got %v", err)
	}
	if out, err := execute(slices.Concat(assign, []string{"outer"})...); err != nil || strings.Contains(out, "note") {
		t.Errorf("got %q, %v", out, err)
	}
}
