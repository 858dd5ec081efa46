package groupfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/text"
)

const maxWarnings = 100

type file struct {
	name   string
	groups []*group
	// memberships are by the user's canonical name.
	memberships map[string][]membership
	warnings    []string
}

type group struct {
	id string
	// spellings differ only in case, which Apache ignores. A member gets them all, so
	// that a policy misses nobody whichever it names.
	spellings []string
	members   []string
	line      int
}

type membership struct {
	group *group
	line  int
}

func (f *file) place(line int) string { return fmt.Sprintf("%s:%d", f.name, line) }

func (f *file) warnf(line int, format string, args ...any) {
	if len(f.warnings) < maxWarnings {
		f.warnings = append(f.warnings, f.place(line)+": "+fmt.Sprintf(format, args...))
	}
}

func parse(source sdk.File) (*file, error) {
	if len(source.Data) > maxBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", source.Name, maxBytes>>20)
	}
	content, err := text.Read(source.Name, source.Data)
	if err != nil {
		return nil, err
	}
	f, byID := &file{name: source.Name, memberships: map[string][]membership{}}, map[string]*group{}
	lines := strings.Split(strings.TrimSuffix(strings.NewReplacer("\r\n", "\n", "\r", "\n", "\uFEFF", "").Replace(string(content)), "\n"), "\n")
	for i := 0; i < len(lines); i++ {
		number := i + 1
		var whole strings.Builder
		for ; strings.HasSuffix(lines[i], `\`); i++ {
			if whole.WriteString(strings.TrimSuffix(lines[i], `\`)); i+1 == len(lines) {
				return nil, fmt.Errorf("%s: the file ends in a backslash; was it cut short?", f.place(i+1))
			}
		}
		switch line := strings.TrimSpace(whole.String() + lines[i]); {
		case strings.HasPrefix(line, "#") && i >= number:
			f.warnf(number, "the comment ends in a backslash, so the next line is part of it")
		case line == "" || line[0] == '#':
		default:
			if err := f.add(byID, number, line); err != nil {
				return nil, fmt.Errorf("%s: %w", f.place(number), err)
			}
		}
	}
	if len(f.groups) == 0 {
		f.warnf(1, "the file has no groups")
	}
	return f, nil
}

func (f *file) add(byID map[string]*group, number int, line string) error {
	if strings.Contains(line, "\x00") {
		return errors.New("the line has a zero byte; is the file damaged?")
	}
	name, list, found := strings.Cut(line, ":")
	if name = strings.TrimSpace(name); !found || name == "" {
		return errors.New(`want "GROUP: USER USER ..."`)
	}
	users, err := words(strings.TrimLeft(list, ":"))
	if err != nil {
		return err
	}
	id := "group/" + strings.ToLower(name)
	g := byID[id]
	if g == nil {
		g = &group{id: id, line: number}
		byID[id], f.groups = g, append(f.groups, g)
	}
	if !slices.Contains(g.spellings, name) {
		g.spellings = append(g.spellings, name)
	}
	for _, user := range users {
		if slip := slipIn(user); slip != "" {
			f.warnf(number, "%.80q is read as one user's name; %s", user.name, slip)
		}
		key := canonical.Subject(user.name)
		if in := f.memberships[key]; key != "" && (len(in) == 0 || in[len(in)-1].group != g) {
			f.memberships[key], g.members = append(in, membership{g, number}), append(g.members, key)
		}
	}
	return nil
}

type word struct {
	name   string
	quoted bool
}

// words divides a list as Apache does: at ASCII spaces, except within quotation marks.
func words(list string) (all []word, _ error) {
	const spaces = " \t\v\f"
	for list = strings.TrimLeft(list, spaces); list != ""; list = strings.TrimLeft(list, spaces) {
		var name []byte
		ends, i, quoted := spaces, 0, list[0] == '"' || list[0] == '\''
		if quoted {
			ends, i = list[:1], 1
		}
		for ; i < len(list) && strings.IndexByte(ends, list[i]) < 0; i++ {
			if list[i] == '\\' && i+1 < len(list) && (list[i+1] == '\\' || quoted && list[i+1] == list[0]) {
				i++
			}
			name = append(name, list[i])
		}
		if quoted && i == len(list) {
			return nil, fmt.Errorf("the quotation that begins %.40s has no end", list)
		}
		all, list = append(all, word{string(name), quoted}), list[min(i+1, len(list)):]
	}
	return all, nil
}

// slipIn says why a name is probably not what its author meant.
func slipIn(w word) string {
	switch {
	case strings.ContainsFunc(w.name, func(r rune) bool { return r != ' ' && !unicode.IsPrint(r) }):
		return "it has a character that cannot be seen"
	case w.quoted:
		return ""
	case strings.ContainsAny(w.name, ",;") && !strings.Contains(w.name, "="):
		return "only spaces divide names"
	case w.name[0] == '#':
		return "a comment needs a line of its own, and the words after this are users too"
	case w.name[0] == '@':
		return "groups do not nest"
	case w.name == "*":
		return "it is no wildcard"
	case strings.HasSuffix(w.name, ":"), w.name == `\`:
		return "a line has one group, and goes on only if a backslash is its very last character"
	case strings.ContainsAny(w.name, "“”‘"):
		return "only straight quotation marks hold a name together"
	default:
		return ""
	}
}
