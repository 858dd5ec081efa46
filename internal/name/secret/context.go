package secret

import (
	"context"
)

type blankerKey struct{}

// WithBlanker says how to take a request's masked values out of a text, for code that keeps
// or logs an error while it works for that request.
func WithBlanker(ctx context.Context, blank func(string) string) context.Context {
	return context.WithValue(ctx, blankerKey{}, blank)
}

// Blanked returns err itself unless its text has a value that ctx's blanker takes out.
func Blanked(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if blank, ok := ctx.Value(blankerKey{}).(func(string) string); ok {
		return Reword(err, blank)
	}
	return err
}

// Reword returns err with its text passed through blank.
func Reword(err error, blank func(string) string) error {
	if text := blank(err.Error()); text != err.Error() {
		return blankedError{text, err}
	}
	return err
}

// blankedError is still the kind of error that it was.
type blankedError struct {
	text  string
	cause error
}

func (e blankedError) Error() string { return e.text }
func (e blankedError) Unwrap() error { return e.cause }
