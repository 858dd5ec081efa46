package policytest

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	File    string        `xml:"file,attr"`
	Line    int           `xml:"line,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitFailure `xml:"failure"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// firstElement finds the name of an XML document's root.
var firstElement = regexp.MustCompile(`<([A-Za-z_][^\s/>]*)`)

// checkReportFile refuses a file that holds something other than an earlier report. In
// "--junit *.yaml" the shell makes a table the flag's value.
func checkReportFile(path string) error {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil // writing the report will name the fault
	}
	if _, isStream := atomicfile.Among(path, []string{os.Stdout.Name(), os.Stderr.Name()}); isStream {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	start, err := io.ReadAll(io.LimitReader(file, 64<<10))
	if err != nil {
		return err
	}
	root := firstElement.FindSubmatch(bytes.ReplaceAll(start, []byte{0}, nil)) // it may be UTF-16
	if root == nil && strings.EqualFold(filepath.Ext(path), ".xml") || root != nil && bytes.HasPrefix(root[1], []byte("testsuite")) {
		return nil
	}
	return fmt.Errorf("%s is not a JUnit report, and would be overwritten; name another file, or remove it", path)
}

// writeJUnit writes the results as JUnit XML, with a suite for each file.
func writeJUnit(path string, results []*result) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o644)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	_, _ = out.WriteString(xml.Header)                  // Flush reports a failure
	encoder := xml.NewEncoder(struct{ io.Writer }{out}) // it would flush a bufio.Writer after each case
	encoder.Indent("", "  ")
	err = encodeJUnit(encoder, results)
	_ = out.WriteByte('\n')
	return cmp.Or(err, out.Flush(), file.Close())
}

// encodeJUnit writes one case at a time, since there may be a million.
func encodeJUnit(e *xml.Encoder, results []*result) error {
	tests, failures, _ := totals(results)
	all := element("testsuites", "tests", tests, "failures", failures)
	err := e.EncodeToken(all)
	for len(results) > 0 && err == nil {
		n := 1
		for n < len(results) && results[n].file == results[0].file {
			n++
		}
		tests, failures, took := totals(results[:n])
		suite := element("testsuite", "name", results[0].file, "tests", tests, "failures", failures, "errors", "0", "time", took)
		err = e.EncodeToken(suite)
		for _, r := range results[:n] {
			err = cmp.Or(err, e.EncodeElement(r.junit(), element("testcase")))
		}
		results, err = results[n:], cmp.Or(err, e.EncodeToken(suite.End()))
	}
	return cmp.Or(err, e.EncodeToken(all.End()), e.Close())
}

func (r *result) junit() junitCase {
	c := junitCase{Name: r.title(), Class: r.file, File: r.file, Line: r.test.line, Time: seconds(r.took)}
	if len(r.failures) > 0 {
		var text strings.Builder
		r.writeFailures(&text)
		c.Failure = &junitFailure{Message: r.failures[0].summary, Text: text.String()}
	}
	return c
}

func totals(results []*result) (tests, failures, took string) {
	var failed int
	var sum time.Duration
	for _, r := range results {
		failed, sum = failed+min(1, len(r.failures)), sum+r.took
	}
	return strconv.Itoa(len(results)), strconv.Itoa(failed), seconds(sum)
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }

// element takes the names and values of its attributes in turn.
func element(name string, attributes ...string) xml.StartElement {
	start := xml.StartElement{Name: xml.Name{Local: name}}
	for pair := range slices.Chunk(attributes, 2) {
		start.Attr = append(start.Attr, xml.Attr{Name: xml.Name{Local: pair[0]}, Value: pair[1]})
	}
	return start
}
