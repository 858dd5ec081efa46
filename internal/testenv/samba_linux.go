package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

const ownNetwork = "AZB_OWN_NETWORK"

// InOwnNetwork runs a top-level test again, in a process with a network namespace
// of its own that holds only loopback. It returns true in that process; in the
// first it reports that run's outcome and returns false. It needs root.
func InOwnNetwork(t *testing.T) bool {
	t.Helper()
	ip := Program(t, "ip")
	if os.Getenv(ownNetwork) == t.Name() {
		run(t, exec.Command(ip, "link", "set", "lo", "up"))
		return true
	}
	if os.Geteuid() != 0 {
		Missing(t, "a network namespace needs root")
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(self, "-test.v", "-test.timeout=9m", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	cmd.Dir, cmd.Env = startDir, append(os.Environ(), ownNetwork+"="+t.Name())
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	out, err := cmd.CombinedOutput()
	switch {
	case cmd.ProcessState == nil:
		Missing(t, "cannot make a network namespace: %v", err)
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	case !strings.Contains(string(out), "--- PASS: "+t.Name()+" "):
		Missing(t, "the test did not run:\n%s", out)
	}
	t.Logf("%s", out)
	return false
}

// Samba is an Active Directory domain controller for the domain CORP, or corp.test.
// It takes simple binds only over TLS.
type Samba struct {
	URL, Suffix, DomainSID string
	Admin, Password        string
	// CA signed the server's certificate, and CAFile holds it.
	CA     *CA
	CAFile string

	t testing.TB
}

// StartSamba provisions and starts a domain controller, which stops when the test
// ends. Its ports are fixed, so the test must be [InOwnNetwork].
func StartSamba(t testing.TB) *Samba {
	t.Helper()
	if os.Getenv(ownNetwork) == "" {
		t.Fatal("StartSamba needs InOwnNetwork")
	}
	server, tool, dir := Program(t, "samba"), Program(t, "samba-tool"), t.TempDir()
	s := &Samba{
		URL: "ldaps://127.0.0.1", Suffix: "DC=corp,DC=test", DomainSID: "S-1-5-21-1-2-3",
		Admin: "Administrator@corp.test", Password: "Only-for-tests-1",
		CA: NewCA(t, "/CN=Corp CA", RSA), t: t,
	}
	s.CAFile, _ = s.CA.Write(dir, "ca")
	cert, key := s.CA.Issue("/CN=dc1.corp.test", RSA).Write(dir, "server")
	if err := os.Chmod(key, 0o600); err != nil {
		t.Fatal(err)
	}
	WriteFiles(t, dir, map[string]string{"empty.conf": ""})
	var settings []string
	for _, setting := range []string{
		"server services = ldap", "interfaces = 127.0.0.1", "bind interfaces only = yes",
		"disable netbios = yes", "multicast dns register = no",
		"tls certfile = " + cert, "tls keyfile = " + key, "tls cafile = " + s.CAFile,
		"pid directory = " + dir, "log file = " + dir + "/samba.log", "ncalrpc dir = " + dir + "/ncalrpc",
		"winbindd socket directory = " + dir + "/winbindd", "ntp signd socket directory = " + dir + "/ntp",
	} {
		settings = append(settings, "--option="+setting)
	}
	run(t, exec.Command(tool, append([]string{
		"domain", "provision", "-s", filepath.Join(dir, "empty.conf"), "--targetdir=" + dir,
		"--realm=CORP.TEST", "--domain=CORP", "--host-name=dc1", "--host-ip=127.0.0.1", "--server-role=dc",
		"--dns-backend=NONE", "--adminpass=" + s.Password, "--domain-sid=" + s.DomainSID,
	}, settings...)...))
	cmd := exec.Command(server, append([]string{"-s", filepath.Join(dir, "etc", "smb.conf"), "-F", "-M", "single", "--debug-stdout"}, settings...)...)
	startDaemon(t, cmd, filepath.Join(dir, "log"), "127.0.0.1:636")
	return s
}

// Modify applies LDIF changes as the administrator. A record with no changetype adds.
func (s *Samba) Modify(changes string) {
	s.t.Helper()
	cmd := exec.Command(Program(s.t, "ldapmodify"), "-a", "-x", "-H", s.URL, "-D", s.Admin, "-w", s.Password)
	cmd.Env, cmd.Stdin = append(os.Environ(), "LDAPTLS_CACERT="+s.CAFile), strings.NewReader(changes)
	run(s.t, cmd)
}
