package sizelimit_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
)

func TestAFileIsRefusedUnreadOneBytePastTheLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, make([]byte, 1<<20+1), 0o600); err != nil {
		t.Fatal(err)
	}
	if data, err := sizelimit.ReadFile(path, 1<<20+1); len(data) != 1<<20+1 || errors.Join(err, sizelimit.Check(path, 1<<20+1)) != nil {
		t.Errorf("at the limit: %d bytes, %v", len(data), err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	_, err = sizelimit.Read(file, 1<<20)
	read, _ := file.Seek(0, io.SeekCurrent)
	if err == nil || !strings.Contains(err.Error(), "larger than 1 MiB") || read != 0 || sizelimit.Check(path, 1<<20) == nil {
		t.Errorf("past the limit: %v, after %d bytes", err, read)
	}
}

func TestAPipeIsHeldToTheLimit(t *testing.T) {
	for content, fits := range map[string]bool{"1234": true, "12345": false} {
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		_, _ = w.WriteString(content)
		w.Close()
		if data, err := sizelimit.Read(r, 4); (err == nil) != fits || fits && string(data) != content {
			t.Errorf("%s: got %q, %v", content, data, err)
		}
		r.Close()
	}
}
