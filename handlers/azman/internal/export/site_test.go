package export

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// trial is a store and its export, side by side in a real host behind the same enrichers.
type trial struct {
	*aztest.Site
	Options
	// settings are azman's, in YAML.
	settings string
	// typed has every parameter as the notes ask, and odd has any others.
	typed, odd []sdk.Params
	// mostPeer bounds the questions for Cedar's own implementation, which is slower.
	mostPeer int
}

const sideBySide = `  old: {builtin: azman, files: {store: store.xml}, limits: {timeout: 1m}, config: {%s}}
  bare: {builtin: cedar, files: {policies: policies.cedar, entities: entities.json}, limits: {timeout: 1m}}
  full: {builtin: cedar, files: {policies: policies.cedar, entities: entities.json, schema: schema.cedarschema}, limits: {timeout: 1m}}
chains:
  main: {enrich: [subjects, resources], decide: [old]}
  bare: {enrich: [subjects, resources], decide: [bare]}
  full: {enrich: [subjects, resources], decide: [full]}
routes: [{chain: main}]
`

func read(t testing.TB, data []byte) *azstore.Store {
	t.Helper()
	store, err := azstore.Read("store.xml", data)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

// places returns a resolver's policies and the resources to ask about.
func (c trial) places(store *azstore.Store) (policies []testsite.Policy, resources []string) {
	for _, app := range store.Applications {
		scopes := []string{"", "elsewhere"}
		for _, scope := range app.Scopes {
			scopes = append(scopes, scope.Name)
		}
		for _, scope := range scopes {
			if c.From == Resource {
				resources = append(resources, aztest.Question{Application: app.Name, Scope: scope}.Resource())
				continue
			}
			for _, also := range []string{app.Name, store.Applications[0].Name, "None"} {
				policies = append(policies, testsite.Policy{Application: app.Name + "\ndescription: policy:" + also, Scope: scope})
				resources = append(resources, testsite.Resource(len(policies)-1))
			}
		}
	}
	if c.From != Either {
		resources = append(resources, "azman:App0")
	}
	return policies, append(resources, "https://ungoverned.test/")
}

// run returns the export, and how many questions it permitted.
func (c trial) run(t *testing.T) (made *Export, permits int) {
	t.Helper()
	store := read(t, c.XML)
	made, err := Cedar(t.Context(), store, c.Options)
	if err != nil {
		t.Fatal(err)
	}
	policies, resources := c.places(store)
	enrichers, _, _ := strings.Cut(testsite.Config, "  rbac:")
	config := testsite.Generated(t, c.Site, policies, enrichers+fmt.Sprintf(sideBySide, c.settings))
	testenv.WriteFiles(t, filepath.Dir(config), map[string]string{PoliciesFile: string(made.Policies), EntitiesFile: string(made.Entities), SchemaFile: string(made.Schema)})
	h, err := host.Open(t.Context(), host.Options{ConfigPath: config, Builtins: []sdk.Definition{
		subjectmap.Definition(), ldapresolver.Definition(), azman.Definition(), cedar.Definition(),
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	g := h.Acquire()
	defer g.Release()

	names := []string{"nothing", "App0/op0"}
	spelt := map[string]bool{} // any other name is an action only in another case, which the export refuses
	for level := range store.Containers() {
		for _, action := range actionsOf(level) {
			spelt[action] = spelt[action] || strings.HasPrefix(azstore.Fold(path(&level.Object)), c.Application) && (c.Scope == "" || level.Kind != azstore.KindScope || level.Name == c.Scope)
		}
		for _, o := range level.Objects() {
			if o.Kind == azstore.KindOperation || o.Kind == azstore.KindTask || o.Kind == azstore.KindRole {
				names = append(names, o.Name, string(o.Kind)+":"+o.Name)
			}
		}
		for _, op := range level.Operations {
			names = append(names, strconv.Itoa(op.Number), "id:"+strconv.Itoa(op.Number))
		}
	}
	slices.Sort(names)
	var actions []sdk.Action
	for _, name := range slices.Compact(names) {
		actions = append(actions, sdk.Action{Name: name})
	}
	lost := sdk.OnQuery
	if slices.ContainsFunc(made.Losses, func(l Loss) bool { return strings.HasPrefix(l.What, "the rule") }) {
		lost |= sdk.OnRule
	}
	var asked [2][]peerRequest // those refused, and those permitted
	random, sets := rand.New(rand.NewPCG(3, 0)), slices.Concat(c.typed, c.odd)
	for _, user := range append(slices.Clone(c.Users), aztest.User{Name: "CN=unknown"}, aztest.User{}) {
		for _, resource := range resources {
			for _, set := range random.Perm(len(sets))[:min(len(sets), 1+12/len(resources))] {
				ask := func(chain string) host.Answer {
					return g.Decide(t.Context(), &host.Question{Subject: user.Name, Resource: resource, Actions: actions, Params: sets[set], Chain: chain, Terse: true})
				}
				old, bare, full := ask("main"), ask("bare"), ask("full")
				for i, action := range actions {
					was := old.Rulings[i].Decision
					for _, now := range []host.Decision{bare.Rulings[i].Decision, full.Rulings[i].Decision} {
						exact := set < len(c.typed) && (was == host.Deny || was == host.Permit && spelt[action.Name] && old.Rulings[i].RestsOn&lost == 0)
						if now != was && (now == host.Permit || exact) {
							t.Fatalf("%v asks %q on %s %v with %v: azman says %v and cedar %v", user.SIDs, action.Name, resource, old.Attributes, sets[set], was, now)
						}
					}
					permit := 0
					if bare.Rulings[i].Decision == host.Permit {
						permit = 1
					}
					asked[permit] = append(asked[permit], peerRequest{answer: &bare, params: sets[set], Action: action.Name, permitted: permit == 1})
				}
			}
		}
	}
	t.Run("in Cedar's own implementation", func(t *testing.T) {
		var some []peerRequest
		for _, all := range asked {
			random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
			some = append(some, all[:min(len(all), c.mostPeer/2)]...)
		}
		askPeer(t, made, some)
	})
	return made, len(asked[1])
}

// peerRequest is a request as docs/cedar-export.md says to put it to another engine.
type peerRequest struct {
	answer    *host.Answer
	params    sdk.Params
	permitted bool

	Action, Resource            string
	Parents                     []uid
	PrincipalTags, ResourceTags sdk.Attributes
	Context                     map[string]json.RawMessage
}

func askPeer(t *testing.T, made *Export, requests []peerRequest) {
	t.Helper()
	node, module := testenv.CedarWasm(t)
	for i := range requests {
		r := &requests[i]
		r.Resource, r.PrincipalTags, r.ResourceTags, r.Context = r.answer.Resource.Canonical, sdk.Attributes{}, sdk.Attributes{}, map[string]json.RawMessage{}
		for name, values := range r.answer.Attributes {
			if strings.HasPrefix(name, "policy.") {
				r.ResourceTags[name] = values
			} else {
				r.PrincipalTags[name] = values
			}
		}
		for _, held := range r.PrincipalTags[sdk.AttrSIDs] {
			r.Parents = append(r.Parents, uid{"Sid", held})
		}
		own := r.PrincipalTags.First(sdk.AttrSIDs)
		for kind, is := range map[string]bool{"account": sid.IsAccount(own) && !sid.IsGuest(own), "guest": sid.IsGuest(own), "custom": sid.IsCustom(own)} {
			if is {
				r.Parents = append(r.Parents, uid{"SidKind", kind})
			}
		}
		for name, v := range r.params {
			if r.Context[name] = json.RawMessage(show(v)); v.Type == sdk.TypeFloat {
				r.Context[name] = fmt.Appendf(nil, `{"__extn": {"fn": "decimal", "arg": "%.1f"}}`, v.Float)
			}
		}
	}
	input, err := json.Marshal(struct {
		Policies, Entities, Schema string
		Requests                   []peerRequest
	}{string(made.Policies), string(made.Entities), string(made.Schema), requests})
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), node, "testdata/cedar.js", module)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), t.Output()
	output, err := cmd.Output()
	var said struct {
		Faults  []string
		Allowed []bool
	}
	if err != nil || json.Unmarshal(output, &said) != nil || len(said.Faults) > 0 || len(said.Allowed) != len(requests) {
		t.Fatalf("%v: %.2000s", err, output)
	}
	for i, r := range requests {
		if said.Allowed[i] != r.permitted {
			t.Fatalf("Cedar allows: %t, and the handler: %t, for %+v", said.Allowed[i], r.permitted, r)
		}
	}
}

const getParameter = "AzBizRuleContext.GetParameter"

// randomSite adds to a random store what that lacks: comparisons, Windows accounts and
// Everyone, and names with several meanings. With lossy it has rules and queries that Cedar cannot say.
func randomSite(seed uint64, lossy bool) *aztest.Site {
	site, random := aztest.Random(seed, aztest.Options{Rules: true, Queries: lossy}), rand.New(rand.NewPCG(seed, 1))
	rules := []azstore.Rule{
		{Language: "VBScript", Text: `If ` + getParameter + `("n") < 5 Then AzBizRuleContext.BusinessRuleResult = True`},
		{Language: "JScript", Text: `AzBizRuleContext.BusinessRuleResult = ` + getParameter + `("n") != 4 || ` + getParameter + `("b")`},
		{Language: "VBScript", Text: `AzBizRuleContext.BusinessRuleResult = ` + getParameter + `("a.s") <> "x"`},
		{Language: "VBScript", Text: `AzBizRuleContext.BusinessRuleResult = True`},
	}
	if lossy {
		rules = append(rules, azstore.Rule{Language: "VBScript", Text: `AzBizRuleContext.BusinessRuleResult = ` + getParameter + `("n") Mod 2 = 0`},
			azstore.Rule{Language: "VBScript", Text: `Set x = CreateObject("y")`})
	}
	for _, rule := range site.Store.Rules() {
		*rule = rules[random.IntN(len(rules))]
	}
	open := func(members *azstore.Members) {
		if n := random.IntN(16); n < 2 {
			members.SIDs = append(members.SIDs, azstore.Member{SID: []string{sid.Everyone, sid.AuthenticatedUsers}[n]})
		}
	}
	for c := range site.Store.Containers() {
		for _, group := range c.Groups {
			if group.Type == azstore.Basic {
				open(&group.Members)
				open(&group.NonMembers)
			}
		}
		for _, role := range c.Roles {
			open(&role.Members)
		}
		if len(c.Tasks) > 0 && random.IntN(2) == 0 {
			c.Tasks[0].Name = []string{"op1", "OP2", "12", "role:role0", "id:13", "task:task1", "App0/op0"}[random.IntN(7)]
		}
	}
	site.Store.Applications[1].Operations[4].Name = []string{"op4", "Op4", "role:role1", "10"}[random.IntN(4)]
	site.Users[0].SIDs = append([]string{"S-1-5-21-1-2-3-1100"}, site.Users[0].SIDs...)
	site.Users[1].SIDs = append([]string{"S-1-5-21-1-2-3-501"}, site.Users[1].SIDs...)
	site.Users[2].SIDs = append(site.Users[2].SIDs, "S-1-5-21-1-2-3-513")
	site.Write()
	return site
}

func randomTrial(site *aztest.Site) trial {
	c := trial{Site: site, mostPeer: 120}
	for i := range int64(12) {
		c.typed = append(c.typed, sdk.Params{"n": sdk.Int(3 + i%3), "b": sdk.Bool(i/3%2 == 0), "a.s": sdk.String([]string{"x", "X"}[i/6]), "never sent": sdk.Bool(i%2 == 0)})
	}
	c.odd = []sdk.Params{nil, {"n": sdk.Int(4)}, {"n": sdk.String("4"), "b": sdk.String("true"), "a.s": sdk.Int(1)}, {"n": sdk.Float(4.5), "a.s": sdk.List(sdk.String("x"))}}
	return c
}

func TestRandomStoresAnswerAlike(t *testing.T) {
	t.Parallel()
	modes := []struct {
		Options
		settings string
	}{
		{}, {}, {Options{From: Attributes}, ""},
		{Options{From: Resource}, "policy_from_resource: true"},
		{Options{CustomSIDsHoldEveryone: true}, "custom_sids_hold_everyone: true"},
		{Options{Application: "app1"}, "application: app1"},
		{Options{Scope: "scope1"}, "scope: scope1"},
	}
	permits, losses := 0, 0
	for seed := range uint64(2 * len(modes)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			lossy, mode := seed%2 == 1, modes[seed/2]
			c := randomTrial(randomSite(seed, lossy))
			c.Options, c.settings = mode.Options, mode.settings
			made, n := c.run(t)
			if permits, losses = permits+n, losses+len(made.Losses); !lossy && len(made.Losses) > 0 {
				t.Errorf("lost %v", made.Losses)
			}
		})
	}
	if permits < 1000 || losses < 10 {
		t.Errorf("only %d permits and %d losses", permits, losses)
	}
}

