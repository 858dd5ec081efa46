package subjects

import (
	"bytes"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/subjects/gridmap"
	"github.com/azbridge/azbridge/sdk/text"
)

// maxWarnings bounds the hidden lines that are named and, apart from them, the other
// warnings, of which a file of pool accounts has one for each line.
const maxWarnings = 100

// Load reads an XML map or a grid-mapfile. Errors start with "file:line:".
func Load(file string, data []byte) (*Map, error) {
	b := newBuilder(file, len(data))
	read := b.readGridmap
	// What a failed export leaves of an XML map would pass for an empty grid-mapfile.
	if IsXML(data) || len(bytes.TrimSpace(data)) == 0 && strings.EqualFold(path.Ext(file), ".xml") {
		read = b.readXML
	}
	if err := read(data); err != nil {
		return nil, err
	}
	if more := max(b.warned-maxWarnings, 0) + max(b.hidden-maxWarnings, 0); more > 0 {
		b.Warnings = append(b.Warnings, fmt.Sprintf("%s: %d more warnings", file, more))
	}
	return b.finish(), nil
}

// IsXML tells the two formats apart. A map with something typed above its root is
// still XML, so that it is refused and not read as a grid-mapfile of bad lines.
func IsXML(data []byte) bool {
	head := data[:min(len(data), 4096)]
	if decoded, _, err := text.Decode(head); err == nil {
		head = decoded
	} else { // cut inside a character, or in a code page
		head = bytes.TrimLeft(bytes.ReplaceAll(head, []byte{0}, nil), "\xEF\xBB\xBF\xFE\xFF")
	}
	for line := range bytes.Lines(head) {
		if line = bytes.TrimSpace(line); !bytes.HasPrefix(line, []byte("#")) && (bytes.Contains(line, []byte("<?xml")) || bytes.Contains(line, []byte("<Subject"))) {
			return true
		}
	}
	return bytes.HasPrefix(bytes.TrimSpace(head), []byte("<"))
}

func (b *builder) warnf(line int, format string, args ...any) {
	if b.warned++; b.warned <= maxWarnings {
		b.Warnings = append(b.Warnings, b.place(line)+": "+fmt.Sprintf(format, args...))
	}
}

func (b *builder) readXML(data []byte) error {
	document, _, err := xmlscan.Decode(data)
	if err != nil {
		return PlaceXML(b.file, err)
	}
	retired := map[string]int{}
	_, err = ScanXML(b.file, document, func(e *Element) error {
		if e.Retired {
			retired[e.SID], b.removed[Key(e.Name)] = e.Line, removal{e.Name, e.Line}
			return nil
		}
		earlier, err := b.add(&e.Subject, e.Line)
		if earlier != 0 {
			return fmt.Errorf("%.200q is already mapped at %s (line %d)", e.Name, b.place(earlier), earlier)
		}
		return err
	})
	if err != nil || len(retired) == 0 {
		return err
	}
	maps.DeleteFunc(b.removed, func(key string, _ removal) bool {
		_, back := b.Find(key)
		return back
	})
	for r := range b.records() {
		if line, ok := retired[r.sid()]; ok {
			return fmt.Errorf("%s: %s was retired on line %d, and would bring a removed subject's rights with it", r.Place(), r.sid(), line)
		}
	}
	return nil
}

func (b *builder) readGridmap(data []byte) error {
	lines, err := gridmap.Lines(b.file, data)
	if err != nil {
		return err
	}
	s := Subject{Attributes: map[string][]string{}}
	for line := range lines {
		if line.Fault != "" {
			b.warnf(line.Number, "skipped: %s", line.Fault)
			continue
		}
		clear(s.Attributes)
		if accounts := b.usable(line); len(accounts) > 0 {
			s.Attributes[Accounts] = accounts
		}
		// A name that is not UTF-8 could not be listed; its canonical form can.
		if s.Name = line.Name; !xmlscan.ValidText(s.Name) {
			b.warnf(line.Number, "the name is not UTF-8 text, and matches only the same bytes")
			s.Name = Key(s.Name)
		}
		if err := s.Clean(); err != nil {
			b.warnf(line.Number, "skipped: %v", err)
		} else if earlier, err := b.add(&s, line.Number); err != nil {
			return fmt.Errorf("%s: %w", b.place(line.Number), err)
		} else if earlier != 0 {
			if b.hidden++; b.hidden <= maxWarnings {
				b.Warnings = append(b.Warnings, fmt.Sprintf("%s: skipped: line %d has the same name, and the first line wins", b.place(line.Number), earlier))
			}
		}
	}
	return nil
}

// usable leaves out pool accounts, whose leases are on the resource's own disk.
func (b *builder) usable(line gridmap.Line) []string {
	isPool := func(account string) bool { return strings.HasPrefix(account, ".") }
	if at := slices.IndexFunc(line.Accounts, func(a string) bool { return strings.HasPrefix(a, "#") }); at >= 0 {
		b.warnf(line.Number, "%.40q counts as an account, as it does for Globus; a comment needs a line of its own", line.Accounts[at])
	}
	switch at := slices.IndexFunc(line.Accounts, isPool); {
	case len(line.Accounts) == 0:
		b.warnf(line.Number, "no account, so the name maps to nothing")
	case at == 0:
		b.warnf(line.Number, "the pool account %.40q cannot be leased here, so the name maps to nothing", line.Accounts[0])
		return nil
	case at > 0:
		b.warnf(line.Number, "the pool account %.40q is left out", line.Accounts[at])
	}
	return slices.DeleteFunc(line.Accounts, isPool)
}
