package diff

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/name/resource"
)

// This file compares two configs whose exact_paths differ. On such a host, one side takes
// endless names for a resource that the other tells apart.

func (p *policyChanges) noteRespelt(s *survey.Survey) {
	if p.respelt != nil {
		s.NoteGap(fmt.Sprintf(`"exact_paths" differs for %s, where only some spellings of each path are compared; `+
			`check that routes and policies spell each path as the storage does, and use "replay"`, strings.Join(p.respelt, ", ")))
	}
}

// respellings returns, for each known URL on such a host, spellings that only one side takes for it.
func (c *comparison) respellings(known []string) (names []string) {
	if c.policy.respelt == nil {
		return nil
	}
	for _, name := range known {
		if respelt(c.sides, name) == "" {
			continue
		}
		for _, s := range c.sides {
			r, _ := s.Reader.Parse(name) // one that is refused has no path
			if len(r.Path) == 0 {
				continue
			}
			path, last := slices.Clone(r.Path), len(r.Path)-1
			path[last] = strings.ToUpper(path[last])
			other := resource.URL(r.Host, path)
			if other == r.Canonical {
				other += ";v=1"
			}
			names = append(names, r.Canonical, other)
		}
	}
	return names
}

// respelt says how exact_paths has changed for a resource's host, or gives "".
func respelt(sides [2]*survey.Survey, name string) string {
	host := resource.HostOf(name)
	switch was, is := sides[before].Reader.Exact.Contains(host), sides[after].Reader.Exact.Contains(host); {
	case was == is:
		return ""
	case is:
		return host + " is now in exact_paths"
	default:
		return host + " is no longer in exact_paths"
	}
}
