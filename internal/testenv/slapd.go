//go:build unix

package testenv

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// SlapdOptions describes an OpenLDAP server.
type SlapdOptions struct {
	Suffix string
	// LDIF holds the entries, parents first, starting with the suffix. If it is empty the
	// database is too, and has no reader.
	LDIF string
	// Address is where to listen, for servers that refer to each other. Empty picks one.
	Address string
	// Schemas lists schema files to load after core, cosine and inetorgperson.
	Schemas []string
	// TLS, if set, turns on StartTLS and [Slapd.TLSURL].
	TLS *Credential
	// Global holds further lines that come before the database.
	Global string
	// Config holds further lines for the database. Its "access" lines come first.
	Config string
}

// Slapd is an OpenLDAP server on loopback that belongs to one test. Anonymous users
// may read nothing, and an unpaged search gives at most 500 entries.
type Slapd struct {
	// URL and TLSURL outlive a restart.
	URL, TLSURL string
	Suffix      string
	// Reader may read everything with Password, and Admin may write with
	// AdminPassword. No two servers have the same passwords.
	Reader, Password     string
	Admin, AdminPassword string

	t      testing.TB
	dir    string
	server *daemon
}

const slapdConfig = `%s
modulepath /usr/lib/ldap
moduleload back_mdb
%s
threads 4
database mdb
suffix "%s"
rootdn "%s"
rootpw %s
directory "%s"
maxsize 1073741824
dbnosync
index objectClass eq
%s
limits users size.soft=500 size.hard=500 size.prtotal=unlimited
access to attrs=userPassword by anonymous auth by * none
access to * by users read by * none
`

// StartSlapd loads and starts a server, which stops when the test ends.
func StartSlapd(t testing.TB, opts SlapdOptions) *Slapd {
	t.Helper()
	slapadd := Program(t, "slapadd")
	if opts.Address == "" {
		opts.Address = FreeAddress(t)
	}
	s := &Slapd{
		URL: "ldap://" + opts.Address, Suffix: opts.Suffix, t: t, dir: t.TempDir(),
		Reader: "cn=reader," + opts.Suffix, Password: rand.Text(),
		Admin: "cn=admin," + opts.Suffix, AdminPassword: rand.Text(),
	}
	var global strings.Builder
	stock := []string{"/etc/ldap/schema/core.schema", "/etc/ldap/schema/cosine.schema", "/etc/ldap/schema/inetorgperson.schema"}
	for _, schema := range append(stock, opts.Schemas...) {
		if _, err := os.Stat(schema); err != nil {
			Missing(t, "slapd needs its schema: %v", err)
		}
		fmt.Fprintf(&global, "include %q\n", schema)
	}
	if opts.TLS != nil {
		cert, key := opts.TLS.Write(s.dir, "server")
		fmt.Fprintf(&global, "TLSCertificateFile %q\nTLSCertificateKeyFile %q\n", cert, key)
		s.TLSURL = "ldaps://" + FreeAddress(t)
	}
	WriteFiles(t, s.dir, map[string]string{
		"slapd.conf": fmt.Sprintf(slapdConfig, &global, opts.Global, s.Suffix, s.Admin, s.AdminPassword, s.dir, opts.Config),
		"data.ldif": fmt.Sprintf("%s\n\ndn: %s\nobjectClass: person\ncn: reader\nsn: reader\nuserPassword: %s\n",
			strings.TrimSpace(opts.LDIF), s.Reader, s.Password),
	})
	if opts.LDIF != "" {
		run(t, exec.Command(slapadd, "-q", "-f", filepath.Join(s.dir, "slapd.conf"), "-l", filepath.Join(s.dir, "data.ldif")))
	}
	s.Start()
	return s
}

// Start starts a stopped server on the same addresses, and waits until it listens.
func (s *Slapd) Start() {
	s.t.Helper()
	urls := strings.TrimSpace(s.URL + " " + s.TLSURL)
	cmd := exec.Command(Program(s.t, "slapd"), "-d", "none", "-s", "0", "-f", filepath.Join(s.dir, "slapd.conf"), "-h", urls)
	addresses := strings.Fields(strings.NewReplacer("ldap://", "", "ldaps://", "").Replace(urls))
	s.server = startDaemon(s.t, cmd, filepath.Join(s.dir, "log"), addresses...)
}

// Stop ends the server at once, as a crash would. Its entries survive.
func (s *Slapd) Stop() { s.server.kill() }

// Restart is [Slapd.Stop] and then [Slapd.Start].
func (s *Slapd) Restart() {
	s.t.Helper()
	s.Stop()
	s.Start()
}

// PID returns the id of the server's process.
func (s *Slapd) PID() int { return s.server.cmd.Process.Pid }

// Freeze makes the server hang: connections are accepted, and nothing is answered.
func (s *Slapd) Freeze() { freeze(s.t, s.server.cmd.Process) }

// Thaw undoes [Slapd.Freeze].
func (s *Slapd) Thaw() { s.signal(syscall.SIGCONT) }

func (s *Slapd) signal(signal syscall.Signal) {
	if err := s.server.cmd.Process.Signal(signal); err != nil {
		s.t.Errorf("signalling slapd: %v", err)
	}
}

// Modify applies LDIF changes as the administrator. A record with no changetype adds.
func (s *Slapd) Modify(changes string) {
	s.t.Helper()
	cmd := exec.Command(Program(s.t, "ldapmodify"), "-a", "-M", "-x", "-H", s.URL, "-D", s.Admin, "-w", s.AdminPassword)
	cmd.Stdin = strings.NewReader(changes)
	run(s.t, cmd)
}

// YAML returns the server as one item of a directory's "servers" in a config. It
// writes the reader's password to a file of its own.
func (s *Slapd) YAML() string {
	WriteFiles(s.t, s.dir, map[string]string{"password": s.Password + "\n"})
	return fmt.Sprintf("{url: %q, suffix: %q, bind: %q, password: {file: %q}}", s.URL, s.Suffix, s.Reader, filepath.Join(s.dir, "password"))
}
