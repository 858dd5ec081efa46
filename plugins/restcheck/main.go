// Command restcheck is an example plugin: a decider that asks a legacy REST service.
// Its requests go through the host's HTTP grant, so it runs as Wasm.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/serve"
)

func init() { serve.Register(definition()) }

func main() { serve.Main() }

func definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "restcheck",
			Version: "1.0.0",
			Summary: "Decides by a GET request to a REST service",
			Kinds:   []sdk.Kind{sdk.Decide},
			Inputs:  sdk.InputSubject | sdk.InputResource,
			Needs:   []sdk.Grant{sdk.GrantHTTP},
		},
		Open: open,
	}
}

type settings struct {
	// URL holds {subject}, {resource} and {action} in its path or query.
	URL string `json:"url"`
	// Field names the reply's member that is true or false.
	Field string `json:"field"`
	// ReasonField names the reply's member that says why, if it has one.
	ReasonField string `json:"reason_field"`
}

type service struct {
	settings
	host   sdk.Host
	header map[string][]string
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	sdk.ExactPaths(host) // the canonical name goes to the service as it is
	s := &service{
		settings: settings{Field: "allowed", ReasonField: "reason"},
		host:     host, header: map[string][]string{"Accept": {"application/json"}},
	}
	if err := config.Decode(&s.settings); err != nil {
		return nil, err
	}
	// url.Parse refuses braces in a host, so no request can choose its server.
	if parsed, err := url.Parse(s.URL); err != nil || parsed.Host == "" || parsed.Fragment != "" || !strings.Contains(s.URL, "{subject}") {
		return nil, sdk.BadConfig("url", "want a URL such as https://legacy.example.org/check?user={subject}&op={action}")
	}
	if strings.ContainsAny(s.fill("", "", ""), "{}") {
		return nil, sdk.BadConfig("url", "the placeholders are {subject}, {resource} and {action}")
	}
	switch token, err := host.Secret("token"); {
	case err == nil:
		s.header["Authorization"] = []string{"Bearer " + token}
	case !errors.Is(err, sdk.ErrNotConfigured):
		return nil, err
	}
	return s, nil
}

func (s *service) fill(subject, resource, action string) string {
	escape := func(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
	return strings.NewReplacer("{subject}", escape(subject), "{resource}", escape(resource), "{action}", escape(action)).Replace(s.URL)
}

func (s *service) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Anonymous {
		return sdk.All(req, sdk.Abstain, "the service is not asked about an anonymous subject"), nil
	}
	var result sdk.Result
	for _, action := range req.Actions {
		verdict, err := s.ask(ctx, s.fill(req.Subject.Canonical, req.Resource.Canonical, action.Name))
		if err != nil {
			return sdk.Result{}, err
		}
		result.Verdicts = append(result.Verdicts, verdict)
	}
	return result, nil
}

func (s *service) ask(ctx context.Context, address string) (sdk.Verdict, error) {
	// Escaping does not help a name such as "..": servers decode a path, then tidy it.
	if parsed, err := url.Parse(address); err != nil || strings.Contains(parsed.Path+"/", "/../") || strings.Contains(parsed.Path+"/", "/./") {
		return sdk.Verdict{Effect: sdk.Deny, Reason: "the name cannot be put in the service's URL"}, nil //nolint:nilerr // no is the answer
	}
	reply, err := s.host.HTTP(ctx, sdk.HTTPRequest{URL: address, Header: s.header})
	if err != nil {
		return sdk.Verdict{}, err
	}
	// A 403 or a 404 may be about our token or our URL, so neither counts as a no.
	if reply.Status != 200 {
		return sdk.Verdict{}, fmt.Errorf("the service answered with status %d", reply.Status)
	}
	var members map[string]json.RawMessage
	if err := json.Unmarshal(reply.Body, &members); err != nil {
		return sdk.Verdict{}, fmt.Errorf("the service's reply is not a JSON object: %w", err)
	}
	verdict := sdk.Verdict{RestsOn: sdk.OnQuery}
	switch string(members[s.Field]) {
	case "true":
		verdict.Effect, verdict.Reason = sdk.Permit, "the service allows it"
	case "false":
		verdict.Effect, verdict.Reason = sdk.Deny, "the service does not allow it"
	default:
		return sdk.Verdict{}, fmt.Errorf("the service's reply has no %q that is true or false", s.Field)
	}
	var why string
	if json.Unmarshal(members[s.ReasonField], &why) == nil && why != "" {
		verdict.Reason += fmt.Sprintf(": %.200s", why)
	}
	return verdict, nil
}
