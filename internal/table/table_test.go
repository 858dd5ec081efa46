package table_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/table"
	"github.com/azbridge/azbridge/internal/text"
)

var columns = []table.Column{{Name: "subject", Aliases: []string{"dn"}, Required: true}, {Name: "own sid"}}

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
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := table.Read("t.csv", data, columns...)
		if err != nil {
			return
		}
		for _, row := range got.Rows {
			if len(row.Cells) != len(got.Header) || row.Line <= got.HeaderLine || strings.Join(row.Cells, "") == "" {
				t.Fatalf("row %+v under %q", row, got.Header)
			}
		}
	})
}
