package plugincmd

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// languages are those in which "plugin new" starts a plugin. The first is the default.
var languages = []*language{
	&golang,
	&python,
	&rust,
}

// language is what differs between the kits. The author's own files come from
// template/NAME and template/shared, less the ending .tmpl, and see a [project].
type language struct {
	name string
	// logic is the file that the author opens first.
	logic string
	// mode is "wasm" or "process", and suffix ends the name of the file that "make build" pins.
	mode, suffix string
	// A folder is in this language if its file signFile holds signText. No other language's may.
	signFile, signText string
	// kit returns the files of azbridge-sdk, without the stamp.
	kit func() (tree, error)
	// derive, if set, returns those of the author's files that follow from the kit.
	derive func(p project, kit tree) tree
	// advise, if set, says what the author must do to signFile after an update, if anything.
	advise func(sign []byte, kit tree) string
}

func languageNames() (names []string) {
	for _, l := range languages {
		names = append(names, l.name)
	}
	return names
}

func languageNamed(name string) (*language, error) {
	for _, l := range languages {
		if l.name == name {
			return l, nil
		}
	}
	return nil, fmt.Errorf("there is no kit for %q; --lang takes %s%s", name, strings.Join(languageNames(), ", "), sdk.Suggest(name, languageNames()))
}

// languageOf returns the language of a plugin's folder, and the file that shows it.
func languageOf(dir string) (*language, []byte, error) {
	var missing []string
	for _, l := range languages {
		if sign, err := os.ReadFile(filepath.Join(dir, l.signFile)); err == nil && bytes.Contains(sign, []byte(l.signText)) {
			return l, sign, nil
		}
		missing = append(missing, fmt.Sprintf("no %s that uses %s", l.signFile, l.signText))
	}
	return nil, nil, fmt.Errorf(`%s has %s; name a folder that "azbridge plugin new" wrote`, dir, strings.Join(missing, ", and "))
}

// stampedKit returns what belongs in azbridge-sdk.
func (l *language) stampedKit(release string) (tree, error) {
	kit, err := l.kit()
	if err != nil {
		return nil, err
	}
	kit[stampFile] = fmt.Appendf(nil, "%sazbridge %s\n%s", stampFormat, release, kit.digest())
	return kit, nil
}
