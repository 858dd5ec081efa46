package table_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/sdk/text"
)

var columns = []table.Column{{Name: "subject", Aliases: []string{"dn"}, Required: true, DN: true}, {Name: "own sid"}}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "subject,own sid\n\"CN=A, O=\"\"B\"\"\",1\nJürgen,\n"
	for name, content := range map[string]string{
		"clean":      clean,
		"bom, crlf":  "\uFEFF" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"cr":         strings.ReplaceAll(clean, "\n", "\r"),
		"utf-16":     string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(clean))),
		"semicolons": "sep=;\nDN;Own_SID;\n\"CN=A, O=\"\"B\"\"\";1;\n;;\nJürgen\n",
		"tabs":       "\tOWN-SID\tSubject\n\t1\t\"CN=A, O=\"\"B\"\"\"\n\t\tJürgen",
		"title":      "The \"staff\" list,\n\n" + clean + "\n,\nSubject,Own SID\n",
		"spaces":     " subject , own sid \n  \"CN=A, O=\"\"B\"\"\"  , 1\u00A0\n Jürgen , \n",
	} {
		got, err := table.Read("t.csv", []byte(content), columns...)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		shown := ""
		for _, row := range got.Rows {
			shown += fmt.Sprintf("[%s|%s]", row.Get("subject"), row.Get("own sid"))
		}
		if shown != `[CN=A, O="B"|1][Jürgen|]` {
			t.Errorf("%s: got %s", name, shown)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for content, want := range map[string]string{
		"":                        "t.csv:1: found no header row",
		"title\nown sid,x\n":      `t.csv:2: the header has no column "subject"`,
		"subject,DN\n":            `t.csv:1: there are two columns for "subject"`,
		"x\nsubject\n\nCN=A,O=B":  `t.csv:4: "O=B" is in column 2, which has no heading`,
		"subject\na\n\"b\nc\nd\n": "t.csv:3: extraneous or missing",
		"subject\nJ\xFCrgen":      "t.csv:2: byte 0xFC is not UTF-8",
	} {
		if _, err := table.Read("t.csv", []byte(content), columns...); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func TestFormulasStayText(t *testing.T) {
	cells := []string{"=1+1", "'=x", "@a", "-2", "'plain"}
	var file bytes.Buffer
	w := table.NewWriter(&file)
	w.Write("subject")
	for _, cell := range cells {
		w.Write(cell)
	}
	if err := w.Flush(); err != nil || file.String() != "subject\n'=1+1\n''=x\n'@a\n'-2\n'plain\n" {
		t.Fatalf("wrote %q, %v", &file, err)
	}
	got, err := table.Read("t.csv", file.Bytes(), columns...)
	if err != nil {
		t.Fatal(err)
	}
	for i, cell := range cells {
		if got.Rows[i].Get("subject") != cell {
			t.Errorf("%q came back as %q", cell, got.Rows[i].Cells)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("title\nsubject;own sid\n \"a\"\"\" ;b\n"))
	f.Add([]byte("subject,own sid,x\nCN=a,\"\n\",O=b\n/O=c, d/CN=e"))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := table.Read("t.csv", data, columns...)
		if err != nil {
			return
		}
		for _, row := range got.Rows {
			if len(row.Cells) != len(got.Header) || row.Line <= got.HeaderLine || row.Lacks("own sid") && row.Doubt == "" || strings.Join(row.Cells, "") == "" {
				t.Fatalf("row %+v under %q", row, got.Header)
			}
		}
	})
}

func TestRowsThatDoNotLineUp(t *testing.T) {
	columns := []table.Column{{Name: "subject", Required: true, DN: true}, {Name: "entry", DN: true}}
	const header = "subject,entry,note\n"
	for content, want := range map[string]string{
		header + "a,,\nb,,":                           "",
		header + "a,,,\nb,,,\n":                       "",
		"subject,entry,,\na,b\n":                      "",
		header + "\"CN=a\",uid=a,x\n":                 "",
		header + "CN=a, \"uid=a,dc=b\",x\n":           "",
		header + "/CN=a,uid=a,/O=G/CN=CA\n":           "",
		header + "/CN=a,,https://x.test/cn=a\n":       "",
		header + "a,,\"x\ny\"\n\n\"CN=a\",O=G,\n":     "",
		"subject;entry\nCN=a;O=G\n":                   "",
		header + "a,b\nc,,\n":                         `2 lacks note: the row has 2 of 3 cells, and ends before "note"`,
		header + "a,,\r\nc\r\n":                       `3 lacks note: the row has 1 of 3 cells, and ends before "entry"`,
		header + "a,,\nb,c":                           "3 lacks note garbled: the file ends in the middle",
		header + "a,b,c,\nd,,\n":                      "2: the row has more cells",
		header + "CN=a,O=G,C=US\n":                    `2 garbled: "CN=a" and "O=G" look like parts of one name`,
		header + "CN=Lee, Ann, O=G\n":                 `2 garbled: "CN=Lee" and "O=G"`,
		header + "CN=Lee\\, Ann,\n":                   `2 garbled: "CN=Lee\\" and "Ann"`,
		header + "/O=Acme, Inc./CN=b,\n":              `2 garbled: "/O=Acme" and "Inc./CN=b"`,
		header + "\"a\nb\",uid=a,dc=test\n":           `2 garbled: "uid=a" and "dc=test"`,
		header + "a,,\"x\ny\"\n\nCN=a,O=G,\"z\nz\"\n": `5 garbled: "CN=a" and "O=G"`,
	} {
		sheet, err := table.Read("t.csv", []byte(content), columns...)
		if err != nil {
			t.Errorf("%q: %v", content, err)
			continue
		}
		got := ""
		for _, row := range sheet.Rows {
			if row.Doubt != "" || row.Garbled || row.Lacks("note") {
				got += fmt.Sprint(row.Line, map[bool]string{true: " lacks note"}[row.Lacks("note")], map[bool]string{true: " garbled"}[row.Garbled], ": ", row.Doubt)
			}
		}
		if !strings.HasPrefix(got, want) || want == "" && got != "" {
			t.Errorf("%q:\n got %s\nwant %s", content, got, want)
		}
	}
}

func TestFiftyRowsMayStandAboveTheHeader(t *testing.T) {
	content := strings.Repeat("title\n", 50) + "subject\na\n"
	if got, err := table.Read("t.csv", []byte(content), columns...); err != nil || got.HeaderLine != 51 {
		t.Errorf("50 rows gave %+v, %v", got, err)
	}
	if _, err := table.Read("t.csv", []byte("title\n"+content), columns...); err == nil || !strings.Contains(err.Error(), "at most 50 rows") {
		t.Errorf("51 rows gave %v", err)
	}
}
