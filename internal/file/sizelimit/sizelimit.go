// Package sizelimit reads files up to a stated size, and refuses a larger one
// before it has taken any memory.
package sizelimit

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

// AnyFile is the limit for a file that has no lower one.
const AnyFile = 1 << 30

// ReadFile returns the content of a file that has at most limit bytes. The file
// may be a pipe, which is read only until it passes the limit.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return Read(file, limit)
}

// Read is [ReadFile] for an open file.
func Read(file *os.File, limit int64) ([]byte, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > limit {
		return nil, tooLarge(file.Name(), limit)
	}
	data := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(file, limit+1)); err != nil {
		return nil, err
	}
	if int64(data.Len()) > limit {
		return nil, tooLarge(file.Name(), limit)
	}
	return data.Bytes(), nil
}

// Check refuses a file that is larger than limit. Any other fault is left for
// whoever reads the file to report.
func Check(path string, limit int64) error {
	if info, err := os.Stat(path); err == nil && info.Size() > limit {
		return tooLarge(path, limit)
	}
	return nil
}

func tooLarge(path string, limit int64) error {
	size := fmt.Sprintf("%d bytes", limit)
	switch {
	case limit%(1<<30) == 0:
		size = fmt.Sprintf("%d GiB", limit>>30)
	case limit%(1<<20) == 0:
		size = fmt.Sprintf("%d MiB", limit>>20)
	}
	return fmt.Errorf("%s: the file is larger than %s, which is the limit", path, size)
}
