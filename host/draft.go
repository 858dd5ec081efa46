package host

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/internal/trust/token"
	"github.com/azbridge/azbridge/sdk"
)

// maxDrafts bounds the memory of drafts, each of which holds a second copy of a policy.
const maxDrafts = 4

var (
	// ErrStale says that a file is no longer what the generation loaded. Try again with the next one.
	ErrStale = errors.New("the policy has changed meanwhile")
	// ErrNotInForce says that an edit was written and recorded, but that the server does not go by it.
	ErrNotInForce = errors.New("the change is saved, but it is not in force yet")
)

// EditableFile is the file in which a handler's roles and groups get their members.
type EditableFile struct {
	// Path is where it is, and SHA256 the hash of the content that the generation loaded.
	Path, SHA256 string
	// Readers are all the handlers that have this file, by any path.
	Readers []string
}

// Editable returns a handler's editable file, or an error that tells an editor why there is none.
func (g *Generation) Editable(handler string) (EditableFile, error) {
	l := g.links[handler]
	if l == nil {
		return EditableFile{}, fmt.Errorf("there is no handler %q", handler)
	}
	files := g.cfg.Handlers[handler].Files
	source, named := files[l.description.Edits]
	if _, edits := l.handler.(sdk.Editor); !edits || !named || source.Path == "" {
		for _, source := range files {
			if source.URL != "" {
				return EditableFile{}, errors.New("it is kept in a directory, so it must be changed there")
			}
		}
		return EditableFile{}, fmt.Errorf("the handler %s cannot edit a policy of this kind", handler)
	}
	if name, _, ok := g.cfg.Bundled(source.Path); ok {
		return EditableFile{}, fmt.Errorf("it comes from the bundle %s, so it must be changed where that is built, and published anew", name)
	}
	file := EditableFile{Path: g.cfg.Path(source.Path), SHA256: l.fileDigests[l.description.Edits]}
	// Another server may ask for a signature that this one does not.
	signed := slices.ContainsFunc([]string{file.Path, atomicfile.Resolve(file.Path)}, func(path string) bool {
		_, err := os.Lstat(path + policysig.Suffix)
		return err == nil
	})
	for _, name := range slices.Sorted(maps.Keys(g.cfg.Handlers)) {
		for _, other := range g.cfg.Handlers[name].Files {
			if _, _, bundled := g.cfg.Bundled(other.Path); !bundled && other.Path != "" && sameFile(g.cfg.Path(other.Path), file.Path) {
				file.Readers, signed = append(file.Readers, name), signed || len(other.Signers) > 0
			}
		}
	}
	if file.Readers = slices.Compact(file.Readers); signed {
		return EditableFile{}, errors.New("it is signed, and a change would break the signature; whoever signs it must make the change")
	}
	return file, nil
}

// sameFile reports whether replacing the file at one path changes what the other reads.
func sameFile(a, b string) bool {
	a, errA := filepath.Abs(a)
	b, errB := filepath.Abs(b)
	return errA == nil && errB == nil && atomicfile.Resolve(a) == atomicfile.Resolve(b)
}

// Draft is an edit that has been worked out and loaded, but not written.
type Draft struct {
	// Trial answers as the server would after the edit. It is valid until Close.
	Trial *Generation
	// File is as it is before the edit.
	File EditableFile

	host    *Host
	base    *Generation
	handler string
	edit    sdk.Edit
	data    []byte
	// Close frees the draft. Call it after Commit too, and before asking for another.
	Close func()
}

