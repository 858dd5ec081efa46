package console

import (
	"fmt"
	"html/template"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
)

func functions() template.FuncMap {
	return template.FuncMap{
		"link": link, "join": strings.Join, "duration": duration, "name": visible, "elide": elide, "parameters": parameters,
		"lack":   func(page string, gaps []string) lack { return lack{page, gaps} },
		"place":  func(place string) string { return place[strings.LastIndexAny(place, `/\`)+1:] },
		"number": func(n any) string { return grouped(fmt.Sprint(n)) },
		"clock":  func(t time.Time) string { return clock(t, time.Now()) },
		"moment": func(t time.Time) string { return t.Format("2 Jan 2006, 15:04:05 MST") },
		"mark": func(o sdk.Outcome) string {
			return map[sdk.Outcome]string{sdk.Noted: "•", sdk.Held: "✓", sdk.Broken: "✕", sdk.Unknown: "?"}[o]
		},
		"outcome": func(o sdk.Outcome) string {
			return map[sdk.Outcome]string{sdk.Held: "holds:", sdk.Broken: "fails:", sdk.Unknown: "cannot be evaluated:"}[o]
		},
	}
}

// lack is a page whose filters found nothing, with what it could not search.
type lack struct {
	Page string
	Gaps []string
}

// clock adds the date unless it is today's: a rare refusal is kept for weeks.
func clock(t, now time.Time) string {
	if t.Format(time.DateOnly) == now.In(t.Location()).Format(time.DateOnly) {
		return t.Format(time.TimeOnly)
	}
	if t.Year() != now.Year() {
		return t.Format("2 Jan 2006, 15:04:05")
	}
	return t.Format("2 Jan, 15:04:05")
}

func grouped(digits string) string {
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func duration(d time.Duration) string {
	value, unit := float64(d)/1e3, "µs"
	if d >= time.Second {
		value, unit = d.Seconds(), "s"
	} else if d >= time.Millisecond {
		value, unit = float64(d)/1e6, "ms"
	}
	if value >= 10 {
		return fmt.Sprintf("%.0f\u00a0%s", value, unit)
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", value), ".0") + "\u00a0" + unit
}

// pager is the position in a long list.
type pager struct {
	Noun               string
	First, Last, Total int
	// Start stands in for Previous where pages have no fixed size.
	Start, Previous, Next string
}

// Several is true if the list has another page.
func (p pager) Several() bool { return p.Start+p.Previous+p.Next != "" }

// paged returns the part of a list that the request's key asks for. Pages count from 1.
func paged[T any](r *http.Request, key, noun string, list []T, size int) ([]T, pager) {
	pages := max((len(list)+size-1)/size, 1)
	page, _ := strconv.Atoi(r.FormValue(key))
	page = min(max(page, 1), pages)
	start, end := (page-1)*size, min(page*size, len(list))
	to := func(page int) string {
		if page < 1 || page > pages {
			return ""
		}
		return withQuery(r, key, strconv.Itoa(page))
	}
	return list[start:end], pager{noun, start + 1, end, len(list), "", to(page - 1), to(page + 1)}
}

// withQuery links to the request's own page with one value changed.
func withQuery(r *http.Request, key, value string) string {
	query := r.URL.Query()
	for name := range query { // a token that was pasted goes no further
		query.Set(name, secret.Redact(query.Get(name)))
	}
	query.Set(key, value)
	return "?" + query.Encode()
}

// elide takes the middle out of a text of more than most characters. Names that are alike differ
// at their end more often than not.
func elide(most int, text string) string {
	if utf8.RuneCountInString(text) <= most {
		return text
	}
	head, tail := 0, len(text)
	for range most / 2 {
		_, first := utf8.DecodeRuneInString(text[head:])
		_, last := utf8.DecodeLastRuneInString(text[:tail])
		head, tail = head+first, tail-last
	}
	return text[:head] + "…" + text[tail:]
}

// apart elides names so that those which differ still do: where two would come out alike, it
// drops the start that they share.
func apart(names []string, most int) []string {
	labels, alike := make([]string, len(names)), map[string][]int{}
	for i, name := range names {
		labels[i] = elide(most, name)
		alike[labels[i]] = append(alike[labels[i]], i)
	}
	for label, group := range alike {
		first := names[group[0]]
		shared := len(first)
		for _, i := range group {
			for !strings.HasPrefix(names[i], first[:shared]) || shared < len(first) && !utf8.RuneStart(first[shared]) {
				shared--
			}
		}
		// A few characters before the difference help to place it.
		start := len(string([]rune(first[:shared])[:max(utf8.RuneCountInString(first[:shared])-most/4, 0)]))
		if label == first || start == 0 || start > shared || !slices.ContainsFunc(group, func(i int) bool { return names[i] != first }) {
			continue
		}
		rests := make([]string, len(group))
		for n, i := range group {
			rests[n] = names[i][start:]
		}
		for n, rest := range apart(rests, most) {
			labels[group[n]] = "…" + strings.TrimPrefix(rest, "…")
		}
	}
	return labels
}

// search is the words of a search box, which must all be found, in any case.
type search []string

func newSearch(text string) search { return strings.Fields(words.Fold(text)) }

func (s search) finds(texts ...string) bool {
	if len(s) == 0 {
		return true
	}
	all := words.Fold(strings.Join(texts, "\n"))
	return !slices.ContainsFunc(s, func(word string) bool { return !contains(all, word) })
}

// contains does not find a SID in another whose last number is longer.
func contains(text, word string) bool {
	isDigit := func(c byte) bool { return c >= '0' && c <= '9' }
	isSID := strings.HasPrefix(word, "s-1-") && isDigit(word[len(word)-1])
	for {
		_, rest, found := strings.Cut(text, word)
		if !found || !isSID || rest == "" || !isDigit(rest[0]) {
			return found
		}
		text = rest
	}
}

// valuesOf returns all the values of some attributes.
func valuesOf(attributes sdk.Attributes) []string {
	return slices.Concat(slices.Collect(maps.Values(attributes))...)
}
