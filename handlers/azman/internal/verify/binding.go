package verify

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// Binding is what a set of questions was drawn up for.
type Binding struct {
	// Store is a SHA-256 of all in the store that an answer can depend on. The file's
	// encoding and order, GUIDs and descriptions play no part.
	Store    string        `json:"store"`
	Replaced []Replacement `json:"replaced_rules"`
}

// Replacement is a rule and the script that runs in its place, by their hashes.
type Replacement struct {
	Rule     string `json:"rule"`
	By       string `json:"by"`
	Language string `json:"language"`
}

// Bind hashes a store and its replacements. Users keep files that hold the result,
// so a change to what is hashed needs a new version of the questions.
func Bind(store *azstore.Store, replacements map[string]*azstore.Rule) Binding {
	var lines []string
	// Quoting in ASCII keeps every byte apart, and does not change with Unicode's version.
	exact := func(a address) string { return fmt.Sprintf("%s %+q %+q %+q", a.Kind, a.Application, a.Scope, a.Name) }
	for at, p := range describe(store, exact) {
		line := exact(at)
		for _, api := range slices.Sorted(maps.Keys(p.Properties)) {
			line += fmt.Sprintf(" %s %+q", api, p.Properties[api])
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	b := Binding{Store: hash([]byte(strings.Join(lines, "\n"))), Replaced: []Replacement{}}
	for _, rule := range slices.Sorted(maps.Keys(replacements)) {
		b.Replaced = append(b.Replaced, Replacement{rule, replacements[rule].Hash(), language(replacements[rule])})
	}
	return b
}

func hash(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// admits says why questions with this binding prove nothing about the store that has the other.
func (b *Binding) admits(other Binding, store string) error {
	const again = "or write the questions again with --out and run " + ScriptFile + " on them"
	if b.Store != other.Store {
		return fmt.Errorf("the questions are for another store: its hash is %.16s, and that of %s is %.16s; give the store that they were written for, %s",
			b.Store, store, other.Store, again)
	}
	if !slices.Equal(b.Replaced, other.Replaced) {
		return fmt.Errorf("the questions were written with %s, and this run has %s; give the same --replace, %s", b.replaced(), other.replaced(), again)
	}
	return nil
}

func (b *Binding) replaced() string {
	if len(b.Replaced) == 0 {
		return "no rule replaced"
	}
	var all []string
	for _, r := range b.Replaced {
		all = append(all, fmt.Sprintf("rule %.8s replaced by the %s %.8s", r.Rule, r.Language, r.By))
	}
	return strings.Join(all, ", ")
}
