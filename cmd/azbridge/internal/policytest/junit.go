package policytest

import (
	"encoding/xml"
	"fmt"
	"strings"
	"time"
)

type junitReport struct {
	XMLName  xml.Name      `xml:"testsuites"`
	Tests    int           `xml:"tests,attr"`
	Failures int           `xml:"failures,attr"`
	Suites   []*junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Errors   int         `xml:"errors,attr"`
	Time     string      `xml:"time,attr"`
	Cases    []junitCase `xml:"testcase"`

	took time.Duration
}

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

// junit returns the results as JUnit XML, with a suite for each file.
func junit(results []*result) ([]byte, error) {
	seconds := func(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }
	report := junitReport{Tests: len(results)}
	var suite *junitSuite
	for _, r := range results {
		if suite == nil || suite.Name != r.file {
			suite = &junitSuite{Name: r.file}
			report.Suites = append(report.Suites, suite)
		}
		c := junitCase{Name: r.title(), Class: r.file, File: r.file, Line: r.test.line, Time: seconds(r.took)}
		if len(r.failures) > 0 {
			var text strings.Builder
			r.writeFailures(&text)
			c.Failure = &junitFailure{Message: r.failures[0].summary, Text: text.String()}
			suite.Failures++
			report.Failures++
		}
		suite.Tests, suite.took = suite.Tests+1, suite.took+r.took
		suite.Cases, suite.Time = append(suite.Cases, c), seconds(suite.took)
	}
	data, err := xml.MarshalIndent(report, "", "  ")
	return append(append([]byte(xml.Header), data...), '\n'), err
}
