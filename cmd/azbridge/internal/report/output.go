package report

import (
	"bufio"
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// respelt matches what a spreadsheet would show as another text: a number with leading zeros,
// an exponent, a fraction or over 11 digits, a date and a time.
var respelt = regexp.MustCompile(`^\s*(0\d+|\d{12,}|\d*\.?\d+[eE][-+]?\d+|\d*([-/.,:]\d+)+)\s*$`)

// writeCSV gives each gap a row, since a saved file is read without its warnings. They come
// first, where they are seen.
func (r *report) writeCSV(out io.Writer) error {
	w := table.NewWriter(out)
	w.Write("subject", "sid", "application", "scope", "role", "standing", "path", "condition", "handler", "store_sha256", "chains")
	for _, gap := range r.Gaps {
		w.Write(append((&row{Standing: "INCOMPLETE", Condition: gap}).cells(), "", "")...)
	}
	hashes := map[string]string{}
	for _, st := range r.Stores {
		hashes[st.Handler] = st.hash()
	}
	for _, row := range slices.Concat(r.Held, r.Strays) {
		cells := append(row.cells(), hashes[row.Handler], row.Chains)
		for i, cell := range cells {
			if cell != "" && cell[0] <= ':' && respelt.MatchString(cell) { // the first test only saves time
				cells[i] = "'" + cell
			}
		}
		w.Write(cells...)
	}
	return w.Flush()
}

// hash is that of the store's one file, or else names each.
func (st *store) hash() string {
	if len(st.Files) == 1 {
		return st.Files[0].SHA256
	}
	var all []string
	for _, f := range st.Files {
		all = append(all, f.Key+"="+f.SHA256)
	}
	return strings.Join(all, " ")
}

// role is a role with its rows.
type role struct {
	Handler, Application, Scope, Name string
	Rows                              []*row
}

// Roles has each role that somebody holds or is excluded from, in order of place.
func (r *report) Roles() (roles []*role) {
	place := func(r *row) []string { return []string{r.Handler, r.Application, r.Scope, r.Role} }
	rows := slices.Concat(r.Held, r.Excluded)
	slices.SortStableFunc(rows, func(a, b *row) int { return slices.Compare(place(a), place(b)) })
	for i, row := range rows {
		if i == 0 || !slices.Equal(place(row), place(rows[i-1])) {
			roles = append(roles, &role{Handler: row.Handler, Application: row.Application, Scope: row.Scope, Name: row.Role})
		}
		last := roles[len(roles)-1]
		last.Rows = append(last.Rows, row)
	}
	return roles
}

//go:embed report.html
var page string

func (r *report) writeHTML(out io.Writer) error {
	w := bufio.NewWriter(out)
	t := template.Must(template.New("").Funcs(template.FuncMap{"plain": cli.Plain, "count": cli.Count}).Parse(page))
	return cmp.Or(t.Execute(w, r), w.Flush())
}
