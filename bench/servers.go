package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// contender is one server, with what has been measured of it.
type contender struct {
	key, label string
	size       size
	protocol   protocol
	// command prepares the server's folder, and returns what to run there.
	command func(c *contender, w *workload, address string) (*exec.Cmd, error)

	dir, admin string
	load       generator
	process    *process

	turns    []turn
	startups []time.Duration
	// memory is the most resident memory after any turn, in MiB.
	memory float64
	reload time.Duration
	// busy is the processor time that the server took over all the turns.
	busy time.Duration
}

func (s *settings) contenders() []*contender {
	const store = "{store: store.xml}"
	builtin := s.azbridge("builtin", "azman", store, "")
	all := []*contender{
		{key: "floor", label: "Floor: net/http, fixed reply", size: standard, protocol: toFloor, command: floorCommand},
		{key: "opa", label: "OPA 1.22.4", size: standard, protocol: toOPA, command: s.opa},
		{key: "saml", label: "SAML, all built in", size: standard, protocol: overSAML, command: builtin},
		{key: "ogsa", label: "OGSA callout, all built in", size: standard, protocol: overOGSA, command: builtin},
		{key: "authzen", label: "AuthZEN, all built in", size: standard, protocol: overAuthZEN, command: builtin},
		{key: "logged", label: "SAML with the decision log", size: standard, protocol: overSAML, command: s.azbridge("builtin", "azman", store, "decision_log: {path: decisions.log}")},
		{key: "bans", label: "SAML with 100,000 bans", size: standard, protocol: overSAML, command: s.bans},
		{key: "process", label: "SAML, azman as a process", size: standard, protocol: overSAML, command: s.azbridge("process", "plugins/azman", store, "")},
		{key: "wasm", label: "SAML, azman as Wasm", size: standard, protocol: overSAML, command: s.azbridge("wasm", "plugins/azman.wasm", store, "")},
		{key: "lean", label: "The same, without JScript", size: standard, protocol: overSAML, command: s.azbridge("wasm", "plugins/azman-nojscript.wasm", store, "")},
		{key: "rust", label: "SAML, a Rust guest as Wasm", size: standard, protocol: overSAML, command: s.rust},
		{key: "cedar", label: "AuthZEN, 1,000 Cedar policies", size: standard, protocol: overAuthZEN, command: s.cedar},
		{key: "opa-tokens", label: "OPA, with tokens", size: standard, protocol: withTokens(toOPA), command: s.opa},
		{key: "tokens", label: "Cedar, with tokens", size: standard, protocol: withTokens(overAuthZEN), command: s.cedar},
		{key: "tenfold", label: "SAML, ten times the data", size: tenfold, protocol: overSAML, command: builtin},
		{key: "million", label: "SAML, a million subjects", size: million, protocol: overSAML, command: builtin},
	}
	_, noRust := os.Stat(filepath.Join(s.bin, rustGuest))
	if noRust != nil && s.wants("rust") {
		progress("leaving out the Rust guest: %v", noRust)
	}
	return slices.DeleteFunc(all, func(c *contender) bool { return !s.wants(c.key) || c.key == "rust" && noRust != nil })
}

func floorCommand(_ *contender, _ *workload, address string) (*exec.Cmd, error) {
	self, err := os.Executable()
	return exec.Command(self, "-floor", address), err
}

func (s *settings) opa(c *contender, w *workload, address string) (*exec.Cmd, error) {
	cmd := exec.Command(filepath.Join(s.bin, "opa"), "run", "--server", "--addr", address, "--skip-version-check",
		"--log-level", "error", "--optimize-store-for-read-speed", filepath.Join(c.dir, "policy.rego"), filepath.Join(c.dir, "data.json"))
	if cmd.Env = append(os.Environ(), "GOGC=400"); !c.protocol.tokens {
		return cmd, w.writeRego(c.dir, policy)
	}
	cmd.Args = append(cmd.Args, "--set", "caching.inter_query_builtin_value_cache.named.io_jwt.max_num_entries=100000")
	return cmd, w.writeRego(c.dir, tokenPolicy())
}

