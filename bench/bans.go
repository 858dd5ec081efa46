package main

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
)

const banLines = 100_000

// bans is the site of "saml" behind a denylist. Its names are like the workload's and are none of
// them, so that each request is looked for in full and then takes as much work as without the list.
// It has all four kinds of line, but the site gives no groups or FQANs to look for: denylist's own
// benchmark has those.
func (s *settings) bans(c *contender, w *workload, address string) (*exec.Cmd, error) {
	var list bytes.Buffer
	for i := range banLines / 4 {
		fmt.Fprintf(&list, "subject %[2]s\ngroup g%[1]d\nfqan /vo%[1]d/*\nresource %[3]s%[1]d\n", i, aztest.UserName(w.users+i), resourceURL(i%w.resources))
	}
	if err := errors.Join(w.writeSite(c.dir), writeFiles(c.dir, map[string][]byte{"banned.txt": list.Bytes()})); err != nil {
		return nil, err
	}
	guarded := strings.NewReplacer("handlers:\n", "handlers:\n  bans: {builtin: denylist, files: {list: banned.txt}}\n", "decide:", "guard: [bans], decide:")
	return s.serve(c, address, guarded.Replace(fmt.Sprintf(configFormat, "builtin: azman", "{store: store.xml}", "")))
}
