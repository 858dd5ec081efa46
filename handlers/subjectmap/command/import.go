package command

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/subjects/gridmap"
	"github.com/azbridge/azbridge/internal/subjects/subjectstore"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/text"
)

// maxShown is how many subjects an import names one by one.
const maxShown = 20

func importCommand(at *location) *cobra.Command {
	var format string
	var groups []string
	var readmit bool
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Add the subjects of grid-mapfiles, CSV files, certificates or XML maps",
		Long: `Add the subjects of grid-mapfiles, CSV files, certificates or XML maps: all of
them, or on any error none. Importing a file again changes nothing. A name that
was removed, and a CSV row that is cut or split, are left out with a warning.

A CSV file needs a column "subject", and may have "sid", "groups", "entry" and
"accounts". Any other column becomes an attribute.`,
		Example: `  azbridge subjects import /etc/grid-security/grid-mapfile
  azbridge subjects import --group S-1-9-1-500 usercerts/*.pem
  azbridge subjects import --postgres postgres://azbridge@db/subjects subjects.xml`,
		Args: cobra.MinimumNArgs(1),
	}
	batch := batchFlags(cmd)
	cmd.Flags().BoolVar(&batch.DryRun, "dry-run", false, "say what would change, and change nothing")
	cmd.Flags().BoolVar(&readmit, "readmit", false, "also add names that were removed, though they get another SID than they had")
	cmd.Flags().StringVar(&format, "format", "", "the files' `format`: gridmap, csv, cert or xml (default: by their content)")
	cmd.Flags().StringArrayVar(&groups, "group", nil, "also put each subject in the group with this `SID`; may be repeated")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		batch.Partial = map[string]bool{}
		in := &importer{cmd: cmd, batch: batch}
		for _, path := range paths {
			if err := in.read(path, format); err != nil {
				return err
			}
		}
		batch.Groups, batch.KeepOut = words(strings.Join(groups, ",")), !readmit
		return at.with(cmd, func(store subjectstore.Store) error {
			done, err := subjectstore.Add(cmd.Context(), store, *batch)
			if err != nil {
				return err
			}
			if in.summarise(done); !batch.DryRun && len(done.Added)+len(done.Updated) > 0 {
				at.edited(cmd)
			}
			return nil
		})
	}
	return cmd
}

// importer gathers the subjects of files into a batch.
type importer struct {
	cmd   *cobra.Command
	batch *subjectstore.Batch
	// leftOut counts the rows that did not reach the batch.
	leftOut int
}

func (in *importer) summarise(done subjectstore.Outcome) {
	for _, s := range done.Kept[:min(len(done.Kept), maxShown)] {
		warnf(in.cmd, "%q is there already with other values, which stay; to change them, use --update", s.Name)
	}
	warnOfEach(in.cmd, done.KeptOut, "was removed, and is left out; to admit it again, use --readmit")
	warnOfEach(in.cmd, done.Incomplete, "is new, and is left out: its row ends before the SID or the groups; write the missing separators if it has none")
	warnOfReturns(in.cmd, done)
	if len(done.Added)+len(done.Updated) <= maxShown && !in.batch.DryRun {
		report(in.cmd, "added", done.Added)
		report(in.cmd, "updated", done.Updated)
	}
	summary := fmt.Sprintf("%d added, %d updated, %d unchanged", len(done.Added), len(done.Updated), len(done.Unchanged))
	if len(done.Kept) > 0 {
		summary += fmt.Sprintf(", %d kept with other values", len(done.Kept))
	}
	if out := in.leftOut + len(done.KeptOut) + len(done.Incomplete); out > 0 {
		summary += fmt.Sprintf(", %d left out", out)
	}
	if in.batch.DryRun {
		summary += " (a dry run: nothing was written)"
	}
	say(in.cmd, "%s", summary)
}

func (in *importer) read(path, format string) error {
	data, err := sizelimit.ReadFile(path, sizelimit.AnyFile)
	if err != nil {
		return err
	}
	file := sdk.File{Name: path, Data: data}
	if format == "" {
		format = detect(file)
	}
	switch format {
	case "gridmap", "xml":
		if subjects.IsXML(file.Data) != (format == "xml") {
			return fmt.Errorf("%s is not in the format %q", path, format)
		}
		return in.readMap(file)
	case "csv":
		return in.readCSV(file)
	case "cert":
		return in.readCertificates(file)
	default:
		return fmt.Errorf("--format %q: want gridmap, csv, cert or xml", format)
	}
}

// detect falls back on CSV, whose reader refuses what it does not understand. Any
// text at all reads as a grid-mapfile.
func detect(file sdk.File) string {
	content, _, _ := text.Decode(file.Data)
	switch extension := strings.ToLower(filepath.Ext(file.Name)); {
	case extension == ".csv" || extension == ".tsv":
		return "csv"
	case subjects.IsXML(file.Data):
		return "xml"
	case bytes.Contains(content, []byte("-----BEGIN ")), bytes.HasPrefix(file.Data, []byte("\x30\x82")):
		return "cert"
	}
	if lines, err := gridmap.Lines(file.Name, file.Data); err == nil {
		for line := range lines {
			if dn.Subject(line.Name, "").IsDN {
				return "gridmap"
			} else if line.Fault == "" {
				return "csv"
			}
		}
	}
	return "gridmap"
}

func (in *importer) readMap(file sdk.File) error {
	loaded, err := subjects.Load(file.Name, file.Data)
	if err != nil {
		return err
	}
	for _, warning := range loaded.Warnings {
		warnf(in.cmd, "%s", warning)
	}
	all, _ := loaded.Page("", math.MaxInt)
	// A name that a grid-mapfile maps to nothing must not gain a SID.
	all = slices.DeleteFunc(all, func(s subjects.Subject) bool { return s.SID == "" && len(s.Attributes) == 0 })
	if !subjects.IsXML(file.Data) {
		in.batch.Subjects = append(in.batch.Subjects, all...)
		return nil
	}
	for _, s := range all {
		s.SID = cmp.Or(s.SID, subjectstore.NoSID)
		in.batch.Subjects = append(in.batch.Subjects, s)
	}
	document, _, err := xmlscan.Decode(file.Data)
	if err != nil {
		return err
	}
	_, err = subjects.ScanXML(file.Name, document, func(e *subjects.Element) error {
		if e.Retired {
			in.batch.Retired = append(in.batch.Retired, subjects.Subject{Name: e.Name, SID: e.SID, Place: fmt.Sprint(file.Name, ":", e.Line)})
		}
		return nil
	})
	return err
}

// readCertificates takes the names of people and hosts. It verifies nothing: the
// server's callers do that when the certificate is used.
func (in *importer) readCertificates(file sdk.File) error {
	certs, err := pki.ParseCertificates(file)
	if err != nil {
		return err
	}
	err = errors.New("holds only authorities' or proxy certificates, which are not subjects")
	for _, cert := range certs {
		if cert.IsCA && len(certs) == 1 { // as "openssl req -x509" makes them
			warnf(in.cmd, "%s is marked as an authority's certificate", file.Name)
		} else if !pki.IsEndEntity(cert) {
			continue
		}
		var name dn.DN
		if name, err = dn.FromASN1(cert.RawSubject); err != nil {
			break
		}
		in.batch.Subjects = append(in.batch.Subjects, subjects.Subject{Name: name.String(), Place: file.Name})
	}
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	return nil
}
