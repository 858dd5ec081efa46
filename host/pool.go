package host

import (
	"crypto/sha256"
	"encoding/json"
	"hash"
	"sync"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/sdk"
)

// pool shares things between generations by reference count. They are keyed by a
// fingerprint of all that went into them, so one that is unchanged keeps running.
type pool[T interface{ close() }] struct {
	mu    sync.Mutex
	items map[string]*pooled[T]
}

type pooled[T any] struct {
	value T
	refs  int
}

// hold returns the thing with a fingerprint, making it if need be, and ties it to
// a generation's life. If two builds make it at once, the later one's is closed.
func (p *pool[T]) hold(g *Generation, key string, create func() (T, error)) (T, error) {
	p.mu.Lock()
	item := p.items[key]
	if item == nil {
		p.mu.Unlock()
		value, err := create()
		if err != nil {
			return value, err
		}
		p.mu.Lock()
		if p.items == nil {
			p.items = map[string]*pooled[T]{}
		}
		if item = p.items[key]; item != nil {
			defer value.close()
		} else {
			item = &pooled[T]{value: value}
			p.items[key] = item
		}
	}
	item.refs++
	p.mu.Unlock()
	g.holds = append(g.holds, func() { p.release(key, item) })
	return item.value, nil
}

// each calls visit, which must be quick, for everything that is held.
func (p *pool[T]) each(visit func(T)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, item := range p.items {
		visit(item.value)
	}
}

func (p *pool[T]) release(key string, item *pooled[T]) {
	p.mu.Lock()
	item.refs--
	last := item.refs == 0
	if last {
		delete(p.items, key)
	}
	p.mu.Unlock()
	if last {
		item.value.close()
	}
}

// fingerprint reads what a part of the config names, and digests all of it.
type fingerprint struct {
	cfg    *config.Config
	digest hash.Hash
}

func newFingerprint[Spec any](cfg *config.Config, name string, spec Spec) *fingerprint {
	f := &fingerprint{cfg: cfg, digest: sha256.New()}
	settings, _ := json.Marshal(spec) // it was decoded from JSON
	f.add(name, string(settings))
	return f
}

func (f *fingerprint) add(parts ...string) { f.digest.Write(appendStrings(nil, parts...)) }

func (f *fingerprint) key() string { return string(f.digest.Sum(nil)) }

// read returns a file that the config names, and its SHA-256 in hex.
func (f *fingerprint) read(path string) (file sdk.File, digest string, err error) {
	file.Name = f.cfg.Path(path)
	if file.Data, err = f.cfg.Read(path); err != nil {
		return file, "", err
	}
	digest = plugin.Pin(file.Data)
	f.add(digest)
	return file, digest, nil
}

func (f *fingerprint) secret(s config.Secret) (string, error) {
	value, err := f.cfg.Secret(s)
	f.add(value)
	return value, err
}
