//go:build unix

package host_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

func TestReloadsAndProbesDoNotLockTheAccount(t *testing.T) {
	const suffix = "dc=example,dc=test"
	server := testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: suffix, Global: "moduleload ppolicy", Config: "overlay ppolicy\nppolicy_default cn=rule," + suffix,
		LDIF: "dn: " + suffix + "\nobjectClass: domain\n\ndn: cn=rule," + suffix +
			"\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: userPassword\npwdLockout: TRUE\npwdMaxFailure: 4\n",
	})
	// Each name makes a new directory, with connections and probes of its own.
	files := func(name int, password string) map[string]string {
		return map[string]string{"password": password, "c.yaml": fmt.Sprintf(`version: 1
directories: {d%d: {servers: [{url: %q, suffix: %q, bind: %q, password: {file: password}}]}}
handlers: {all: {builtin: all}}
chains: {main: {decide: [all]}}
`, name, server.URL, suffix, server.Reader)}
	}
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{answering("all", sdk.Permit)}, Watch: true}, files(0, "stale"))
	if err != nil {
		t.Fatal(err)
	}
	probed := func() (status host.DirectoryStatus) {
		testenv.Eventually(t, func() error {
			if status = r.Status().Directories[0]; status.Requests == 0 || status.Failures > 0 && status.Healthy {
				return errors.New("the server has not been probed")
			}
			return nil
		})
		return status
	}
	for name := range 8 {
		r.write(files(name, "stale"))
		r.reload()
		if status := probed(); !strings.Contains(status.Problem, "invalid credentials") {
			t.Errorf("with a stale password: %+v", status)
		}
	}
	r.write(files(0, server.Password))
	r.reload()
	if status := probed(); !status.Healthy {
		t.Errorf("with the right password: %+v", status)
	}
}
