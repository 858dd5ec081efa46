// Package abi is the wire contract between the host and a plugin: the messages of
// abi.proto, and their conversion to and from the sdk's types. It uses no
// reflection, which would be slow in a Wasm guest.
//
// Decoded messages share memory with their input, so never reuse a buffer that has
// been decoded.
package abi

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// Version is the ABI that this build speaks.
const Version = int(Abi_ABI_VERSION)

// Mismatch is the error for a plugin that speaks another ABI.
func Mismatch(version int) error {
	advice := "rebuild the plugin for this release"
	if version > Version {
		advice = "upgrade azbridge"
	}
	return fmt.Errorf("the plugin speaks ABI version %d, but this azbridge speaks version %d: %s", version, Version, advice)
}

// Marshal encodes a message.
func Marshal(m interface{ MarshalVT() ([]byte, error) }) []byte {
	data, _ := m.MarshalVT() // only proto2's required fields can make it fail
	return data
}

// TimeLeft is the timeout_us for a call made under ctx: 0 if it has no deadline.
func TimeLeft(ctx context.Context) uint64 {
	deadline, ok := ctx.Deadline()
	if !ok {
		return 0
	}
	return uint64(max(time.Until(deadline).Microseconds(), 1))
}

// Timeout reads a timeout_us, giving limit for one that is absent or longer.
func Timeout(us uint64, limit time.Duration) time.Duration {
	if us == 0 || us > uint64(limit.Microseconds()) {
		return limit
	}
	return time.Duration(us) * time.Microsecond
}

func (c Cause) sentinel() error {
	switch c {
	case Cause_CAUSE_NOT_CONFIGURED:
		return sdk.ErrNotConfigured
	case Cause_CAUSE_NOT_GRANTED:
		return sdk.ErrNotGranted
	case Cause_CAUSE_NO_SUCH_ENTRY:
		return sdk.ErrNoSuchEntry
	case Cause_CAUSE_DEADLINE:
		return context.DeadlineExceeded
	case Cause_CAUSE_CANCELLED:
		return context.Canceled
	case Cause_CAUSE_NO_SUCH_ATTRIBUTE:
		return sdk.ErrNoSuchAttribute
	case Cause_CAUSE_BAD_QUERY:
		return sdk.ErrBadQuery
	default:
		return nil
	}
}

// FromError converts an error, which may be nil.
func FromError(err error) *Error {
	if err == nil {
		return nil
	}
	out := &Error{Message: err.Error()}
	for cause := Cause_CAUSE_NOT_CONFIGURED; cause.sentinel() != nil; cause++ {
		if errors.Is(err, cause.sentinel()) {
			out.Cause = cause
			break
		}
	}
	if blamed, ok := errors.AsType[*sdk.ConfigError](err); ok {
		out.Config = &ConfigError{Path: blamed.Path, Message: blamed.Message}
	}
	return out
}

// Err returns an error with the same text, for which errors.Is and errors.As find
// the sdk's errors as they did on the other side. It is nil if e is.
func (e *Error) Err() error {
	if e == nil {
		return nil
	}
	out := &remoteError{message: e.Message}
	if sentinel := e.Cause.sentinel(); sentinel != nil {
		out.causes = append(out.causes, sentinel)
	}
	if e.Config != nil {
		out.causes = append(out.causes, &sdk.ConfigError{Path: e.Config.Path, Message: e.Config.Message})
	}
	if out.message == "" {
		out.message = "the plugin gave an error with no message"
		if len(out.causes) > 0 {
			out.message = out.causes[len(out.causes)-1].Error()
		}
	}
	return out
}

type remoteError struct {
	message string
	causes  []error
}

func (e *remoteError) Error() string   { return e.message }
func (e *remoteError) Unwrap() []error { return e.causes }

// each converts a slice. An empty one becomes nil, as it does on the wire.
func each[A, B any](in []A, convert func(A) B) []B {
	if len(in) == 0 {
		return nil
	}
	out := make([]B, len(in))
	for i := range in {
		out[i] = convert(in[i])
	}
	return out
}

func retype[B, A ~string](in []A) []B {
	return each(in, func(s A) B { return B(s) })
}
