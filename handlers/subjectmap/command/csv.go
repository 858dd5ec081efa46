package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

func readTable(file sdk.File) (*table.Table, error) {
	columns := []table.Column{
		{Name: "subject", Aliases: []string{"dn", "subject dn", "distinguished name"}, Required: true, DN: true},
		{Name: "sid"},
		{Name: "groups", Aliases: []string{"group", "group sid", "group sids"}},
		{Name: subjects.Entry, Aliases: []string{"subject.entry"}, DN: true},
		{Name: subjects.Accounts, Aliases: []string{"account", "subject.accounts"}},
	}
	t, err := table.Read(file.Name, file.Data, columns...)
	if err == nil {
		return t, nil
	}
	// Beside "subject", a column "name" is the person's. Alone, it is the subject's.
	columns[0].Aliases = append(columns[0].Aliases, "name")
	t, second := table.Read(file.Name, file.Data, columns...)
	if second != nil && strings.Contains(second.Error(), `two columns for "subject"`) {
		return nil, err
	}
	return t, second
}

func (in *importer) readCSV(file sdk.File) error {
	t, err := readTable(file)
	if err != nil {
		return err
	}
	isDN := func(row table.Row) bool { return dn.Subject(row.Get("subject"), "").IsDN }
	hasDNs := slices.ContainsFunc(t.Rows, isDN)
	for _, row := range t.Rows {
		if name := row.Get("subject"); hasDNs && name != "" && name == strings.Join(row.Cells, "") && !isDN(row) {
			return fmt.Errorf(`%s:%d: %.80q stands alone among DNs, like a note or a total; delete the row, or use "subjects add" if it is a subject`, file.Name, row.Line, name)
		}
		s := subjects.Subject{Place: fmt.Sprint(file.Name, ":", row.Line), Attributes: map[string][]string{}}
		if row.Garbled {
			warnf(in.cmd, "%s: left out: %s", s.Place, row.Doubt)
			in.leftOut++
			continue
		}
		for i, heading := range t.Header[:row.Given] {
			if err := setCell(&s, heading, row.Cells[i]); err != nil {
				return fmt.Errorf("%s: %w", s.Place, err)
			}
		}
		if row.Doubt != "" {
			warnf(in.cmd, "%s: %s", s.Place, row.Doubt)
		}
		if row.Lacks("sid") || row.Lacks("groups") {
			in.batch.Partial[s.Place] = true
		}
		if doubt := subjects.Doubt(s.Name); doubt != "" {
			warnf(in.cmd, "%s: %s", s.Place, doubt)
		}
		in.batch.Subjects = append(in.batch.Subjects, s)
	}
	return nil
}

func setCell(s *subjects.Subject, heading, cell string) error {
	switch heading {
	case "":
	case "subject":
		s.Name = cell
	case "sid":
		s.SID = cell
	case "groups":
		s.Groups = words(cell)
	case subjects.Accounts:
		s.Attributes[heading] = words(cell)
	default:
		name, exact := strings.CutPrefix(heading, "subject.")
		if !exact {
			if looksLikeSID(cell) {
				return fmt.Errorf(`the column %q holds SIDs; call it "sid" or "groups", or "subject.NAME" to make it an attribute`, heading)
			}
			name = strings.TrimPrefix(strings.Join(strings.Fields(strings.ToLower(heading)), "_"), "subject.")
		}
		s.Attributes[name] = slices.Concat(s.Attributes[name], lines(cell))
	}
	return nil
}
