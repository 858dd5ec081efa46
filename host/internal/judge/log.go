package judge

import (
	"context"
	"fmt"
	"os"
	"time"

	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// log writes a record. With must it waits for the line, and reports whether it is in the log.
func (j *Judge) log(s *scratch, must bool) (ok bool) {
	if j.writer == nil {
		return !must
	}
	if s.line = s.record.Append(s.line[:0]); must {
		return j.writer.Commit(s.line) == nil
	}
	j.writer.Add(s.line)
	return true
}

// ReadableLog returns the path of the decision log, once what has been decided so far is in it,
// or else says why there is none to read.
func (j *Judge) ReadableLog(ctx context.Context) (path, whyNot string) {
	if j.writer == nil {
		return "", "No decision log is written"
	} else if j.logPath == decisionlog.Stdout {
		return "", "The decision log goes to standard output, which cannot be read back"
	} else if info, err := os.Stat(j.logPath); err == nil && !info.Mode().IsRegular() {
		return "", "The decision log goes to a pipe or a device, which cannot be read back"
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	j.writer.Flush(ctx)
	return j.logPath, ""
}

func (j *Judge) openLog() (err error) {
	if j.logPath == "" {
		return nil
	}
	cfg := j.gen.Config()
	if j.writer, err = j.shared.holdLog(j.logPath); err != nil && cfg.Emptied("decision_log", "path") {
		j.giveUpLog(err.Error())
	} else if err != nil {
		return cfg.Blame([]string{"decision_log", "path"}, err)
	}
	return nil
}

// SpareInputs gives up a log that is one of the config's files. Call it once they have all been read.
func (j *Judge) SpareInputs() {
	if j.logPath == "" || j.logPath == decisionlog.Stdout {
		return
	}
	if input, found := atomicfile.Among(j.logPath, j.gen.Config().Inputs()); found {
		j.giveUpLog(fmt.Sprintf("it is the input %s; name another file", input))
	}
}

func (j *Judge) giveUpLog(cause string) {
	outcome := "no decision is logged"
	if j.refuses {
		outcome += ", and so none is a Permit"
	}
	j.logPath = ""
	j.shared.Log.Warn(j.gen.Config().Errorf([]string{"decision_log", "path"}, "%s: %s", outcome, cause).Error())
}

// sharedLog is a decision log that consecutive generations write together.
type sharedLog struct {
	*decisionlog.Writer
	holders int
}

func (s *Shared) holdLog(path string) (*decisionlog.Writer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.logs == nil {
		s.logs = map[string]*sharedLog{}
	}
	if s.logs[path] == nil {
		complaint := rate.Sometimes{Interval: telemetry.ComplainEvery}
		writer, err := decisionlog.Open(path, func(written, lost int, err error) {
			s.Telemetry.Logged(written, lost)
			if err != nil {
				complaint.Do(func() { s.Log.Error("the decision log cannot be written", "path", path, "error", err) })
			}
		})
		if err != nil {
			return nil, err
		}
		s.logs[path] = &sharedLog{Writer: writer}
	}
	s.logs[path].holders++
	return s.logs[path].Writer, nil
}

func (s *Shared) releaseLog(path string) {
	s.mu.Lock()
	shared := s.logs[path]
	shared.holders--
	last := shared.holders == 0
	if last {
		delete(s.logs, path)
	}
	s.mu.Unlock()
	if !last {
		return
	}
	if err := shared.Close(); err != nil {
		s.Log.Error("the decision log may lack its last records", "path", path, "error", err)
	}
}
