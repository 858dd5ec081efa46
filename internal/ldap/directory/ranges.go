package directory

import (
	"fmt"
	"strconv"
	"strings"
)

// rangeOption marks an attribute of which Active Directory has sent only some
// values, as in "member;range=0-1499". The last range ends in "*".
const rangeOption = ";range="

// completeRanges replaces each ranged attribute of entry with all of its values.
func (c *conn) completeRanges(entry namedEntry, extended bool) error {
	for key, values := range entry.Attributes {
		attribute, span, ranged := strings.Cut(key, rangeOption)
		if !ranged {
			continue
		}
		var all []string
		for {
			low, high, _ := strings.Cut(span, "-")
			count := len(all) + len(values)
			if low != strconv.Itoa(len(all)) || high != "*" && (len(values) == 0 || high != strconv.Itoa(count-1)) {
				return fmt.Errorf("after %d values of %s the server sent %d as range %.40q", len(all), attribute, len(values), span)
			}
			if all = append(all, values...); high == "*" {
				break
			}
			var err error
			if span, values, err = c.nextRange(entry.name, attribute, count, extended); err != nil {
				return err
			}
		}
		delete(entry.Attributes, key)
		entry.Attributes[attribute] = all
	}
	return nil
}

func (c *conn) nextRange(entry name, attribute string, from int, extended bool) (span string, values []string, err error) {
	wanted := attribute + rangeOption + strconv.Itoa(from) + "-*"
	result, err := c.ldap.Search(request(query{base: entry, filter: anyEntry(), attributes: []string{wanted}, extended: extended}))
	if err != nil {
		return "", nil, fmt.Errorf("reading %s: %w", wanted, plainly(err))
	}
	for _, found := range result.Entries {
		for _, part := range found.Attributes {
			if span, ok := strings.CutPrefix(strings.ToLower(part.Name), attribute+rangeOption); ok {
				return span, part.Values, nil
			}
		}
	}
	return "", nil, fmt.Errorf("the server did not send %s", wanted)
}
