package proof

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// listing is an application "a" with the operation "pay".
type listing []sdk.Item

func newListing() *listing {
	return &listing{{Kind: sdk.KindApplication, ID: "a"}, {Kind: sdk.KindOperation, Name: "pay", ID: "pay", Parent: "a"}}
}

// set adds a role or a group. An entry is a SID or an ID, and one after "!" excludes.
func (l *listing) set(kind, id string, entries ...string) string {
	item := sdk.Item{Kind: kind, Name: id, ID: id, Parent: "a", Facts: sdk.Attributes{}}
	for _, entry := range entries {
		switch name, excluded := strings.CutPrefix(entry, "!"); {
		case IsSID(name) && excluded:
			item.Facts[sdk.FactNonMembers] = append(item.Facts[sdk.FactNonMembers], name)
		case IsSID(name):
			item.Facts[sdk.FactMembers] = append(item.Facts[sdk.FactMembers], name)
		case excluded:
			item.Facts[sdk.FactExcludedGroups] = append(item.Facts[sdk.FactExcludedGroups], name)
		default:
			item.Links = append(item.Links, name)
		}
	}
	*l = append(*l, item)
	return id
}

func (l *listing) group(entries ...string) string {
	return l.set(sdk.KindGroup, fmt.Sprint("g", len(*l)), entries...)
}

// both is the group of those who hold two SIDs.
func (l *listing) both(a, b string) string { return l.group(a, "!"+l.group(a, "!"+b)) }

func (l *listing) payers(entries ...string) *listing {
	l.set(sdk.KindRole, "r", append(entries, "pay")...)
	return l
}

func say(old, next *listing, limits Limits) (lines []string, err error) {
	p := New([2]*policygraph.Graph{policygraph.New(*old), policygraph.New(*next)}, false, limits)
	findings, err := p.Compare([2]Target{{"a"}, {"a"}}, []string{"pay"}, false)
	for _, f := range findings {
		lines = append(lines, map[bool]string{true: "+", false: "-"}[f.Gain()]+f.Who(func(string) string { return "" }, 3))
	}
	slices.Sort(lines)
	return lines, err
}

func TestWhatIsSaid(t *testing.T) {
	const x, y, z, users = "S-1-9-1", "S-1-9-2", "S-1-9-3", "S-1-5-21-1-2-3-513"
	with := func(build func(l *listing) []string) *listing {
		l := newListing()
		return l.payers(build(l)...)
	}
	of := func(entries ...string) *listing {
		return with(func(l *listing) []string { return []string{l.group(entries...)} })
	}
	for want, sides := range map[string][2]*listing{
		"": {of(x, y), with(func(l *listing) []string { return []string{y, l.group(l.group(x))} })},

		"+anyone in Domain Users (S-1-5-21-1-2-3-513) who also has S-1-9-1":                    {of(users, "!"+x), of(users)},
		"-anyone with S-1-9-1 or S-1-9-2, but not S-1-9-3":                                     {of(x, y, "!"+z), of()},
		"+anyone with S-1-9-1, but not Everyone (S-1-1-0), and so no ordinary Windows account": {of("S-1-1-0"), of("S-1-1-0", x)},
		"+anyone with S-1-9-1 or S-1-9-2 or S-1-9-3 or one of 1 more":                          {of(), of(x, y, z, "S-1-9-4")},
		"+anyone with S-1-9-1 who also has S-1-9-3; +anyone with S-1-9-1, but not S-1-9-2": {
			of(), with(func(l *listing) []string { return []string{l.group(x, "!"+l.group(y, "!"+z))} }),
		},
		"-anyone with S-1-9-1": {with(func(l *listing) []string { return []string{l.set(sdk.KindGroup, "loop", x, "loop")} }), of()},
	} {
		// The exception to an exception may be told with or without the first.
		lines, err := say(sides[before], sides[after], DefaultLimits)
		if got := strings.Replace(strings.Join(lines, "; "), "S-1-9-2 and who also has ", "", 1); got != want || err != nil {
			t.Errorf("got  %s (%v)\nwant %s", got, err, want)
		}
	}
}

// A binary decision diagram would double with each pair, for the order in which the SIDs are met.
func TestManyPairsAreNoObstacle(t *testing.T) {
	sides := [2]*listing{newListing(), newListing()}
	for side, l := range sides {
		var pairs []string
		for i := range 200 {
			sids := [2]string{fmt.Sprint("S-1-9-1-", i), fmt.Sprint("S-1-9-2-", i)}
			pairs = append(pairs, l.both(sids[side], sids[1-side]))
		}
		l.payers(pairs...)
	}
	if lines, err := say(sides[before], sides[after], DefaultLimits); len(lines) > 0 || err != nil {
		t.Errorf("%v, %v", lines, err)
	}
}

// Nobody can seat each pigeon in a hole of its own, and no solver of this kind can show it in time.
func TestAHardQuestionIsGivenUp(t *testing.T) {
	pigeons := func(holes int) *listing {
		l, seat := newListing(), func(pigeon, hole int) string { return fmt.Sprintf("S-1-9-%d-%d", pigeon, hole) }
		var faults []string
		for pigeon := range holes + 1 {
			unseated := []string{"S-1-1-0"}
			for hole := range holes {
				unseated = append(unseated, "!"+seat(pigeon, hole))
				for other := range pigeon {
					faults = append(faults, "!"+l.both(seat(pigeon, hole), seat(other, hole)))
				}
			}
			faults = append(faults, "!"+l.group(unseated...))
		}
		return l.payers(l.group(append(faults, "S-1-1-0")...))
	}
	if lines, err := say(newListing().payers(), pigeons(3), DefaultLimits); len(lines) > 0 || err != nil {
		t.Errorf("3 holes: %v, %v", lines, err)
	}
	lines, err := say(newListing().payers(), pigeons(16), Limits{Cases: 10, Time: 100 * time.Millisecond})
	if len(lines) > 0 || err == nil || err.Error() != `not proved for "pay": the solver has used its 100ms` {
		t.Errorf("16 holes: %v, %v", lines, err)
	}
}

func TestRolesThatOverlapAreOneWay(t *testing.T) {
	old := newListing()
	suspended := old.group("S-1-9-2-1")
	for i := range 2000 {
		members := []string{fmt.Sprint("S-1-9-1-", i), fmt.Sprint("S-1-9-1-", i*7%2000), fmt.Sprint("S-1-9-1-", i*13%2000)}
		if i%2 == 0 {
			members = []string{old.group(append(members, "!"+suspended)...)}
		}
		old.set(sdk.KindRole, fmt.Sprint("r", i), append(members, "pay")...)
	}
	if lines, err := say(old, newListing(), Limits{Cases: 1001, Time: time.Minute}); len(lines) != 2 || err != nil {
		t.Errorf("%d lines, %v", len(lines), err)
	}
}