func TestManyRandomStoresPassTheirOwnCheck(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		if _, err := Cedar(t.Context(), read(t, randomSite(100+seed, seed%2 == 1).XML), Options{From: Source(seed % 3)}); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	t.Parallel()
	site := aztest.Awkward(1)
	tails := []string{"\"); permit (principal, action, resource); //", "\npermit (principal, action, resource);", "\r\\u{41}\\", " Zoë 日本 😀\u202e\u2028\u0085", "\uFFFD*'"}
	for c := range site.Store.Containers() {
		for i, o := range c.Objects() {
			if o.Description = tails[(i+1)%len(tails)]; o.Kind != azstore.KindApplication && o.Kind != azstore.KindScope {
				o.Name += tails[i%len(tails)]
			}
		}
	}
	site.Store.Applications[0].Scopes[0].Name += tails[0]
	site.Write()
	c := randomTrial(site)
	c.From, c.settings = Resource, "policy_from_resource: true"
	if _, permits := c.run(t); permits == 0 {
		t.Error("nothing is permitted")
	}
	if _, err := Cedar(t.Context(), read(t, site.XML), Options{}); err != nil {
		t.Error(err)
	}
}

func TestSampleStoresAnswerAlike(t *testing.T) {
	t.Parallel()
	for name, losses := range map[string]int{"sdk-webexpense.xml": 2, "entlib-testAzStore.xml": 0, "msazmp-example.xml": 4} {
		t.Run(name, func(t *testing.T) {
			site := &aztest.Site{XML: testenv.ReadSample(t, "azman/"+name)}
			sids := []string{"S-1-5-21-9-9-9-1000", "S-1-9-9-9"}
			for c := range read(t, site.XML).Containers() {
				var lists []azstore.Member
				for _, role := range c.Roles {
					lists = append(lists, role.Members.SIDs...)
				}
				for _, group := range c.Groups {
					lists = slices.Concat(lists, group.Members.SIDs, group.NonMembers.SIDs)
				}
				for _, member := range lists {
					if sid.IsAccount(member.SID) && !slices.Contains(sids, member.SID) {
						sids = append(sids, member.SID)
					}
				}
			}
			for i, own := range sids {
				site.Users = append(site.Users, aztest.User{Name: aztest.UserName(i), SIDs: []string{own}})
			}
			c := trial{Site: site, mostPeer: 600, odd: []sdk.Params{nil, {"Amount": sdk.String("499")}}}
			for i := range int64(2) {
				c.typed = append(c.typed, sdk.Params{"Amount": sdk.Int(499 + i), "Age": sdk.Int(25 + i), "EntLibParam1": sdk.String(fmt.Sprint("value", i))})
			}
			if made, permits := c.run(t); permits == 0 || len(made.Losses) != losses {
				t.Errorf("%d permits, and lost %v", permits, made.Losses)
			}
		})
	}
}

