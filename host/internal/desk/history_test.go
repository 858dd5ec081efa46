package desk_test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

func TestAPartHasNoHistoryOfAnotherThatHadItsName(t *testing.T) {
	t.Parallel()
	program, s := testenv.Build(t, "./cmd/azbridge"), newSite(t).start()
	azman := func(commands ...string) {
		for _, command := range commands {
			verb, rest, _ := strings.Cut(command, " ")
			if out, err := exec.Command(program, append([]string{"azman", verb, s.path("store.xml")}, strings.Fields(rest)...)...).CombinedOutput(); err != nil {
				t.Fatalf("%s: %v: %s", command, err, out)
			}
		}
		s.reload()
	}
	hana, ivan := s.as("hana"), s.as("ivan")
	for i, c := range []struct {
		commands []string
		says     string
	}{
		{[]string{"rename role Operator Chief --scope gpu", "add role Operator --scope gpu"}, "Created"},
		{[]string{"remove role Operator --scope gpu", "rename role Chief Operator --scope gpu"}, "Renamed"},
		{[]string{"rename scope gpu old", "rename scope cpu gpu", "rename role Submitter Operator --scope gpu"}, "Renamed"},
		{[]string{"rename scope gpu cpu", "rename scope old gpu --reason Secret"}, "Renamed"},
	} {
		ivan.confirm(adding("S-1-9-1-4242", operator).with("reason", "Secret")).is(200)
		azman("add operation "+fmt.Sprint("op", i), "assign role Operator --scope gpu --operation "+fmt.Sprint("op", i))
		hana.get("/history").is(200, "Secret", "Changed")
		ivan.confirm(removing("S-1-9-1-4242", operator)).is(200)
		azman(c.commands...)
		for _, page := range []string{"/history", "/history?handler=rbac&part=" + operator} {
			hana.get(page).is(200, c.says, "!Secret", "!4242", "!cpu")
		}
	}
}
