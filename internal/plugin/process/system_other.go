//go:build !linux

package process

import (
	"errors"
	"os"
	"syscall"
)

func seal(string, []byte) (*os.File, error) { return nil, errors.ErrUnsupported }

func attributes() *syscall.SysProcAttr { return nil }

func killGroup(*os.Process) {}
