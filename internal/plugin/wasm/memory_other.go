//go:build !linux

package wasm

import (
	"errors"
	"os"
)

func (*mapped) trim() {}

func imageFile([]segment, int) (*os.File, error) { return nil, errors.ErrUnsupported }
