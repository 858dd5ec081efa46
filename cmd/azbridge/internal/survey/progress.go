package survey

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

// Progress tells a person that long work is going on. Short work prints nothing,
// and a nil Progress never does.
type Progress struct {
	done, total   atomic.Int64
	stop, stopped chan struct{}
}

// ShowProgress reports to w until [Progress.Stop]: on one line if it is a terminal,
// and otherwise a line now and then.
func ShowProgress(w io.Writer, doing string) *Progress {
	every, end := 5*time.Second, "\n"
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		every, end = 500*time.Millisecond, "\r"
	}
	return showProgress(w, doing, every, end)
}

func showProgress(w io.Writer, doing string, every time.Duration, end string) *Progress {
	p := &Progress{stop: make(chan struct{}), stopped: make(chan struct{})}
	go func() {
		defer close(p.stopped)
		ticker := time.NewTicker(every)
		defer ticker.Stop()
		for width := 0; ; {
			select {
			case <-ticker.C:
				line := fmt.Sprintf("%s: %d so far", doing, p.done.Load())
				if total := p.total.Load(); total > 0 {
					line = fmt.Sprintf("%s: %d%%", doing, 100*p.done.Load()/total)
				}
				width = max(width, len(line))
				fmt.Fprintf(w, "%-*s%s", width, line, end)
			case <-p.stop:
				if end == "\r" && width > 0 {
					fmt.Fprint(w, strings.Repeat(" ", width), end)
				}
				return
			}
		}
	}()
	return p
}

// Expect adds to the work that is to be done.
func (p *Progress) Expect(steps int) {
	if p != nil {
		p.total.Add(int64(steps))
	}
}

// Step counts one piece of work.
func (p *Progress) Step() {
	if p != nil {
		p.done.Add(1)
	}
}

// Stop ends the reports.
func (p *Progress) Stop() {
	close(p.stop)
	<-p.stopped
}
