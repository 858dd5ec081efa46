package config

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/azbridge/azbridge/sdk"
)

// checker collects the faults of one key and of those below it.
type checker struct {
	cfg    *Config
	key    []string
	faults *[]error
}

// at returns a checker for a key further down.
func (c *checker) at(key ...string) *checker {
	return &checker{cfg: c.cfg, key: slices.Concat(c.key, key), faults: c.faults}
}

// item returns a checker for a list's item.
func (c *checker) item(i int) *checker { return c.at(strconv.Itoa(i)) }

// given reports whether the key is written down, even with no value.
func (c *checker) given() bool { return c.cfg.Has(c.key...) }

func (c *checker) failf(format string, args ...any) {
	*c.faults = append(*c.faults, c.cfg.Errorf(c.key, format, args...))
}

// notEmpty refuses a list that is written down but empty, where leaving it out
// lifts a restriction.
func (c *checker) notEmpty(length int) {
	if length == 0 && c.given() {
		c.failf("the list is empty; add to it, or remove the key")
	}
}

// refer checks that name is a key of defined, and calls it a what.
func refer[T any](c *checker, what, name string, defined map[string]T) {
	if _, ok := defined[name]; !ok {
		c.failf("there is no %s %q%s", what, name, sdk.Suggest(name, slices.Collect(maps.Keys(defined))))
	}
}

// referOnce is [refer] for each of a list of names, none of which may be repeated.
func referOnce[T any](c *checker, what string, names []string, defined map[string]T) {
	for i, name := range names {
		refer(c.item(i), what, name, defined)
		if slices.Index(names, name) < i {
			c.item(i).failf("%q is listed twice", name)
		}
	}
}

// Names appear in logs, metric labels and URLs. A count in the pattern would cost 2 MiB.
var validName = regexp.MustCompile(`^[\pL\pN_][\pL\pN_.@-]*$`)

// checkEach checks the names and values of a section, in order.
func checkEach[T any](c *checker, named map[string]T, check func(T, *checker)) {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		if !validName.MatchString(name) || utf8.RuneCountInString(name) > 64 {
			c.at(name).failf(`a name has up to 64 letters, digits, "_", "-", "." and "@"`)
		}
		check(named[name], c.at(name))
	}
}

// count returns how many of the conditions hold.
func count(conditions ...bool) (n int) {
	for _, holds := range conditions {
		if holds {
			n++
		}
	}
	return n
}
