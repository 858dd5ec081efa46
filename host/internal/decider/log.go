package decider

import (
	"fmt"

	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// log writes a record. With must it waits for the line, and reports whether it is in the log.
func (d *Decider) log(s *scratch, must bool) (ok bool) {
	if d.writer == nil {
		return !must
	}
	if s.line = s.record.Append(s.line[:0]); must {
		return d.writer.Commit(s.line) == nil
	}
	d.writer.Add(s.line)
	return true
}

func (d *Decider) openLog() (err error) {
	if d.logPath == "" {
		return nil
	}
	cfg := d.gen.Config()
	if d.writer, err = d.shared.holdLog(d.logPath); err != nil && cfg.Emptied("decision_log", "path") {
		d.giveUpLog(err.Error())
	} else if err != nil {
		return cfg.Blame([]string{"decision_log", "path"}, err)
	}
	return nil
}

// SpareInputs gives up a log that is one of the config's files. Call it once they have all been read.
func (d *Decider) SpareInputs() {
	if d.logPath == "" || d.logPath == decisionlog.Stdout {
		return
	}
	if input, found := atomicfile.Among(d.logPath, d.gen.Config().Inputs()); found {
		d.giveUpLog(fmt.Sprintf("it is the input %s; name another file", input))
	}
}

func (d *Decider) giveUpLog(cause string) {
	outcome := "no decision is logged"
	if d.refuses {
		outcome += ", and so none is a Permit"
	}
	d.logPath = ""
	d.shared.Log.Warn(d.gen.Config().Errorf([]string{"decision_log", "path"}, "%s: %s", outcome, cause).Error())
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
