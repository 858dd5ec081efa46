package decisionlog

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
)

// Stdout is the path that means standard output.
const Stdout = "-"

// logFile is whatever file a path names at the time of each write, so that
// rotation needs no signal.
type logFile struct {
	path string
	out  io.Writer // nil while no file is open
	// file and info are nil for a stream that the log did not open.
	file *os.File
	info fs.FileInfo
	// torn is true while the file ends in the middle of a line.
	torn bool
}

func openLogFile(path string) (*logFile, error) {
	if path == Stdout {
		return &logFile{out: os.Stdout}, nil
	}
	f := &logFile{path: path}
	// A named pipe that has no reader must not hold up a reload. The first write waits for one.
	err := f.open(syscall.O_NONBLOCK)
	if info, statErr := os.Stat(path); errors.Is(err, syscall.ENXIO) && statErr == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		err = nil
	}
	return f, err
}

func (f *logFile) open(flags int) error {
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|flags, 0o640)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return err
	}
	f.out, f.file, f.info, f.torn = file, file, info, endsMidLine(f.path, info)
	return nil
}

func endsMidLine(path string, info fs.FileInfo) bool {
	if !info.Mode().IsRegular() || info.Size() == 0 {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var last [1]byte
	_, err = file.ReadAt(last[:], info.Size()-1)
	return err == nil && last[0] != '\n'
}

// write appends whole lines and returns how many bytes of them went out. With no
// lines it only lets go of a file that was rotated away, so that deleting that
// file frees its space.
func (f *logFile) write(lines []byte) (int, error) {
	if f.info != nil {
		if now, err := os.Stat(f.path); err != nil || !os.SameFile(now, f.info) {
			f.close()
		}
	}
	if len(lines) == 0 {
		return 0, nil
	}
	if f.out == nil {
		if err := f.open(0); err != nil {
			return 0, err
		}
	}
	if f.torn {
		if _, err := io.WriteString(f.out, "\n"); err != nil {
			return 0, err
		}
	}
	n, err := f.out.Write(lines)
	f.torn = n > 0 && lines[n-1] != '\n'
	return n, err
}

func (f *logFile) close() {
	if f.info != nil {
		f.file.Close()
		f.out, f.file, f.info = nil, nil, nil
	}
}
