package export

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

func campus(t *testing.T) *azstore.Store {
	data, err := os.ReadFile(testenv.Root(t, "examples", "campus", "store.xml"))
	if err != nil {
		t.Fatal(err)
	}
	return read(t, data)
}

func TestTheCheckCatchesABrokenExport(t *testing.T) {
	const wider, narrower = "and the export Permit", "the store says Permit"
	for _, c := range [][3]string{
		{"Cores <= 64", "Cores <= 65", wider},
		{"Cores <= 64", "Cores < 64", narrower},
		{"Cores >= -2147483648", "Cores >= -2147483649", wider},
		{`!(principal in NonMembers::"Physicists")`, "true", wider},
		{`{"type":"NonMembers","id":"Research staff"}]`, "]", wider},
		{`{"type":"Role","id":"Files/Genomes/Genome Curator"}]`, "]", narrower},
		{`resource.getTag("policy.scope") == ["Genomes"]`, "true", wider},
		{`Application::"Files".scopes.containsAll(resource.getTag("policy.scope"))`, "true", wider},
		{`resource.getTag("policy.sets") == ["Files"]`, `resource.getTag("policy.sets").contains("Files")`, wider},
		{`then !resource.hasTag("policy.scope")`, "then true", wider},
		{`["Compute", "Files"].containsAny(resource.getTag("policy.sets"))`, "false", narrower},
		{`"Cores"?: Long`, `"Cores"?: String`, "cannot load"},
	} {
		x, err := build(campus(t), Options{})
		if err != nil {
			t.Fatal(err)
		}
		for _, file := range []*[]byte{&x.Policies, &x.Entities, &x.Schema} {
			*file = bytes.ReplaceAll(*file, []byte(c[0]), []byte(c[1]))
		}
		if err := x.check(t.Context()); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s for %s: %v", c[1], c[0], err)
		}
	}
}

func TestTheCheckCatchesTextThatIsWronglyConverted(t *testing.T) {
	x, err := build(storeWithRule(t, js, `R = P("a") === 1`), Options{})
	if err != nil {
		t.Fatal(err)
	}
	x.Schema = bytes.ReplaceAll(x.Schema, []byte("@verbatim"), nil)
	if err := x.check(t.Context()); err == nil || !strings.Contains(err.Error(), `{"a": "`) {
		t.Error(err)
	}
}

func TestWhatAzmanRefusesOutrightIsNotPermitted(t *testing.T) {
	for _, opts := range []Options{{}, {From: Attributes}, {From: Resource}, {Application: "Files", Scope: "Genomes"}} {
		made, err := build(campus(t), opts)
		if err != nil {
			t.Fatal(err)
		}
		handler, err := made.open(t.Context(), false)
		if err != nil {
			t.Fatal(err)
		}
		curator := made.apps[len(made.apps)-1].scopes[0].Roles[0].Members.SIDs[0].SID
		permits := func(params sdk.Params, unknown ...string) bool {
			req := question{[]string{curator}, []string{"Files"}, "Genomes", opts.From == Resource, "Write", params}.request()
			req.Attributes[sdk.AttrUnknown] = unknown
			result, err := handler.Handle(t.Context(), req)
			return err == nil && result.Verdicts[0].Effect == sdk.Permit
		}
		if !permits(sdk.Params{"Azmanic.x": {}}, "subject.email") {
			t.Errorf("%+v: the curator is refused", opts)
		}
		for _, name := range []string{sdk.AttrSIDs, sdk.AttrEntry, sdk.AttrPolicySets, sdk.AttrScope, "policy"} {
			if permits(nil, name) {
				t.Errorf("%+v: permitted though %s is unknown", opts, name)
			}
		}
		for _, params := range []sdk.Params{
			{"azman.only_role": sdk.String("x")}, {"AzMan.only_role": sdk.String("x")}, {"azman.token": {}},
			{"azman.token": {}, "azman.from_resource": sdk.Bool(true)},
		} {
			if permits(params) {
				t.Errorf("%+v: permitted with %v", opts, params)
			}
		}
	}
}

func TestAnExportIsTheSameEachTime(t *testing.T) {
	var first string
	for range 3 {
		made, err := Cedar(t.Context(), read(t, randomSite(3, true).XML), Options{})
		if err != nil {
			t.Fatal(err)
		}
		if all := fmt.Sprint(*made); first == "" {
			first = all
		} else if all != first {
			t.Fatal("it differs")
		}
	}
}

func TestGroupsThatDoubleAtEachLevelAreRefused(t *testing.T) {
	var groups strings.Builder
	for i := range 60 {
		fmt.Fprintf(&groups, `<AzApplicationGroup Guid="g%d" Name="g%[1]d" GroupType="Basic"><Member>S-1-9-%[1]d</Member><AppMemberLink>g%d</AppMemberLink><AppNonMemberLink>g%d</AppNonMemberLink></AzApplicationGroup>`, i+2, i+1, i)
	}
	store := read(t, []byte(`<AzAdminManager MajorVersion="2"><AzApplicationGroup Guid="g0" Name="g0" GroupType="Basic"/><AzApplicationGroup Guid="g1" Name="g1" GroupType="Basic"/>`+
		groups.String()+`<AzApplication Name="A"><AzRole Name="r"><AppMemberLink>g61</AppMemberLink></AzRole></AzApplication></AzAdminManager>`))
	if _, err := Cedar(t.Context(), store, Options{}); err == nil || !strings.Contains(err.Error(), `the policy "A/r" would be longer than 256 KiB`) {
		t.Error(err)
	}
}

// large moves the roles of a large store, but for a few, into scopes.
func large(users, roles, operations, scopes int) *aztest.Site {
	site := aztest.Large(users, roles, operations)
	app := site.Store.Applications[0]
	if scopes == 0 {
		return site
	}
	for i := range scopes {
		app.Scopes = append(app.Scopes, &azstore.Container{Object: azstore.Object{Kind: azstore.KindScope, Name: fmt.Sprint("scope", i), GUID: fmt.Sprint("s", i), Owner: app}})
	}
	for i, role := range app.Roles[roles/10:] {
		role.Owner = app.Scopes[i%scopes]
		role.Owner.Roles = append(role.Owner.Roles, role)
	}
	app.Roles = slices.Clip(app.Roles[:roles/10])
	site.Write()
	return site
}

func TestManyScopesAreSplitOverPolicies(t *testing.T) {
	t.Parallel()
	site := large(6, 50, 14, 40)
	site.Store.Applications[0].Tasks[0].Name = "all"
	site.Write()
	made, err := Cedar(t.Context(), read(t, site.XML), Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`@id("App0/all, by several roles (2)")`, `principal in Holders::"App0/op`} {
		if !bytes.Contains(made.Policies, []byte(want)) {
			t.Errorf("no %s", want)
		}
	}
	t.Run("validates", func(t *testing.T) { askPeer(t, made, nil) })
}

func BenchmarkExport(b *testing.B) {
	for _, scopes := range []int{0, 1000} {
		b.Run(fmt.Sprint("scopes=", scopes), func(b *testing.B) {
			store := read(b, large(10_000, 1200, 1000, scopes).XML)
			for b.Loop() {
				made, err := Cedar(b.Context(), store, Options{})
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(len(made.Policies)), "policy-bytes")
				b.ReportMetric(float64(made.Agreed), "questions")
			}
		})
	}
}
