package survey

import (
	"bufio"
	"io"
	"testing"
	"time"
)

func TestLongWorkShowsProgress(t *testing.T) {
	r, w := io.Pipe()
	p := showProgress(w, "comparing", time.Millisecond, "\n")
	defer p.Stop()
	defer r.Close()
	p.Expect(4)
	p.Step()
	lines := bufio.NewScanner(r)
	for range 3 { // two lines may have been made before the step
		lines.Scan()
	}
	if got := lines.Text(); len(got) < 14 || got[:14] != "comparing: 25%" {
		t.Errorf("got %q", got)
	}
}
