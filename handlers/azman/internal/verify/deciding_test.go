package verify

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// withRule returns a store with some roles and groups. Its task t has a rule, and so has its group r.
func withRule(parts string) []byte {
	rule := "<BizRuleLanguage>VBScript</BizRuleLanguage><BizRule>" + overFiveText + "</BizRule>"
	return fmt.Appendf(nil, `<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o" Name="o"><OperationID>1</OperationID></AzOperation>
<AzTask Guid="t" Name="T"><OperationLink>o</OperationLink>%s</AzTask><AzApplicationGroup Guid="r" Name="R" GroupType="Bizrule">%[1]s</AzApplicationGroup>
<AzApplicationGroup Guid="q" Name="Q" GroupType="LdapQuery"><LdapQuery>(title=yes)</LdapQuery></AzApplicationGroup>%s</AzApplication></AzAdminManager>`, rule, parts)
}

// In each store, the members that come first have the grant without the rule as well.
func TestAWrongReplacementIsNotHiddenByAnotherGrant(t *testing.T) {
	const one, two, three = "<Member>S-1-9-1-1</Member>", "<Member>S-1-9-1-2</Member>", "<Member>S-1-9-1-3</Member>"
	const small, big = `<AzRole Name="Small"><TaskLink>t</TaskLink>`, `</AzRole><AzRole Name="Big"><OperationLink>o</OperationLink>`
	for name, parts := range map[string]string{
		"an exclusion": small + one + big + `<AppMemberLink>g</AppMemberLink></AzRole>
			<AzApplicationGroup Guid="g" Name="G" GroupType="Basic">` + one + `<NonMember>S-1-9-1-9</NonMember></AzApplicationGroup>`,
		"a member in the middle": small + one + two + three + big + one + three + `</AzRole><AzRole Name="Other">` + two + `</AzRole>`,
		"a query":                small + `<AppMemberLink>q</AppMemberLink>` + big + `<AppMemberLink>g</AppMemberLink></AzRole><AzApplicationGroup Guid="g" Name="G" GroupType="Basic"><AppMemberLink>q</AppMemberLink><NonMember>S-1-9-1-9</NonMember></AzApplicationGroup>`,
		"a scope": `<AzRole Name="Big"><OperationLink>o</OperationLink>` + one + three + `</AzRole><AzRole Name="Other">` + two + `</AzRole>
			<AzScope Name="S">` + small + one + two + three + `</AzRole></AzScope>`,
		"a group that excludes": `<AzRole Name="Small">` + one + `<AppMemberLink>g</AppMemberLink></AzRole><AzRole Name="Other">` + two + `</AzRole><AzRole Name="Third">` + two + `</AzRole>
			<AzApplicationGroup Guid="g" Name="G" GroupType="Basic">` + one + two + `<AppNonMemberLink>r</AppNonMemberLink></AzApplicationGroup>`,
	} {
		for text, want := range map[string]Result{overFiveText + " ' the same": Agreed, strings.Replace(overFiveText, "5", "5000", 1): Disagreed} {
			replace := map[string]*azstore.Rule{(&azstore.Rule{Text: overFiveText}).Hash(): {Language: "VBScript", Text: text}}
			store, set := plan(t, withRule(parts), Options{Entries: bothEntries(), Replacements: replace})
			if o, err := runScript(store, set).compareWith(t, store, replace); err != nil || o.Result != want {
				t.Errorf("%s, with %s: %.1500s, %v", name, text, jsonOf(o), err)
			}
		}
	}
}

func TestARuleThatDecidesNoAnswer(t *testing.T) {
	// It never can, so the listing is all the proof that it needs.
	store, set := plan(t, withRule(`<AzRole Name="Both"><TaskLink>t</TaskLink><OperationLink>o</OperationLink><Member>S-1-9-1-1</Member></AzRole>`), Options{})
	if o, err := runScript(store, set).compare(t, store); err != nil || o.Result != Agreed {
		t.Errorf("%s, %v", jsonOf(o), err)
	}
	// It would for a user who matches the query, and there is none among the entries.
	store, set = plan(t, withRule(`<AzRole Name="Small"><TaskLink>t</TaskLink><AppMemberLink>q</AppMemberLink></AzRole>`), Options{Entries: bothEntries()[1:]})
	if o, err := runScript(store, set).compare(t, store); err != nil || !strings.Contains(strings.Join(o.Gaps, "\n"), `the rule of task "T" in A: it decided none`) {
		t.Errorf("%s, %v", jsonOf(o), err)
	}
}
