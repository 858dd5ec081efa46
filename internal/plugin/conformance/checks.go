package conformance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
)

const callers = 32

func (k *kit) checkManifest() (string, error) {
	m := &k.Definition.Manifest
	return fmt.Sprintf("%s %s, for %v", m.Name, m.Version, m.Kinds), contract.CheckManifest(m)
}

func (k *kit) checkOpen() (note string, err error) {
	// A server has to load while the systems behind it are down.
	k.host.fault.Store(down)
	defer k.host.fault.Store(none)
	k.handler, err = k.open(k.Config)
	if err != nil && k.host.calls.Load() > 0 {
		err = fmt.Errorf("a handler must open while its directory or server is down: %w", err)
	}
	return "", err
}

// A misspelt setting that is ignored may be a restriction that is not in force.
func (k *kit) checkUnknownSetting() (string, error) {
	var settings map[string]json.RawMessage
	if _ = json.Unmarshal(k.Config, &settings); settings == nil {
		settings = map[string]json.RawMessage{}
	}
	settings["no_such_setting"] = json.RawMessage("true")
	config, _ := json.Marshal(settings)
	handler, err := k.open(config)
	switch {
	case err == nil:
		return "", errors.Join(errors.New(`it opened with the setting "no_such_setting"`), closeHandler(handler))
	case panicked(err):
		return "", err
	}
	return "refused", nil
}

func (k *kit) checkInspection() (string, error) {
	ctx, cancel := context.WithTimeout(k.ctx, 30*k.Timeout)
	defer cancel()
	if describer, ok := k.handler.(sdk.Describer); ok {
		description, err := describer.Describe(ctx)
		if err != nil {
			return "", fmt.Errorf("describing: %w", err)
		}
		contract.Fit(&k.Definition.Manifest, &description)
		for _, name := range description.Requires {
			if !slices.ContainsFunc(k.Definition.Manifest.Reads, func(r sdk.Read) bool { return r.Name.Match(name) }) {
				return "", fmt.Errorf("it requires the attribute %q, which its manifest does not read", name)
			}
		}
	}
	const noLister = "it lists nothing"
	lister, ok := k.handler.(sdk.Lister)
	if !ok {
		return noLister, nil
	}
	items := 0
	for _, topic := range []sdk.Topic{sdk.Subjects, sdk.Resources, sdk.Actions, sdk.Policy, sdk.Warnings, "a topic of a later release"} {
		listing, err := lister.List(ctx, sdk.ListQuery{Topic: topic})
		if errors.Is(err, errors.ErrUnsupported) {
			return noLister, nil
		}
		if err != nil {
			return "", fmt.Errorf("listing %s: %w", topic, err)
		}
		items += len(listing.Items)
		k.Requests = append(slices.Clip(k.Requests), about(k.site, topic, listing.Items)...)
	}
	return fmt.Sprintf("%d items", items), nil
}

func (k *kit) checkShape() (string, error) {
	var seen [sdk.Permit + 1]int
	for _, kind := range k.Definition.Manifest.Kinds {
		for _, req := range ordinary(k.Requests) {
			got, err := k.ask(k.handler, kind, req, k.Timeout)
			if err != nil {
				return "", err
			}
			k.probes = append(k.probes, probe{kind, req, got})
			for _, effect := range got.effects {
				seen[effect]++
			}
		}
	}
	if seen[sdk.Permit]+seen[sdk.Deny]+seen[sdk.Abstain] == 0 {
		return "", fmt.Errorf("it could not answer any question, so nothing can be checked: %s", k.probes[0].answer.cause)
	}
	note := fmt.Sprintf("%d Permit, %d Deny, %d Abstain, %d Failed", seen[sdk.Permit], seen[sdk.Deny], seen[sdk.Abstain], seen[sdk.Failed])
	// Such a guard passes the later checks even if it lets everyone through in an outage.
	if seen[sdk.Deny] == 0 && slices.Contains(k.Definition.Manifest.Kinds, sdk.Guard) {
		note += "; no question reached a refusal, so the checks below prove little"
	}
	return note, nil
}

