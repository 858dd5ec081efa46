package watch

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestAFileThatIsRenamedOverReadsWhole(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not replace an open file")
	}
	path := filepath.Join(t.TempDir(), "file")
	versions := [2]string{strings.Repeat("a", 1<<16), strings.Repeat("b", 1<<17)}
	replace := func(n int) error {
		return errors.Join(os.WriteFile(path+".new", []byte(versions[n%2]), 0o600), os.Rename(path+".new", path))
	}
	done, fault := make(chan struct{}), replace(0)
	go func() {
		defer close(done)
		for n := 0; n < 300 && fault == nil; n++ {
			fault = replace(n)
		}
	}()
	for {
		if data, err := new(Set).ReadFile(path); err != nil || string(data) != versions[0] && string(data) != versions[1] {
			<-done
			t.Fatalf("read %d bytes, %v", len(data), err)
		}
		select {
		case <-done:
			if fault != nil {
				t.Fatal(fault)
			}
			return
		default:
		}
	}
}
