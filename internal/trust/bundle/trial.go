package bundle

import "context"

type trialKey string

// WithTrial has a host that is opened with the context take an archive for the named bundle.
// The host then touches neither that bundle's source, its credentials nor its kept copy,
// and lets the archive be unsigned. A server ignores it.
func WithTrial(ctx context.Context, name string, a *Archive) context.Context {
	return context.WithValue(ctx, trialKey(name), a)
}

// Trial returns the archive of [WithTrial], or nil.
func Trial(ctx context.Context, name string) *Archive {
	a, _ := ctx.Value(trialKey(name)).(*Archive)
	return a
}
