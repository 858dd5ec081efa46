package decisionlog

import (
	"io/fs"
	"os"
)

// Stdout is the path that means standard output.
const Stdout = "-"

// logFile is whatever file a path names at the time of each write, so that
// rotation needs no signal.
type logFile struct {
	path string
	file *os.File
	info fs.FileInfo
	// torn is true while the file ends in the middle of a line.
	torn bool
}

func openLogFile(path string) (*logFile, error) {
	if path == Stdout {
		return &logFile{path: path, file: os.Stdout}, nil
	}
	f := &logFile{path: path}
	return f, f.open()
}

func (f *logFile) open() error {
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return err
	}
	f.file, f.info, f.torn = file, info, endsMidLine(f.path, info)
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
	if f.file == nil {
		if err := f.open(); err != nil {
			return 0, err
		}
	}
	if f.torn {
		if _, err := f.file.WriteString("\n"); err != nil {
			return 0, err
		}
	}
	n, err := f.file.Write(lines)
	f.torn = n > 0 && lines[n-1] != '\n'
	return n, err
}

func (f *logFile) close() {
	if f.info != nil {
		f.file.Close()
		f.file, f.info = nil, nil
	}
}
