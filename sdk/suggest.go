package sdk

import (
	"fmt"
	"slices"
	"strings"
)

// Suggest ends a message about an unknown name: ` (did you mean "files"?)` if one
// of known is close, the choices if they are few, and otherwise "".
func Suggest(name string, known []string) string {
	const longestName, fewChoices = 128, 8
	known = slices.Sorted(slices.Values(known))
	best, bestDistance := "", min(len(name)/3+1, 3)+1
	for _, candidate := range known {
		if len(name) > longestName || len(candidate) > longestName {
			continue
		}
		if d := distance(strings.ToLower(name), strings.ToLower(candidate)); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf(" (did you mean %q?)", best)
	case len(known) > 0 && len(known) <= fewChoices:
		return " (known: " + strings.Join(known, ", ") + ")"
	default:
		return ""
	}
}

// distance is the Levenshtein distance in bytes.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
