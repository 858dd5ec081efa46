package edit

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azdoc"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// kindRule is what the command line calls the script of a task or a group.
const kindRule azstore.Kind = "rule"

const languageElement, scriptElement = "BizRuleLanguage", "BizRule"

// setAside matches a leftover that addRule has made into a comment.
var setAside = regexp.MustCompile(`(?s)<!--before the rule: (.*?)-->`)

// loadRule reads the script of --rule, and refuses one that cannot run.
func (e *edit) loadRule() error {
	if !e.given("rule") {
		return nil
	}
	script, err := cli.ReadText(e.rulePath, bizrule.MaxFile)
	if err != nil {
		return err
	}
	e.rule = &azstore.Rule{Text: script, Position: azstore.Position{Line: 1}}
	switch extension := strings.ToLower(filepath.Ext(e.rulePath)); {
	case strings.EqualFold(e.language, "VBScript"), e.language == "" && extension == ".vbs":
		e.rule.Language = "VBScript"
	case strings.EqualFold(e.language, "JScript"), e.language == "" && extension == ".js":
		e.rule.Language = "JScript"
	default:
		return errors.New("give --language VBScript or --language JScript, or a file that ends in .vbs or .js")
	}
	if len(xmlscan.TrimSpace([]byte(script))) == 0 {
		return fmt.Errorf("%s is empty, and an empty script is no rule at all", e.rulePath)
	}
	if err := live.CheckRule(e.rule); err != nil {
		return fmt.Errorf("%s: %w", e.rulePath, err)
	}
	return checkText("the script", e.rule.Text, maxScript)
}

// ruleSum tells the journal which script was given.
func (e *edit) ruleSum() string { return "the script's SHA-256 is " + journal.Sum([]byte(e.rule.Text)) }

func (e *edit) ruleElements() []string {
	return []string{e.doc.Leaf(languageElement, e.rule.Language), e.doc.Leaf(scriptElement, e.rule.Text)}
}

// ruleHolder returns the task or script group that the command names, and its rule.
func (e *edit) ruleHolder() (*azstore.Object, *azstore.Rule, error) {
	kind := azstore.Kind(strings.ToLower(e.of))
	if e.global && !e.given("of") {
		kind = azstore.KindGroup
	}
	if kind != azstore.KindTask && kind != azstore.KindGroup {
		return nil, nil, errors.New("--of must be task or group")
	}
	o, err := e.target(kind)
	if err != nil {
		return nil, nil, err
	}
	for _, t := range o.Owner.Tasks {
		if &t.Object == o {
			return o, t.Rule, nil
		}
	}
	for _, g := range o.Owner.Groups {
		if &g.Object == o && g.Type == azstore.Script {
			return o, g.Rule, nil
		}
	}
	return nil, nil, fmt.Errorf("%s is not a script group", describe(o))
}

func (e *edit) addRule() error {
	holder, old, err := e.ruleHolder()
	switch {
	case err != nil:
		return err
	case old != nil && !e.replace:
		return fmt.Errorf("%s has a rule already; --replace swaps it in one step", describe(holder))
	case old != nil:
		if err := e.removeRule(); err != nil {
			return err
		}
		return e.addRule()
	}
	e.did(holder, "add a %s rule to %s", e.rule.Language, describe(holder)).more = e.ruleSum()

	// AzMan leaves a language behind on tasks that have no script. One that fits is
	// used, unless removeRule would take it for ours. Any other leftover waits in a
	// comment, so that removing the rule can bring it back.
	elements, children := e.ruleElements(), e.doc.Outline(holder).Children
	var splices []azdoc.Splice
	for i, c := range children {
		source := string(e.doc.Source[c.Start:c.End])
		switch {
		case source == e.doc.Leaf(languageElement, e.rule.Language) && i < len(children)-1 && len(elements) > 1:
			elements = elements[1:]
		case strings.EqualFold(c.Name, languageElement), strings.EqualFold(c.Name, scriptElement):
			splices = append(splices, azdoc.Splice{Start: c.Start, End: c.End, Text: "<!--before the rule: " + source + "-->"})
		}
	}
	if err := e.doc.Apply(append(splices, e.doc.Insert(holder, elements...)...)...); err != nil {
		return err
	}
	holder, added, err := e.ruleHolder()
	if err == nil && (added == nil || !strings.EqualFold(added.Language, e.rule.Language)) {
		err = fmt.Errorf("%s: %s has the remains of another rule; remove them by hand", e.doc.Place(holder.Line), holder)
	}
	return err
}

func (e *edit) removeRule() error {
	holder, rule, err := e.ruleHolder()
	if err != nil {
		return err
	}
	if rule == nil {
		return fmt.Errorf("%s has no rule", describe(holder))
	}
	outline := e.doc.Outline(holder)
	i := slices.IndexFunc(outline.Children, func(c azdoc.Child) bool { return c.Start == rule.Start })
	if i < 0 {
		return fmt.Errorf("%s: the rule of %s is an attribute; remove it by hand", e.doc.Place(rule.Line), holder)
	}
	gone := []azstore.Position{outline.Children[i].Position}
	if i > 0 && strings.EqualFold(outline.Children[i-1].Name, languageElement) {
		gone = append(gone, outline.Children[i-1].Position)
	}
	splices := e.doc.Remove(holder, gone...)
	for _, at := range setAside.FindAllSubmatchIndex(e.doc.Source[holder.Start:rule.Start], -1) {
		splices = append(splices, azdoc.Splice{Start: holder.Start + at[0], End: holder.Start + at[1], Text: string(e.doc.Source[holder.Start+at[2] : holder.Start+at[3]])})
	}
	e.did(holder, "remove the rule of %s", describe(holder))
	return e.doc.Apply(splices...)
}
