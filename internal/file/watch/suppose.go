package watch

import "context"

type supposeKey struct{}

type supposed struct {
	path string
	data []byte
}

// Suppose returns a context for trying an edit before it is written. A tool that loads a
// site under it takes data for the content of the file at path, which must exist. A copy
// under another name would not do, since other paths follow from a config's name.
func Suppose(ctx context.Context, path string, data []byte) context.Context {
	return context.WithValue(ctx, supposeKey{}, supposed{path, data})
}

// Supposing applies what [Suppose] put in ctx to a set that nothing has read yet, and returns it.
func (s *Set) Supposing(ctx context.Context) *Set {
	if edit, ok := ctx.Value(supposeKey{}).(supposed); ok && s.get(edit.path).err == nil {
		s.files[edit.path].data = edit.data
	}
	return s
}
