package subjectserver

import (
	"cmp"
	"context"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectwire"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
	"github.com/azbridge/azbridge/sdk"
)

// state is one reading of the files. A request sees one state.
type state struct {
	source  Source
	tls     *tls.Config
	clients *pki.Store
	signer  crypto.Signer
	// ownEnds and clientEnds are those of --cert and --client-ca.
	ownEnds, clientEnds []pki.End
}

// signedAnswer is an answer, and the form in which it is sent.
type signedAnswer struct {
	subjectwire.Answer
	body      []byte
	signature string
}

func (now *state) answer(ctx context.Context, q subjectwire.Question, question []byte) (a signedAnswer, err error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	if q.List {
		a.Subjects, a.Next, err = now.source.Page(ctx, q.After, pageSize)
	} else {
		a.Subjects, err = now.source.Find(ctx, subjects.Key(q.Name))
	}
	if a.Removed = errors.Is(err, subjects.ErrRemoved); err != nil && !a.Removed {
		return signedAnswer{}, err
	}
	if a.Subjects == nil {
		a.Subjects = []subjects.Subject{}
	}
	if a.body, err = json.Marshal(a.Answer); err != nil {
		return signedAnswer{}, err
	}
	a.signature, err = subjectwire.SignAnswer(now.signer, question, a.body)
	return a, err
}

func (s *Server) reload(set *watch.Set) {
	if err := s.load(set); errors.Is(err, watch.ErrUnsettled) {
		return
	} else if err != nil {
		s.metrics.refused.Inc()
		s.stuck.Store(&err)
		s.opts.Log.Error("reload refused; the earlier files keep serving", "cause", err)
		return
	}
	s.metrics.applied.Inc()
	s.stuck.Store(nil)
	s.opts.Log.Info("reloaded")
	if err := set.Withheld(); err != nil {
		s.stuck.Store(&err)
		s.opts.Log.Error("a file was left out of the reload; its earlier content keeps serving", "cause", err)
	}
}

func (s *Server) load(set *watch.Set) error {
	next, err := s.read(&files{set: set})
	s.watcher.Loaded(set, err == nil)
	if err == nil {
		s.state.Store(next)
		s.metrics.loaded.SetToCurrentTime()
	}
	return err
}

func (s *Server) read(f *files) (*state, error) {
	cert, key, signKey := f.read(s.opts.Cert), f.read(s.opts.Key), f.read(cmp.Or(s.opts.SignKey, s.opts.Key))
	var mapFile sdk.File
	if s.opts.Database == nil {
		mapFile = f.read(s.opts.Map)
	}
	if f.err != nil {
		return nil, f.err
	}
	pair, err := pki.ParseKeyPair(cert, key)
	if err != nil {
		return nil, err
	}
	next := &state{source: s.opts.Database}
	if next.signer, err = pki.ParseKey(signKey); err != nil {
		return nil, err
	}
	if _, err := keysig.KeyID(next.signer.Public()); err != nil {
		return nil, fmt.Errorf("%s: %w", signKey.Name, err)
	}
	if next.clients, err = s.trusted.Load(f.set, s.opts.ClientCAs...); err != nil {
		return nil, err
	}
	for _, warning := range next.clients.Warnings(time.Now()) {
		s.opts.Log.Warn(warning)
	}
	next.ownEnds, next.clientEnds = pki.Ends(cert), next.clients.Ends()
	next.tls = pkitls.Server(pair, next.clients, pki.Options{Usage: x509.ExtKeyUsageClientAuth})
	if next.source != nil {
		return next, nil
	}
	loaded, err := subjects.Load(mapFile.Name, mapFile.Data)
	if err != nil {
		return nil, err
	}
	for _, warning := range loaded.Warnings {
		s.opts.Log.Warn(warning)
	}
	if loaded.Len() == 0 {
		s.opts.Log.Warn("the map has no subjects, so nobody will be found", "file", mapFile.Name)
	}
	next.source = mapSource{loaded}
	return next, nil
}

// files reads through a watched set, and keeps the first error.
type files struct {
	set *watch.Set
	err error
}

func (f *files) read(path string) sdk.File {
	data, err := f.set.ReadFile(path)
	f.err = cmp.Or(f.err, err)
	return sdk.File{Name: path, Data: data}
}

type mapSource struct{ subjects *subjects.Map }

func (m mapSource) Find(_ context.Context, key string) ([]subjects.Subject, error) {
	if record, ok := m.subjects.Find(key); ok {
		return []subjects.Subject{record.Subject()}, nil
	}
	if _, gone := m.subjects.Removed(key); gone {
		return nil, subjects.ErrRemoved
	}
	return nil, nil
}

func (m mapSource) Page(_ context.Context, after string, limit int) (page []subjects.Subject, next string, err error) {
	page, ok := m.subjects.Page(after, limit)
	if !ok {
		return nil, "", errors.New("the map changed during a listing")
	}
	if len(page) == limit {
		next = subjects.Key(page[limit-1].Name)
	}
	return page, next, nil
}