const configFormat = `directories: {grid: {ldif: resources.ldif}}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  resources: {builtin: ldapresolver, grants: {ldap: [grid]}, cache: {ttl: 30s}}
  rbac: {%s, files: %s}
chains: {main: {enrich: [subjects, resources], decide: [rbac]}}
%s
`

func (s *settings) azbridge(mode, code, files, extra string) func(*contender, *workload, string) (*exec.Cmd, error) {
	return func(c *contender, w *workload, address string) (_ *exec.Cmd, err error) {
		handler := mode + ": " + code
		if mode != "builtin" {
			path, _ := filepath.Abs(filepath.Join(s.bin, code))
			data, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			handler = fmt.Sprintf(`%s: %q, sha256: "%x"`, mode, path, sha256.Sum256(data))
		}
		if err := w.writeSite(c.dir); err != nil {
			return nil, err
		}
		return s.serve(c, address, fmt.Sprintf(configFormat, handler, files, extra))
	}
}

// serve returns the command for a config, to which it adds the listeners.
func (s *settings) serve(c *contender, address, config string) (_ *exec.Cmd, err error) {
	if c.admin, err = freeAddress(); err != nil {
		return nil, err
	}
	cmd := exec.Command(filepath.Join(s.bin, "azbridge"), "serve", "--log-level", "warn", "--config", filepath.Join(c.dir, "azbridge.yaml"))
	return cmd, writeFiles(c.dir, map[string][]byte{"azbridge.yaml": fmt.Appendf(nil, "version: 1\nlisten: {address: %s}\nadmin: {address: %s}\n%s", address, c.admin, config)})
}

// compareServers loads the servers in turn, round after round, so that a drift in
// the machine's speed touches all alike.
func (s *settings) compareServers() ([]*contender, error) {
	all, workloads := s.contenders(), map[size]*workload{}
	for _, c := range all {
		if workloads[c.size] == nil {
			workloads[c.size] = newWorkload(c.size)
		}
		progress("starting %s", c.label)
		c.dir = filepath.Join(s.dir, c.key)
		if err := c.launch(workloads[c.size], s.wrk); err != nil {
			return nil, fmt.Errorf("%s: %w", c.label, err)
		}
		defer c.process.stop()
	}
	clear(workloads)
	for round := range s.rounds + 1 { // the first one warms up
		progress("round %d of %d", round, s.rounds)
		for i := range all {
			c := all[(i+round)%len(all)]
			_, before := c.process.usage()
			t, err := c.load(s.duration)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.label, err)
			}
			resident, after := c.process.usage()
			if c.memory = max(c.memory, resident); round > 0 {
				c.turns, c.busy = append(c.turns, t), c.busy+after-before
			}
		}
	}
	for _, c := range all {
		if err := c.timeReload(); err != nil {
			return nil, fmt.Errorf("%s: %w", c.label, err)
		}
	}
	return all, nil
}

// launch starts the server three times, to time it, and leaves the last running.
func (c *contender) launch(w *workload, wrk bool) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	newLoad := ownLoad
	if wrk {
		newLoad = wrkLoad
	}
	if c.load, err = newLoad(filepath.Join(c.dir, "load"), address, w.exchanges(c.protocol)); err != nil {
		return err
	}
	model, err := c.command(c, w, address)
	if err != nil {
		return err
	}
	for range 3 {
		if c.process != nil {
			c.process.stop()
		}
		cmd := exec.Command(model.Path, model.Args[1:]...)
		cmd.Env = model.Env
		if c.process, err = start(cmd, address); err != nil {
			return err
		}
		c.startups = append(c.startups, c.process.startup)
	}
	return nil
}

// timeReload changes the subject map, and times POST /reload.
func (c *contender) timeReload() error {
	subjects, err := os.ReadFile(filepath.Join(c.dir, "subjects.xml"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if err := writeFiles(c.dir, map[string][]byte{"subjects.xml": append(subjects, '\n')}); err != nil {
		return err
	}
	began := time.Now()
	resp, err := http.Post("http://"+c.admin+"/reload", "", nil)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if c.reload = time.Since(began); resp.StatusCode != http.StatusOK {
		cause, _ := io.ReadAll(resp.Body)
		return fmt.Errorf("the reload was refused: %s", cause)
	}
	return nil
}
