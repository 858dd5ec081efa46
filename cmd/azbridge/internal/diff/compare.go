// Package diff is the command that compares two configs: who gains and who loses what,
// and why. Where handlers' listings prove that an answer is the same for everyone it asks
// nothing, and elsewhere it puts the same questions to both.
package diff

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// The two sides of a comparison, as indexes.
const before, after = 0, 1

// comparison is one run of the command.
type comparison struct {
	sides    [2]*survey.Survey
	limits   proof.Limits
	progress *survey.Progress
	callers  []string
	policy   *policyChanges
	pairings map[[2]string]*pairing
	provers  map[[2]string]*prover
	classes  []*class
	counted  map[[2]string]bool
	found    *builder
	bans     banChanges
	// sameSites has the chains that make the same of any resource on both sides.
	sameSites map[string]bool

	subjects []string
	// positions has each subject's, once a class needs them.
	positions func() []config.Share
	// unlisted says, for each chain, why it may know further subjects.
	unlisted [2]map[string]string

	mu sync.Mutex
	// owners has the subject whose own SID each key is.
	owners map[string]string
}

// compare covers every subject, resource and action that either generation knows, and
// every set of SIDs. Unless base names a caller, it does so for each that may get answers
// of its own.
func compare(ctx context.Context, gens [2]*host.Generation, base host.Question, limits proof.Limits, progress *survey.Progress) (*report, error) {
	c := &comparison{
		sides: [2]*survey.Survey{survey.New(gens[before], base), survey.New(gens[after], base)}, limits: limits, progress: progress,
		pairings: map[[2]string]*pairing{}, provers: map[[2]string]*prover{}, owners: map[string]string{}, found: newBuilder(),
		counted: map[[2]string]bool{}, sameSites: map[string]bool{},
	}
	c.positions = sync.OnceValue(func() (positions []config.Share) {
		for _, subject := range c.subjects {
			positions = append(positions, host.Position(c.sides[before].Question(subject, "", nil).Subject))
		}
		return positions
	})
	audiences := c.audiences()
	chains := chainsInUse(audiences)
	c.policy = newPolicyChanges(c.sides, chains)
	for _, chain := range chains[after] {
		old, next := c.sides[before].Enrichers(chain), c.sides[after].Enrichers(chain)
		c.sameSites[chain] = c.policy.respelt == nil && old.Sealed == next.Sealed && slices.EqualFunc(old.Fixed, next.Fixed, c.policy.twins)
	}
	var listing sync.WaitGroup
	listing.Go(func() { c.subjects = c.listSubjects(ctx, chains) })
	c.policy.compare(ctx, c.sides)
	c.compareBans(ctx, audiences, chains)
	err := c.classify(ctx, audiences, slices.Concat(c.guarded(ctx, chains, sdk.Resources), c.banned(sdk.FactResource), c.beneathSingled(ctx, chains)))
	if listing.Wait(); err == nil {
		c.addSubjects(slices.Concat(c.guarded(ctx, chains, sdk.Subjects), c.policy.members, c.banned(sdk.FactSubject)))
		err = c.pass(ctx, false)
	}
	// Tasks mostly repeat what their operations show.
	if err == nil && len(c.found.groups)+len(c.found.statements) == 0 {
		err = c.pass(ctx, true)
	}
	if err != nil {
		return nil, err
	}
	for _, class := range c.classes {
		for side, site := range class.sites {
			if !class.covered {
				c.sides[side].NoteGap(c.unlisted[side][site.Chain])
			}
		}
	}
	c.noteDesk(chains[after])
	return c.report(ctx), nil
}

// onBothSides runs both at once.
func onBothSides[T any](do func(side int) T) (results [2]T) {
	var other sync.WaitGroup
	other.Go(func() { results[after] = do(after) })
	results[before] = do(before)
	other.Wait()
	return results
}

