package diff

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey/surveytest"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/handlers/callersids"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

// openWithVO opens a site that has a second store, as the handler "vo".
func openWithVO(t *testing.T, local *aztest.Site, vo []byte, settings, chain string) *host.Generation {
	config := testsite.Config + "  token: {builtin: callersids, config: {insecure_loopback: true}}\n" +
		"  vo: {builtin: azman, files: {store: vo.xml}, limits: {timeout: 1m}, config: {rules: {timeout: 30s}, " + settings + "}}\nchains: {main: {" + chain + "}}"
	path := testsite.Generated(t, local, levels, config)
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"vo.xml": string(vo)})
	return surveytest.Open(t, path, callersids.Definition())
}

var (
	voSettings = []string{"application: App0, ignore_scope: true", "application: App0", ""}
	voPlaces   = []string{
		"guard: [vo], decide: [rbac]", "decide: [rbac]", "decide: [vo, rbac], combine: any", "guard: [rbac], decide: [vo]",
		"guard: [vo], decide: [vo, rbac], combine: any", "decide: [vo, rbac], combine: first",
	}
)

func TestDiffAgreesWithAskingWhenAGuardChangesOrMoves(t *testing.T) {
	differences := map[bool]int{}
	for seed := range uint64(24) {
		// Two stores from one seed agree often enough to permit something.
		local, vo, moves := [2]*aztest.Site{aztest.Small(seed), aztest.Small(seed)}, [2]*aztest.Site{aztest.Small(seed), aztest.Small(seed)}, seed%2 == 0
		places := [2]string{voPlaces[0], voPlaces[0]}
		if moves {
			places[seed/2%2] = voPlaces[1+seed/4%5]
		}
		for edit := range uint64(3) {
			if vo[after].Change(seed + 1000*edit); moves {
				vo[before].Change(seed + 1000*edit)
			}
		}
		if user := &local[after].Users[seed%3]; seed%8 == 1 {
			user.SIDs = append(user.SIDs[:1], aztest.SmallSIDs[seed/8%5])
		}
		var gens [2]*host.Generation
		for side := range gens {
			gens[side] = openWithVO(t, local[side], vo[side].XML, voSettings[seed%3], "enrich: [subjects, resources], "+places[side])
		}
		differences[moves] += agreesWithAsking(t, gens[before], gens[after])
	}
	if differences[true] < 50 || differences[false] < 25 {
		t.Errorf("too few differences were exercised: %v", differences)
	}
}

func voStore(role, more string) []byte {
	return []byte(`<AzAdminManager><AzApplication Name="App0"><AzOperation Guid="o" Name="op0"/>` + more +
		`<AzRole Name="r"><OperationLink>o</OperationLink><Member>S-1-9-1</Member>` + role + `</AzRole></AzApplication></AzAdminManager>`)
}

func TestAGuardsStoreIsComparedForEveryone(t *testing.T) {
	local := &aztest.Site{XML: voStore("<Member>S-1-9-2</Member>", "")}
	open := func(member, place string) *host.Generation {
		return openWithVO(t, local, voStore(member, ""), voSettings[0], "enrich: [token, resources], "+place)
	}
	old := open("", voPlaces[0])
	if r := mustCompare(t, old, open("", voPlaces[0])); r.Changed || !r.Everyone {
		t.Errorf("the same guard: %+v", r)
	}
	r := mustCompare(t, old, open("<Member>S-1-9-2</Member>", voPlaces[0]))
	if !r.Changed || !r.Everyone || !slices.ContainsFunc(r.Anyone, func(c *claim) bool {
		return c.Effect == gain && c.Guard && c.Handler == "vo" && slices.Contains(c.Actions, "op0") && strings.Contains(c.Who, "S-1-9-2")
	}) {
		t.Errorf("a new member: %+v", r)
	}
	for _, place := range voPlaces[1:] {
		moved := open("", place)
		for _, r := range []*report{mustCompare(t, old, moved), mustCompare(t, moved, old)} {
			if r.Complete && !r.Changed {
				t.Errorf("%s: nobody is listed, and no change is said to be certain", place)
			}
		}
	}
}

func TestANewGuardThatLacksOnlyATaskIsAChange(t *testing.T) {
	local := &aztest.Site{
		Users: []aztest.User{{Name: "amy", SIDs: []string{"S-1-9-1"}}},
		XML:   voStore("", `<AzTask Guid="t" Name="chore"><OperationLink>o</OperationLink></AzTask>`),
	}
	open := func(place string) *host.Generation {
		return openWithVO(t, local, voStore("", ""), voSettings[0], "enrich: [subjects, resources], "+place)
	}
	r := mustCompare(t, open(voPlaces[1]), open(voPlaces[0]))
	if len(r.Causes) != 1 || !strings.Contains(r.Causes[0].Cause, `"vo" refuses as a guard`) || !slices.Equal(r.Causes[0].Blocks[0].Actions, []string{"chore"}) {
		t.Errorf("%+v", r)
	}
}