// Draft has a handler of g, which the caller holds, work out an edit. The edit's File is
// filled in here. The error is [ErrStale] if the file has changed since g was loaded.
func (h *Host) Draft(ctx context.Context, g *Generation, handler string, edit sdk.Edit) (_ *Draft, err error) {
	file, err := g.Editable(handler)
	if err != nil {
		return nil, err
	}
	select {
	case h.drafts <- struct{}{}:
	case <-ctx.Done():
		return nil, fmt.Errorf("waiting for other edits: %w", ctx.Err())
	}
	d := &Draft{File: file, host: h, base: g, handler: handler, edit: edit}
	d.Close = sync.OnceFunc(func() {
		if d.Trial != nil {
			d.Trial.close()
		}
		<-h.drafts
	})
	defer func() {
		if err != nil {
			d.Close()
		}
	}()
	edit.File.Name = file.Path
	if edit.File.Data, err = sizelimit.ReadFile(file.Path, sizelimit.AnyFile); err != nil {
		return nil, err
	}
	if plugin.Pin(edit.File.Data) != file.SHA256 {
		return nil, ErrStale
	}
	editor := g.links[handler].handler.(sdk.Editor) // Editable has checked
	if d.data, err = guarded(ctx, func(ctx context.Context) ([]byte, error) { return editor.Edit(ctx, edit) }); err != nil {
		return nil, err
	}
	if err := d.load(ctx, g); err != nil {
		return nil, err
	}
	return d, d.check(ctx, g)
}

// editedFiles are the files on disk, but for the one that a draft changes.
type editedFiles struct {
	bundledFiles
	draft *Draft
}

func (f *editedFiles) ReadFile(path string) ([]byte, error) {
	if sameFile(path, f.draft.File.Path) {
		return f.draft.data, nil
	}
	return f.Set.ReadFile(path)
}

// load makes the trial: g, with the file's readers opened anew.
func (d *Draft) load(ctx context.Context, g *Generation) error {
	if !g.Retain() {
		return ErrStale
	}
	d.Trial = &Generation{
		number: g.number, loaded: g.loaded, cfg: g.cfg.WithFiles(&editedFiles{bundledFiles{Set: new(watch.Set), cfg: g.cfg, held: g.bundles}, d}), bundles: g.bundles,
		schemes: g.schemes, resources: g.resources, router: g.router, gradual: g.gradual, snapshots: map[*subtree]*snapshot{},
		chains: map[string]*chain{}, links: maps.Clone(g.links), directories: g.directories, databases: g.databases, tokens: token.Verifier{Issuers: g.tokens.Issuers},
		holds: []func(){g.Release}, drained: make(chan struct{}),
	}
	d.Trial.refs.Store(1)
	d.host.loading.Lock()
	defer d.host.loading.Unlock()
	b := builder{Generation: d.Trial, host: d.host, trial: true}
	for _, name := range d.File.Readers {
		err := d.host.banningMeanwhile(new(watch.Set), func() (err error) {
			d.Trial.links[name], err = b.link(ctx, name, g.cfg.Handlers[name])
			return err
		})
		if err != nil {
			d.host.log.Error("an edit was refused, since its result would not load", "handler", name, "error", err)
			return errors.New("the edited policy would not load; the server's log says why")
		}
	}
	for name, old := range g.chains {
		c := *old
		for _, stage := range []*[]*link{&c.enrich, &c.guard, &c.decide} {
			*stage = slices.Clone(*stage)
			for i, l := range *stage {
				(*stage)[i] = d.Trial.links[l.name]
			}
		}
		d.Trial.chains[name] = &c
	}
	return nil
}

// check holds the handler to the edit: its policy must differ by that one entry and no more.
func (d *Draft) check(ctx context.Context, g *Generation) error {
	var sides [2][]sdk.Item
	var had [2]bool
	for side, gen := range []*Generation{g, d.Trial} {
		listing := gen.ListHandler(ctx, d.handler, sdk.ListQuery{Topic: sdk.Policy})
		if listing.Partial != "" {
			return fmt.Errorf("the edit cannot be checked: %s", listing.Partial)
		}
		for _, item := range listing.Items {
			facts := sdk.Attributes{}
			if maps.Copy(facts, item.Facts); item.ID == d.edit.Part {
				had[side] = slices.Contains(facts[d.edit.List], d.edit.Member)
				facts[d.edit.List] = append([]string{}, slices.DeleteFunc(slices.Clone(facts[d.edit.List]), func(m string) bool { return m == d.edit.Member })...)
			}
			item.Facts, item.Place = facts, ""
			sides[side] = append(sides[side], item)
		}
	}
	if had != [2]bool{d.edit.Remove, !d.edit.Remove} || !reflect.DeepEqual(sides[0], sides[1]) {
		return fmt.Errorf("the handler %s did not make exactly the change that was asked for, so nothing is written", d.handler)
	}
	return nil
}
