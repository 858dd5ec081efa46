//go:build unix

package testenv

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// MariaDB is a MariaDB server on loopback that belongs to one test.
type MariaDB struct {
	// URL connects to the database "test" with every right, as an account that has Password.
	URL, Password string

	t            testing.TB
	dir, address string
	server       *daemon
}

// StartMariaDB makes an empty database and starts its server, which stops when the test ends.
func StartMariaDB(t testing.TB) *MariaDB {
	t.Helper()
	install := Program(t, "mariadb-install-db")
	dir, err := os.MkdirTemp("", "azbridge-mariadb-") // a socket's path must be short
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	m := &MariaDB{t: t, dir: dir, address: FreeAddress(t), Password: "s3cret-of-mariadb"}
	m.URL = "mysql://tester:" + m.Password + "@" + m.address + "/test"
	run(t, exec.Command(install, m.flags("--auth-root-authentication-method=normal", "--skip-test-db")...))
	m.Start()
	m.run("mysql", "CREATE DATABASE test CHARACTER SET utf8mb4; CREATE USER tester IDENTIFIED BY '"+m.Password+"'; GRANT ALL ON *.* TO tester")
	return m
}

func (m *MariaDB) flags(more ...string) []string {
	flags := []string{"--no-defaults", "--datadir=" + filepath.Join(m.dir, "data"), "--innodb-log-file-size=4M", "--skip-name-resolve"}
	if os.Geteuid() == 0 {
		flags = append(flags, "--user=root")
	}
	return append(flags, more...)
}

// Start starts a stopped server on the same address, and waits until it listens.
func (m *MariaDB) Start() {
	m.t.Helper()
	host, port, _ := net.SplitHostPort(m.address)
	cmd := exec.Command(Program(m.t, "mariadbd"), m.flags("--bind-address="+host, "--port="+port, "--socket="+filepath.Join(m.dir, "socket"))...)
	m.server = startDaemon(m.t, cmd, filepath.Join(m.dir, "log"), m.address)
}

// Stop ends the server at once, as a crash would.
func (m *MariaDB) Stop() { m.server.kill() }

// Freeze makes the server hang until it is stopped.
func (m *MariaDB) Freeze() { freeze(m.t, m.server.cmd.Process) }

// Exec runs statements in the database "test".
func (m *MariaDB) Exec(statements string) { m.run("test", statements) }

func (m *MariaDB) run(database, statements string) {
	m.t.Helper()
	host, port, _ := net.SplitHostPort(m.address)
	cmd := exec.Command(Program(m.t, "mariadb"), "--no-defaults", "--host="+host, "--port="+port, "--user=root", "--default-character-set=utf8mb4", database)
	cmd.Stdin = strings.NewReader(statements)
	run(m.t, cmd)
}
