package decisionlog

import (
	"bufio"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestANamedPipeNeedsNoReaderToBeOpened(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	must(t, syscall.Mkfifo(path, 0o600))
	w, _ := open(t, path)
	w.Add([]byte("early\n"))
	reader, err := os.Open(path)
	must(t, err)
	if line, err := bufio.NewReader(reader).ReadString('\n'); line != "early\n" {
		t.Errorf("got %q, %v", line, err)
	}
	must(t, reader.Close())
	if w.Commit([]byte("unread\n")) == nil {
		t.Error("a record was committed to a pipe with no reader")
	}
}