func TestANameMayBeAnIDWithLeadingZeros(t *testing.T) {
	t.Parallel()
	site := &aztest.Site{Users: []aztest.User{{Name: "CN=a", SIDs: []string{"S-1-9-1"}}}}
	site.XML = []byte(`<AzAdminManager MajorVersion="2"><AzApplication Name="A">
<AzOperation Guid="o" Name="seven"><OperationID>7</OperationID></AzOperation>
<AzRole Name="r"><OperationLink>o</OperationLink><Member>S-1-9-1</Member></AzRole>
</AzApplication><AzApplication Name="B">
<AzOperation Guid="p" Name="007"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="q" Name="id:07"><OperationID>2</OperationID></AzOperation>
</AzApplication></AzAdminManager>`)
	trial{Site: site, typed: []sdk.Params{nil}, mostPeer: 20}.run(t)
}

func TestADamagedStoreAnswersAsWhenItIsTolerated(t *testing.T) {
	t.Parallel()
	site := &aztest.Site{Users: []aztest.User{{Name: "CN=a", SIDs: []string{"S-1-9-1"}}, {Name: "CN=b", SIDs: []string{"S-1-9-2"}}}}
	site.XML = []byte(`<AzAdminManager MajorVersion="2"><AzApplication Name="A">
<AzOperation Guid="o1" Name="one"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="o2" Name="two"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="o3" Name="two"><OperationID>3</OperationID></AzOperation>
<AzTask Guid="t" Name="broken"><OperationLink>o1</OperationLink><OperationLink>gone</OperationLink></AzTask>
<AzApplicationGroup Guid="g" Name="g" GroupType="Basic"><Member>S-1-9-2</Member><NonMember>garbage</NonMember></AzApplicationGroup>
<AzApplicationGroup Guid="h" Name="g" GroupType="Basic"><Member>S-1-9-2</Member><AppNonMemberLink>gone</AppNonMemberLink></AzApplicationGroup>
<AzRole Name="r"><TaskLink>t</TaskLink><Member>S-1-9-1</Member><AppMemberLink>g</AppMemberLink><AppMemberLink>h</AppMemberLink></AzRole>
<AzRole Name="r"><OperationLink>o2</OperationLink><Member>S-1-9-2</Member></AzRole>
<AzRole Name="s"><OperationLink>o3</OperationLink><Member>S-1-9-2</Member></AzRole>
<AzScope Name="twice"/><AzScope Name="twice"/>
</AzApplication><AzApplication Name="B"/><AzApplication Name="B"/></AzAdminManager>`)
	made, permits := trial{Site: site, settings: "tolerate_damage: true", typed: []sdk.Params{nil}, mostPeer: 100}.run(t)
	if permits == 0 || len(made.Losses) != 2 {
		t.Errorf("%d permits, and lost %v", permits, made.Losses)
	}
}
