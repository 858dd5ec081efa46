package sql

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/granted"
	"github.com/azbridge/azbridge/sdk/groups"
	"github.com/azbridge/azbridge/sdk/sqltext"
)

type settings struct {
	Database string `json:"database"`
	Decide   string `json:"decide"`
	Account  string `json:"account"`
	Groups   string `json:"groups"`
	// Attributes has a query for each attribute, by its name without "subject.".
	Attributes map[string]string `json:"attributes"`
	List       struct {
		Subjects  string `json:"subjects"`
		Resources string `json:"resources"`
		Actions   string `json:"actions"`
		Groups    string `json:"groups"`
	} `json:"list"`
	groups.Source
}

// query is one of the settings' queries.
type query struct {
	*sqltext.Query
	key  []string
	text string
	// sample has each argument that it may use.
	sample sdk.Params
}

func (q *query) name() string { return strings.Join(q.key, ".") }

func (q *query) blame(message string) error { return &sdk.ConfigError{Path: q.key, Message: message} }

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	var s settings
	if err := config.Decode(&s); err != nil {
		return nil, err
	}
	if err := s.check(); err != nil {
		return nil, err
	}
	h := &handler{source: s.Source, adds: map[string]*query{}, lists: map[sdk.Topic]*query{}}
	var err error
	if h.database, h.host, err = granted.Database(host, s.Database); err != nil {
		return nil, err
	}
	if h.site, err = canonical.SiteOf(host); err != nil {
		return nil, err
	}
	h.exact = len(sdk.ExactPaths(host)) > 0
	add := func(text string, sample sdk.Params, key ...string) *query {
		q := &query{key: key, text: text, sample: sample}
		h.all = append(h.all, q)
		return q
	}
	sample := arguments(&sdk.Request{})
	if s.Decide != "" {
		sample[argAction] = sdk.String("")
		h.decide = add(s.Decide, sample, "decide")
	}
	if s.Account != "" {
		h.adds[sdk.AttrAccountName] = add(s.Account, sample, "account")
	}
	if s.Groups != "" {
		h.adds[sdk.AttrGroups] = add(s.Groups, sample, "groups")
	}
	for _, name := range slices.Sorted(maps.Keys(s.Attributes)) {
		h.adds["subject."+name] = add(s.Attributes[name], sample, "attributes", name)
	}
	lists := map[sdk.Topic]string{sdk.Subjects: s.List.Subjects, sdk.Resources: s.List.Resources, sdk.Actions: s.List.Actions, sdk.Groups: s.List.Groups}
	for _, topic := range slices.Sorted(maps.Keys(lists)) {
		if lists[topic] != "" {
			h.lists[topic] = add(lists[topic], nil, "list", string(topic))
		}
	}
	for _, q := range h.all {
		if q.Query, err = sqltext.Parse(h.database.Dialect, q.text); err == nil {
			_, _, err = q.Bind(q.sample)
		}
		if err != nil {
			return nil, q.blame(err.Error())
		}
		for _, name := range slices.Sorted(maps.Keys(q.sample)) {
			if q.Quotes(name) {
				return nil, q.blame("'@" + name + "' in quotation marks is only text; write it without them")
			}
		}
	}
	return h, nil
}

func (s *settings) check() error {
	switch enriches := s.Account != "" || s.Groups != "" || len(s.Attributes) > 0; {
	case s.Decide == "" && !enriches:
		return &sdk.ConfigError{Message: `give a query as "decide", or as "account", "groups" or "attributes"`}
	case s.Decide != "" && enriches:
		return sdk.BadConfig("decide", `one entry decides or enriches; give the other queries to a second`)
	case s.Groups == "" && (s.Prefix != "" || len(s.SIDs) > 0 || s.List.Groups != ""):
		return &sdk.ConfigError{Message: `"prefix", "sids" and "list.groups" go with "groups"`}
	}
	for _, name := range []string{"", "groups", "sids"} {
		if _, given := s.Attributes[name]; given {
			return sdk.BadConfig("attributes."+name, `choose another name; groups and their SIDs come from "groups" and "sids"`)
		}
	}
	return s.Check()
}
