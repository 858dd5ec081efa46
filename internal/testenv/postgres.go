//go:build unix

package testenv

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// Postgres is a PostgreSQL server on loopback that belongs to one test. It does
// not flush to disk.
type Postgres struct {
	// URL connects as the superuser, with no password. It outlives a restart.
	URL string

	t        testing.TB
	dir      string
	address  string
	account  *syscall.Credential // nil unless the test runs as root, which PostgreSQL refuses
	settings []string
	server   *exec.Cmd
	ended    chan struct{}
}

// StartPostgres makes an empty database cluster and starts its server, which
// stops when the test ends. Each setting is NAME=VALUE.
func StartPostgres(t testing.TB, settings ...string) *Postgres {
	t.Helper()
	initdb := Program(t, "initdb")
	// t.TempDir is closed to other accounts.
	dir, err := os.MkdirTemp("", "azbridge-postgres-")
	if err != nil {
		t.Fatal(err)
	}
	p := &Postgres{t: t, dir: dir, address: FreeAddress(t), settings: settings}
	p.URL = "postgres://postgres@" + p.address + "/postgres?sslmode=disable"
	t.Cleanup(func() {
		p.Stop()
		os.RemoveAll(dir)
	})
	if os.Geteuid() == 0 {
		nobody, err := user.Lookup("nobody")
		if err != nil {
			Missing(t, "PostgreSQL needs an account other than root: %v", err)
		}
		uid, _ := strconv.Atoi(nobody.Uid)
		gid, _ := strconv.Atoi(nobody.Gid)
		p.account = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		if err := os.Chown(dir, uid, gid); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := p.command(initdb, "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}
	p.Start()
	return p
}

// Start starts a stopped server on the same address, and waits until it serves.
func (p *Postgres) Start() {
	p.t.Helper()
	log, err := os.Create(filepath.Join(p.dir, "log"))
	if err != nil {
		p.t.Fatal(err)
	}
	defer log.Close()
	host, port, _ := net.SplitHostPort(p.address)
	server := p.command(Program(p.t, "postgres"), "-D", "data", "-h", host, "-p", port, "-k", "", "-F",
		"-c", "dynamic_shared_memory_type=mmap", "-c", "full_page_writes=off")
	for _, setting := range p.settings {
		server.Args = append(server.Args, "-c", setting)
	}
	server.Stdout, server.Stderr = log, log
	if err := server.Start(); err != nil {
		p.t.Fatal(err)
	}
	ended := make(chan struct{})
	p.server, p.ended = server, ended
	go func() {
		_ = server.Wait() // the log has the cause
		close(ended)
	}()
	Eventually(p.t, func() error {
		said, _ := os.ReadFile(log.Name())
		select {
		case <-ended:
			p.t.Fatalf("postgres ended:\n%s", said)
		default:
		}
		if !strings.Contains(string(said), "ready to accept ") {
			return fmt.Errorf("postgres is not ready:\n%s", said)
		}
		return nil
	})
}

// Stop ends the server at once, as a crash would. It does nothing to a stopped one.
func (p *Postgres) Stop() {
	if p.server == nil {
		return
	}
	// The server may have been frozen, or killed through its process id.
	for _, signal := range []syscall.Signal{syscall.SIGQUIT, syscall.SIGCONT} {
		if err := p.server.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
			p.t.Error(err)
		}
	}
	<-p.ended
	p.server = nil
}

// Restart is [Postgres.Stop] and then [Postgres.Start]. Committed data survives.
func (p *Postgres) Restart() {
	p.t.Helper()
	p.Stop()
	p.Start()
}

// StartStandby starts a streaming replica of the server, and waits until it serves.
func (p *Postgres) StartStandby() *Postgres {
	p.t.Helper()
	standby := &Postgres{t: p.t, dir: filepath.Join(p.dir, "standby"), address: FreeAddress(p.t), account: p.account}
	standby.URL = strings.Replace(p.URL, p.address, standby.address, 1)
	if out, err := p.command(Program(p.t, "pg_basebackup"), "-d", p.URL, "-D", "standby/data", "-R", "-N", "-c", "fast").CombinedOutput(); err != nil {
		p.t.Fatalf("pg_basebackup: %v\n%s", err, out)
	}
	p.t.Cleanup(standby.Stop)
	standby.Start()
	return standby
}

// Address returns the server's host and port.
func (p *Postgres) Address() string { return p.address }

// ServeTLS restarts the server so that it also takes TLS, with this certificate.
func (p *Postgres) ServeTLS(c *Credential) {
	p.t.Helper()
	pair := p.write("server.pem", c.CertPEM()+c.KeyPEM())
	p.settings = append(p.settings, "ssl=on", "ssl_cert_file="+pair, "ssl_key_file="+pair)
	p.Restart()
}

// StartBouncer starts PgBouncer in front of the server, and returns a URL like
// [Postgres.URL]. Each transaction gets any of its two sessions.
func (p *Postgres) StartBouncer() (url string) {
	p.t.Helper()
	address := FreeAddress(p.t)
	host, port, _ := net.SplitHostPort(p.address)
	_, ownPort, _ := net.SplitHostPort(address)
	config := p.write("bouncer.ini", fmt.Sprintf(`[databases]
postgres = host=%s port=%s
[pgbouncer]
listen_addr = %[1]s
listen_port = %[3]s
unix_socket_dir =
auth_type = trust
auth_file = %[4]s
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
`, host, port, ownPort, p.write("users", "\"postgres\" \"\"\n\"reader\" \"\"\n")))
	startDaemon(p.t, p.command(Program(p.t, "pgbouncer"), config), filepath.Join(p.dir, "bouncer.log"), address)
	return strings.Replace(p.URL, p.address, address, 1)
}

// write makes a file that only the server's account can read, and returns its path.
func (p *Postgres) write(name, content string) string {
	path := filepath.Join(p.dir, name)
	mustSucceed(p.t, os.WriteFile(path, []byte(content), 0o600))
	if p.account != nil {
		mustSucceed(p.t, os.Chown(path, int(p.account.Uid), int(p.account.Gid)))
	}
	return path
}

// PID returns the id of the running server's first process. Each connection has
// a child process of its own, which a signal to this one does not reach.
func (p *Postgres) PID() int { return p.server.Process.Pid }

func (p *Postgres) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = p.dir, []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: p.account}
	return cmd
}
