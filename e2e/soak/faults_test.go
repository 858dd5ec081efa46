//go:build linux

package soak

import (
	"crypto/tls"
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"github.com/azbridge/azbridge/internal/testenv"
)

// reach is who may notice a fault.
type reach int

const (
	nobody    reach = iota
	oneServer       // those who ask the first server alone, but not the client that fails over
	everybody
)

type fault struct {
	name  string
	reach reach
	// brief marks a fault that may be over before a request meets it.
	brief  bool
	inject func() (heal func())
}

func (s *site) faults(load *load) []fault {
	first := s.servers[0]
	nothing := func() {}
	return []fault{
		{"kill a plugin", oneServer, true, func() func() {
			for _, pid := range children(first.pid()) {
				must(s.t, syscall.Kill(pid, syscall.SIGKILL))
			}
			return nothing
		}},
		{"freeze a plugin", oneServer, false, func() func() { return freeze(s.t, children(first.pid())...) }},
		{"kill a server", oneServer, false, func() func() { first.kill(); return first.start }},
		{"freeze a server", oneServer, false, func() func() { return freeze(s.t, first.pid()) }},
		{"kill one directory replica", nobody, false, func() func() { s.replicas[0].Stop(); return s.replicas[0].Start }},
		{"freeze one directory replica", nobody, false, func() func() { return freeze(s.t, s.replicas[0].PID()) }},
		{"kill the root directory", nobody, false, func() func() { s.root.Stop(); return s.root.Start }},
		{"kill both replicas", everybody, false, func() func() {
			s.replicas[0].Stop()
			s.replicas[1].Stop()
			return func() { s.replicas[0].Start(); s.replicas[1].Start() }
		}},
		{"freeze both replicas", everybody, false, func() func() { return freeze(s.t, s.replicas[0].PID(), s.replicas[1].PID()) }},
		{"kill PostgreSQL", everybody, false, func() func() { s.postgres.Stop(); return s.postgres.Start }},
		{"freeze PostgreSQL", everybody, false, func() func() { return freeze(s.t, append(children(s.postgres.PID()), s.postgres.PID())...) }},
		{"kill the subject service", everybody, false, func() func() { s.subjects.kill(); return s.subjects.start }},
		{"reload another store", nobody, false, func() func() { return func() { load.swapStore() } }},
		{"reload a broken store", nobody, false, func() func() {
			good := s.stores[load.store.Load().current].XML
			testenv.WriteFiles(s.t, s.dir, map[string]string{"store.xml": string(good[:len(good)/2])})
			s.awaitReload("false")
			return func() {
				testenv.WriteFiles(s.t, s.dir, map[string]string{"store.xml": string(good)})
				s.awaitReload("true")
			}
		}},
		{"rotate the certificates", nobody, false, func() func() { return s.rotate }},
		{"fill the log's disk", oneServer, false, s.fillDisk},
	}
}

func (s *site) awaitReload(ok string) {
	for _, server := range s.servers {
		server.await("/status", `"ok": `+ok)
	}
}

// rotate replaces the servers' certificate, and waits until both present the new one.
func (s *site) rotate() {
	fresh := s.ca.Issue("/CN=pdp")
	testenv.WriteFiles(s.t, s.dir, map[string]string{"pdp.pem": fresh.CertPEM(), "pdp.key": fresh.KeyPEM()})
	config := &tls.Config{RootCAs: s.ca.Pool(), Certificates: []tls.Certificate{s.ca.Issue("/CN=service").TLS()}}
	for _, server := range s.servers {
		testenv.Eventually(s.t, func() error {
			conn, err := tls.Dial("tcp", server.address, config)
			if err != nil {
				return err
			}
			defer conn.Close()
			if !conn.ConnectionState().PeerCertificates[0].Equal(fresh.Cert) {
				return errors.New("the old certificate is still in use")
			}
			return nil
		})
	}
}

func (s *site) fillDisk() (heal func()) {
	filler := filepath.Join(s.disk, "filler")
	if err := os.WriteFile(filler, make([]byte, 129<<20), 0o644); !errors.Is(err, syscall.ENOSPC) {
		s.t.Fatalf("filling the disk: %v", err)
	}
	return func() { must(s.t, os.Remove(filler)) }
}