func (k *kit) checkSameAnswers() (string, error) {
	for _, p := range k.probes {
		explained, terse, reversed := p, p, p
		explained.req, terse.req, reversed.req = cloneRequest(p.req), cloneRequest(p.req), cloneRequest(p.req)
		explained.req.Explain, terse.req.Terse = true, true
		slices.Reverse(reversed.req.Actions)
		reversed.answer.effects = slices.Clone(p.answer.effects)
		slices.Reverse(reversed.answer.effects)
		if err := errors.Join(
			k.askAgain(k.handler, p, "when asked again"),
			k.askAgain(k.handler, explained, "when asked to explain"),
			k.askAgain(k.handler, terse, "when asked to be terse"),
			k.askAgain(k.handler, reversed, "with the actions the other way round"),
		); err != nil {
			return "", err
		}
	}
	return "asked again, to explain, to be terse, and in another order", nil
}

func (k *kit) checkOddInput() (string, error) {
	requests := odd(k.site, k.probes[0].req, k.Definition.Manifest.Reads)
	for _, kind := range k.Definition.Manifest.Kinds {
		for _, req := range requests {
			before := restarts(k.handler)
			got, err := k.ask(k.handler, kind, req, k.Timeout)
			if err != nil {
				return "", err
			}
			if restarts(k.handler) > before {
				return "", fmt.Errorf("%s: %s", describe(kind, req), got.cause)
			}
		}
	}
	return fmt.Sprintf("%d requests", len(requests)), k.askAllAgain(k.handler, "after odd input")
}

func (k *kit) checkConcurrency() (string, error) {
	const rounds = 8
	var group errgroup.Group
	for caller := range callers {
		group.Go(func() error {
			for round := range rounds {
				if err := k.askAgain(k.handler, k.probes[(caller+round)%len(k.probes)], "among other callers"); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return fmt.Sprintf("%d callers", callers), group.Wait()
}

func (k *kit) checkOutage() (string, error) {
	k.host.fault.Store(down)
	defer k.host.fault.Store(none)
	before := k.host.calls.Load()
	for _, p := range k.probes {
		got, err := k.ask(k.handler, p.kind, p.req, k.Timeout)
		if err != nil {
			return "", err
		}
		if !got.sameOrFailed(p.answer) {
			return "", fmt.Errorf("%s: got %v at first, but %v while LDAP and HTTP were down; return an error instead", describe(p.kind, p.req), p.answer, got)
		}
	}
	if k.host.calls.Load() == before {
		return "it reached no other system through the host", nil
	}
	return "a failure became no verdict", nil
}

func (k *kit) checkDeadlines() (string, error) {
	k.host.fault.Store(stalled)
	defer k.host.release()
	var group errgroup.Group
	for i, p := range k.probes[:min(len(k.probes), callers)] {
		group.Go(func() error {
			timeout := []time.Duration{50 * time.Millisecond, time.Millisecond, 0}[i%3]
			got, err := k.ask(k.handler, p.kind, p.req, timeout)
			if err == nil && !got.sameOrFailed(p.answer) {
				err = fmt.Errorf("%s: got %v at first, but %v when out of time; return an error instead", describe(p.kind, p.req), p.answer, got)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return "", err
	}
	for limit := time.Now().Add(k.Timeout); k.host.waiting.Load() > 0; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			return "", errors.New("a call to the host outlived its request: pass the request's deadline on")
		}
	}
	k.host.release()
	return "", k.askAllAgain(k.handler, "after missed deadlines")
}

func (k *kit) checkLifecycle() (string, error) {
	second, err := k.open(k.Config)
	if err != nil {
		return "", fmt.Errorf("opening a second instance: %w", err)
	}
	first := k.handler
	k.handler = second
	if err := closeHandler(first); err != nil {
		return "", fmt.Errorf("closing: %w", err)
	}
	return "a second instance outlives the first", k.askAllAgain(second, "from a second instance")
}
