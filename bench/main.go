// Command bench measures azbridge beside OPA, cedar-go, Casbin and a bare HTTP
// server, and rewrites the tables and the plot in the docs. Run it with "make bench".
// It needs Linux, for /proc.
package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
)

type settings struct {
	bin, docs, dir string
	rounds         int
	duration       time.Duration
	only           string
	wrk            bool
}

func main() {
	var s settings
	flag.StringVar(&s.bin, "bin", "../bin", "the `folder` with azbridge, opa and plugins/")
	flag.StringVar(&s.docs, "docs", "", "the `folder` whose performance.md and performance.svg to rewrite")
	flag.IntVar(&s.rounds, "rounds", 31, "rounds, each of which loads every server in turn")
	flag.DurationVar(&s.duration, "duration", 500*time.Millisecond, "the length of one server's turn")
	flag.StringVar(&s.only, "only", "", "run only the servers with these comma-separated `keys`, or \"check\"")
	flag.StringVar(&s.dir, "keep", "", "leave each server's files and requests in this `folder`")
	_, noWrk := exec.LookPath("wrk")
	flag.BoolVar(&s.wrk, "wrk", noWrk == nil, "load with wrk, and not with this program's own generator")
	floor := flag.String("floor", "", "serve as the floor on this `address`")
	flag.Parse()
	run := s.run
	if *floor != "" {
		run = func() error { return serveFloor(*floor) }
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (s *settings) wants(key string) bool {
	return s.only == "" || strings.Contains(","+s.only+",", ","+key+",")
}

func (s *settings) run() (err error) {
	if s.dir == "" {
		if s.dir, err = os.MkdirTemp("", "azbridge-bench-"); err != nil {
			return err
		}
		defer os.RemoveAll(s.dir)
	}
	var r results
	if r.servers, err = s.compareServers(); err != nil {
		return err
	}
	if s.wants("check") {
		if r.checks, err = s.compareChecks(); err != nil {
			return err
		}
	}
	tables := r.tables(s)
	fmt.Print(tables)
	if s.docs == "" || s.only != "" {
		return nil
	}
	return writeDocs(s.docs, tables, r.plot())
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
