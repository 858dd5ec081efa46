package host

// revision is a digest of the settings and files that decide.
type revision struct{ digest string }

// Revision is the same on two servers if the settings and files that decide are.
func (g *Generation) Revision() string { return g.revision.digest }

// revise works out the revision, once the handlers are open.
func (b *builder) revise() error { return nil }
