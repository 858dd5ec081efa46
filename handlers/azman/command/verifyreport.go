package command

import (
	"bytes"
	_ "embed"
	"html/template"
	"time"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

//go:embed verifyreport.html
var reportPage string

// maxFindings bounds each list of differences in a report, which says how many it leaves out.
const maxFindings = 500

// writeReport writes one page that needs no other file, and has no script.
func (c *comparison) writeReport(path, release string) error {
	page, err := template.New("report").Funcs(template.FuncMap{
		"plain":   cli.Plain,
		"shown":   func(all []finding) []finding { return all[:min(len(all), maxFindings)] },
		"leftOut": func(all []finding) int { return max(len(all)-maxFindings, 0) },
		"when":    func(t time.Time) string { return t.Format("2006-01-02 15:04:05 -07:00") },
	}).Parse(reportPage)
	if err != nil {
		return err
	}
	var out bytes.Buffer
	if err := page.Execute(&out, struct {
		*comparison
		Release string
		Now     time.Time
	}{c, release, time.Now()}); err != nil {
		return err
	}
	return atomicfile.Write(path, out.Bytes(), 0o644)
}