// listSubjects returns the subjects that the chains know.
func (c *comparison) listSubjects(ctx context.Context, chains [2][]string) []string {
	names := []string{survey.OtherSubject, survey.Anonymous}
	note := func(listing sdk.Listing) (partial string) {
		for i := range listing.Items {
			names = append(names, listing.Items[i].Name)
		}
		return listing.Partial
	}
	query := sdk.ListQuery{Topic: sdk.Subjects}
	for side, s := range c.sides {
		c.unlisted[side] = map[string]string{}
		for _, name := range chains[side] {
			// The same enrichers know the same subjects, and there may be very many.
			old, chain := c.sides[before].Gen.Config().Chains[name], s.Gen.Config().Chains[name]
			partial, listed := c.unlisted[before][name]
			known := side == after && listed && partial == "" && slices.EqualFunc(old.Enrich, chain.Enrich, c.policy.twins) && len(s.Gen.Config().Issuers) == 0
			for _, decider := range s.Gen.Deciders(name) {
				known = known && note(s.Gen.ListHandler(ctx, decider, query)) == ""
			}
			if !known {
				c.unlisted[side][name] = note(s.Gen.List(ctx, name, query))
			}
		}
	}
	return survey.DistinctSubjects(names)
}

// addSubjects adds those that only a guard or a changed part names.
func (c *comparison) addSubjects(names []string) {
	if len(names) > 0 {
		c.subjects = survey.DistinctSubjects(append(c.subjects, names...))
	}
}

// job is the questions about one subject on one class, and then their changes.
type job struct {
	class   *class
	subject int
	actions []sdk.Action
	lines   []line
}

// questionsAtOnce keeps the cores busy, and bounds what waits to be merged. A job itself
// counts as jobWeight questions.
const questionsAtOnce, jobWeight = 1 << 16, 64

// pass compares the operations, the roles and the ids that moved, or else the tasks.
func (c *comparison) pass(ctx context.Context, byTask bool) error {
	var jobs []job
	waiting := 0
	flush := func() error {
		err := survey.Each(ctx, len(jobs), nil, func(i int) { jobs[i].lines = c.changes(ctx, &jobs[i]) })
		for i := range jobs {
			c.found.add(&jobs[i])
		}
		jobs, waiting = nil, 0
		return err
	}
	c.progress.Expect(len(c.classes))
	for _, class := range c.classes {
		for subject, actions := range c.questions(ctx, class, byTask) {
			if len(actions) > 0 && c.takes(class, subject) {
				jobs, waiting = append(jobs, job{class: class, subject: subject, actions: actions}), waiting+len(actions)+jobWeight
			}
			if waiting > questionsAtOnce {
				if err := flush(); err != nil {
					return err
				}
			}
		}
		if c.progress.Step(); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return flush()
}

// takes reports whether a subject is in a class's share. The stand-in for strangers is in each.
func (c *comparison) takes(class *class, subject int) bool {
	if class.share == everyone || c.subjects[subject] == survey.OtherSubject {
		return true
	}
	position := c.positions()[subject]
	return class.share.from <= position && position < class.share.to
}

// change is one subject's standing for one action, on both sides.
type change struct {
	action    sdk.Action
	standings [2]survey.Standing
	// handlers settled the answers.
	handlers [2]string
	cause    cause
}

func (c *comparison) changes(ctx context.Context, j *job) []line {
	subject, askers := c.subjects[j.subject], j.class.askers
	var answers [2]host.Answer
	for side := range askers {
		if subject == survey.OtherSubject {
			askers[side] = askers[side].At(j.class.share.from)
		}
		answers[side] = askers[side].Ask(ctx, subject, j.class.resource, j.actions, true)
		c.noteOwner(subject, answers[side].Attributes)
	}
	var found []change
	for i, action := range j.actions {
		was, now := &answers[before].Rulings[i], &answers[after].Rulings[i]
		standings := [2]survey.Standing{survey.StandingOf(was), survey.StandingOf(now)}
		// Two conditional answers may look alike today and rest on different rules.
		if standings[before] != standings[after] || standings[before].Conditional() {
			found = append(found, change{action: action, standings: standings, handlers: [2]string{was.Handler, now.Handler}})
		}
	}
	if len(found) == 0 {
		return nil
	}
	return linesOf(newInquiry(c.policy, askers, subject, j.class, &answers).explain(ctx, found))
}

// noteOwner lets the report show a member by name.
func (c *comparison) noteOwner(subject string, attributes sdk.Attributes) {
	own, err := sid.Parse(cmp.Or(attributes.First(sdk.AttrSIDs), sid.Pending))
	if err != nil || own == sid.Pending {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.owners[own] == "" || subject < c.owners[own] {
		c.owners[own] = subject
	}
}
