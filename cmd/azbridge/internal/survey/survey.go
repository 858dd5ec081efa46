// Package survey puts many questions to a real chain: it finds the subjects,
// resources and actions that the handlers know, and remembers every reason why
// the result may be incomplete.
package survey

import (
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// Names that stand for what no handler lists. All but Anonymous are asked about
// as they are written, so that a policy which is open to anyone shows up.
const (
	Anonymous     = "(anonymous)"
	OtherSubject  = "(any other subject)"
	OtherResource = "(any other resource)"
	AnyResource   = "(any resource)"
)

// batch is the most actions in one request, which has one deadline.
const batch = 1024

// Survey asks one generation. It is safe for concurrent use.
type Survey struct {
	Gen *host.Generation
	// Base has the caller, time, parameters and chain of every question.
	Base host.Question
	*shared
}

// shared is what does not depend on the caller.
type shared struct {
	// Reader reads resources' names as the generation's decisions do.
	Reader resource.Reader

	manifests map[string]sdk.Manifest
	enrichers map[string]Enrichers // by chain

	listing   sync.Mutex
	resources map[string]resources // by chain

	mu   sync.Mutex
	gaps map[string]bool
	// failures has, for each handler, the first in order of the questions that it
	// could not answer, and their number.
	failures map[string]failure
}

type failure struct {
	count   int
	example string
}

// New returns a survey. base.Time must be set, so that all answers share it.
func New(gen *host.Generation, base host.Question) *Survey {
	s := &Survey{Gen: gen, Base: base, shared: &shared{
		manifests: map[string]sdk.Manifest{}, enrichers: map[string]Enrichers{}, resources: map[string]resources{},
		gaps: map[string]bool{}, failures: map[string]failure{},
	}}
	s.Reader, _ = resource.NewReader(gen.Config().ExactPaths) // the generation has taken them
	for _, handler := range gen.Handlers() {
		s.manifests[handler.Name] = handler.Manifest
	}
	for name, chain := range gen.Config().Chains {
		s.enrichers[name] = s.divide(chain)
	}
	return s
}

// As returns a survey that asks as another caller, and adds to the same gaps.
func (s *Survey) As(caller string) *Survey {
	other := *s
	other.Base.Caller.Name = caller
	return &other
}

// At returns a survey whose subjects all take the routes of one position, and which adds
// to the same gaps.
func (s *Survey) At(position config.Share) *Survey {
	other := *s
	other.Base.Position = &position
	return &other
}

// Routes returns those that take the caller.
func (s *Survey) Routes() (routes []config.Route) {
	for _, route := range s.Gen.Config().Routes {
		if route.Callers == nil || slices.Contains(route.Callers, s.Base.Caller.Name) {
			routes = append(routes, route)
		}
	}
	return routes
}

// Chains returns the chains that questions can reach.
func (s *Survey) Chains() []string {
	cfg := s.Gen.Config()
	switch {
	case s.Base.Chain != "":
		return []string{s.Base.Chain}
	case len(cfg.Routes) == 0:
		return cfg.PrimaryChains()
	}
	chains := map[string]bool{}
	for _, route := range s.Routes() {
		chains[route.Chain] = true
	}
	return slices.Sorted(maps.Keys(chains))
}

// Names lists a topic, and notes a listing that is partial.
func (s *Survey) Names(ctx context.Context, chain string, query sdk.ListQuery) []string {
	listing := s.Gen.List(ctx, chain, query)
	s.NoteGap(listing.Partial)
	names := make([]string, len(listing.Items))
	for i := range listing.Items {
		names[i] = listing.Items[i].Name
	}
	return names
}

// Question returns the base question about a subject and a resource.
func (s *Survey) Question(subject, resource string, actions []sdk.Action) *host.Question {
	q := s.Base
	q.Subject, q.Resource, q.Actions = subject, resource, actions
	if subject == Anonymous {
		q.Subject, q.Anonymous = "", true
	}
	return &q
}

// Ask answers any number of actions, and notes those that could not be answered.
func (s *Survey) Ask(ctx context.Context, subject, resource string, actions []sdk.Action, terse bool) host.Answer {
	var whole host.Answer
	for some := range slices.Chunk(actions, batch) {
		q := s.Question(subject, resource, some)
		q.Terse = terse
		if answer := s.Gen.Decide(ctx, q); whole.Rulings == nil {
			whole = answer
		} else {
			whole.Rulings = append(whole.Rulings, answer.Rulings...)
		}
	}
	for i := range whole.Rulings {
		if ruling := &whole.Rulings[i]; ruling.Decision == host.Indeterminate && StandingOf(ruling) == Failed {
			s.noteFailure(ctx, subject, resource, actions[i:], whole.Rulings[i:])
			break
		}
	}
	return whole
}

// noteFailure is given rulings of which the first has failed.
func (s *Survey) noteFailure(ctx context.Context, subject, resource string, actions []sdk.Action, rulings []host.Ruling) {
	reason := rulings[0].Reason
	if reason == "" {
		reason = s.Gen.Decide(ctx, s.Question(subject, resource, actions[:1])).Rulings[0].Reason
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.failures[rulings[0].Handler]
	if example := fmt.Sprintf("%s for %s on %s: %s", actions[0].Name, subject, resource, reason); f.count == 0 || example < f.example {
		f.example = example
	}
	for i := range rulings {
		if StandingOf(&rulings[i]) == Failed {
			f.count++
		}
	}
	s.failures[rulings[0].Handler] = f
}

// NoteGap records a reason why something may be missing. It ignores "".
func (s *Survey) NoteGap(why string) {
	if why != "" {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.gaps[why] = true
	}
}

// Gaps returns the reasons why the survey may have missed something.
func (s *Survey) Gaps() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	gaps := slices.Sorted(maps.Keys(s.gaps))
	for _, handler := range slices.Sorted(maps.Keys(s.failures)) {
		f := s.failures[handler]
		gaps = append(gaps, fmt.Sprintf("%d of the questions could not be answered, such as %s", f.count, f.example))
	}
	return gaps
}

// Actions turns names into actions.
func Actions(names []string) []sdk.Action {
	actions := make([]sdk.Action, len(names))
	for i, name := range names {
		actions[i].Name = name
	}
	return actions
}

// Each calls do for 0 to n-1 on all cores, and stops early if ctx ends.
func Each(ctx context.Context, n int, progress *Progress, do func(i int)) error {
	var next atomic.Int64
	var workers errgroup.Group
	progress.Expect(n)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() error {
			for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				do(i)
				progress.Step()
			}
			return ctx.Err()
		})
	}
	return workers.Wait()
}
