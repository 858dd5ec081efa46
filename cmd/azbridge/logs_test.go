//go:build unix

package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

func TestNoReaderOfALogHoldsBackARevocation(t *testing.T) {
	for name, fail := range map[string]func(reader, writer *os.File){
		"gone": func(reader, _ *os.File) { reader.Close() },
		"stalled": func(_, writer *os.File) {
			_ = writer.SetWriteDeadline(time.Now().Add(time.Second))
			_, _ = writer.Write(make([]byte, 4<<20)) // until the pipe is full
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			reader, writer, err := os.Pipe()
			if err != nil {
				t.Fatal(err)
			}
			defer reader.Close()
			defer writer.Close()
			fail(reader, writer)

			address := testenv.FreeAddress(t)
			config := testsite.Campus(t, testsite.Config+testsite.Chain+"decision_log: {path: '-'}\n")
			server := exec.CommandContext(t.Context(), "azbridge", "serve", "--config", config)
			server.Env, server.Stdout, server.Stderr = append(os.Environ(), "AZBRIDGE_LISTEN_ADDRESS="+address), writer, writer
			if err := server.Start(); err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = server.Wait() }) // it was killed
			await := func(permit bool) {
				t.Helper()
				testenv.Eventually(t, func() error {
					reply, err := http.Post("http://"+address+"/access/v1/evaluation", "application/json", strings.NewReader(
						`{"subject":{"type":"user","id":"/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer"},
						"resource":{"type":"url","id":"https://cluster.physics.campus.test"},"action":{"name":"createManagedJob"}}`))
					if err != nil {
						return err
					}
					defer reply.Body.Close()
					if body, _ := io.ReadAll(reply.Body); !strings.Contains(string(body), fmt.Sprintf(`"decision":%v`, permit)) {
						return errors.New(string(body))
					}
					return nil
				})
			}
			// The first reload has a line to log, and the second comes after it.
			await(true)
			testsite.Edit(t, config, "subjects.xml", "CN=Alice Archer", "CN=Another")
			await(false)
			testsite.Edit(t, config, "subjects.xml", "CN=Another", "CN=Alice Archer")
			await(true)
		})
	}
}

func TestAToolWhoseReaderHasGoneExitsWith2InSilence(t *testing.T) {
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	reader.Close()
	defer writer.Close()
	var said strings.Builder
	tool := exec.Command("azbridge", "version")
	tool.Stdout, tool.Stderr = writer, &said
	if err := tool.Run(); tool.ProcessState.ExitCode() != 2 || said.Len() > 0 {
		t.Errorf("%v, and it said %q", err, said.String())
	}
}
