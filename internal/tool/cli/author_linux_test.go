package cli

import (
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/cobra"
)

func TestAnAccountWithNoNameCannotChooseOne(t *testing.T) {
	const stranger = 2_000_004_242
	if os.Getenv("USER") == "impostor" {
		if err := syscall.Setuid(stranger); err != nil {
			t.Skip("only root can take another identity")
		}
		_ = json.NewEncoder(os.Stdout).Encode(Author(&cobra.Command{}))
		return
	}
	child := exec.Command(os.Args[0], "-test.v", "-test.run", t.Name())
	child.Env = []string{"USER=impostor", "HOME=/"}
	out, _ := child.Output()
	if strings.Contains(string(out), "--- SKIP") {
		t.Skip("only root can take another identity")
	}
	if !strings.Contains(string(out), `"who":"uid 2000004242"`) || !strings.Contains(string(out), `"claimed":"impostor"`) {
		t.Errorf("got %s", out)
	}
}

func TestAnAccountIsNamedByItsUID(t *testing.T) {
	if got := accountName("#old:x:7:7::/:\nbad\nbob:x:70:7::/:\nann:x:7:1::/:\n", "7"); got != "ann" {
		t.Errorf("got %q", got)
	}
}
