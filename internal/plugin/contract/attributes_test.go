package contract

import (
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

func TestTheSubjectsOwnSIDComesFirstInAnyOrder(t *testing.T) {
	const groups, more, own, guest = sid.Pending + " S-1-9-2", sid.Pending + " S-1-9-3", "S-1-9-1", "S-1-0-0 S-1-9-4"
	for _, c := range [][]string{
		{"S-1-9-1 S-1-9-2 S-1-9-3", groups, more, own}, {"S-1-9-1 S-1-9-2 S-1-9-3", own, groups, more}, {sid.Pending + " S-1-9-2 S-1-9-3", groups, more},
		{guest + " " + own, guest, own}, // as voms before a subject map has always given
	} {
		var all sdk.Attributes
		for _, added := range c[1:] {
			all, _ = Merge(all, sdk.Attributes{sdk.AttrSIDs: strings.Fields(added)})
		}
		if got := strings.Join(all[sdk.AttrSIDs], " "); got != c[0] {
			t.Errorf("%q: got %s", c[1:], got)
		}
	}
}

func TestAHandlerIsNotGivenPartOfWhatItReads(t *testing.T) {
	for reads, asked := range map[string]bool{
		"token.groups": false, "token.*": false, "*": false, "token.groups.x": false, "token.groups.*": false,
		"": true, "token.groupsx subject.*": true, "* " + sdk.AttrUnknown: true,
	} {
		var m sdk.Manifest
		for name := range strings.FieldsSeq(reads) {
			m.Reads = append(m.Reads, sdk.Read{Name: sdk.Pattern(name)})
		}
		if err := CheckKnown(&m, sdk.Attributes{sdk.AttrUnknown: {"token.groups"}}); (err == nil) != asked {
			t.Errorf("%q: %v", reads, err)
		}
	}
}
