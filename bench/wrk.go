package main

import (
	"bufio"
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

//go:embed wrk.lua
var wrkScript []byte

// wrkLoad is [ownLoad] by wrk, with one thread. A script cannot tell which request a reply
// belongs to, so the questions that want each answer have a run of their own.
func wrkLoad(dir, address string, exchanges []exchange) (generator, error) {
	requests := map[string][]byte{}
	for _, e := range exchanges {
		requests[string(e.want)] = append(append(requests[string(e.want)], e.request...), 0)
	}
	marks, files := slices.Sorted(maps.Keys(requests)), map[string][]byte{"wrk.lua": wrkScript}
	for i, mark := range marks {
		files["requests"+strconv.Itoa(i)] = requests[mark]
	}
	sent := make([]int, len(marks))
	return func(length time.Duration) (turn, error) {
		var all turn
		for i, mark := range marks {
			cmd := exec.Command("wrk", "-t1", "-c"+strconv.Itoa(connections), "-d1m", "--timeout", "10s", "-s", "wrk.lua", "http://"+address,
				"--", "requests"+strconv.Itoa(i), mark, strconv.Itoa(sent[i]))
			cmd.Dir = dir
			t, err := runWrk(cmd, length/time.Duration(len(marks)))
			if err != nil {
				return turn{}, fmt.Errorf("wrk, wanting %s: %w", mark, err)
			}
			sent[i] += t.answers
			share := time.Duration(len(marks))
			all.answers, all.p50, all.p99 = all.answers+t.answers, all.p50+t.p50/share, all.p99+t.p99/share
			// This is the rate at which as many questions of each kind are answered.
			all.rate += 1 / t.rate / float64(share)
		}
		all.rate = 1 / all.rate
		return all, nil
	}, writeFiles(dir, files)
}

// runWrk interrupts wrk, which counts only whole seconds itself. It then goes on to its next tenth of one.
func runWrk(cmd *exec.Cmd, length time.Duration) (turn, error) {
	cmd.Stderr = os.Stderr
	pipe, err := cmd.StdoutPipe()
	if err != nil {
		return turn{}, err
	}
	if err := cmd.Start(); err != nil {
		return turn{}, err
	}
	out := bufio.NewReader(pipe)
	if _, err = out.ReadString('\n'); err == nil {
		time.Sleep(length)
		err = cmd.Process.Signal(os.Interrupt)
	}
	printed, readErr := io.ReadAll(out)
	if err := cmp.Or(cmd.Wait(), err, readErr); err != nil {
		return turn{}, err
	}
	_, result, _ := bytes.Cut(printed, []byte("\nresult"))
	var answers, micros, p50, p99, lost int
	rest := bytes.NewBuffer(result)
	if _, err := fmt.Fscan(rest, &answers, &micros, &p50, &p99, &lost); err != nil {
		return turn{}, fmt.Errorf("no result in %q: %w", printed, err)
	}
	switch wrong := strings.TrimSpace(rest.String()); {
	case wrong != "":
		return turn{}, fmt.Errorf("wrong answer: %s", wrong)
	case lost > 0:
		return turn{}, fmt.Errorf("%d requests were lost", lost)
	case answers == 0:
		return turn{}, errors.New("no request was answered")
	}
	return turn{answers, 1e6 * float64(answers) / float64(micros), time.Duration(p50) * time.Microsecond, time.Duration(p99) * time.Microsecond}, nil
}
