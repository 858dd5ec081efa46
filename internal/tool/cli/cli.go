// Package cli is what azbridge's commands share, a handler's among them: the
// --config and --param flags, exit codes, logs, and safe printing and writing.
package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
)

// Exit is an error that ends the program with a code and no message. Any other
// error is printed, and ends it with 2.
type Exit int

func (e Exit) Error() string { return "exit status " + strconv.Itoa(int(e)) }

// ConfigFlag adds --config, whose default is $AZBRIDGE_CONFIG or azbridge.yaml.
func ConfigFlag(cmd *cobra.Command) *string {
	path := cmp.Or(os.Getenv("AZBRIDGE_CONFIG"), "azbridge.yaml")
	cmd.Flags().StringVarP(&path, "config", "c", path, "config `file`: YAML, JSON or TOML (or set AZBRIDGE_CONFIG)")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml", "json", "toml") // the flag exists
	return &path
}

// WriteJSON prints an indented JSON document.
func WriteJSON[Document any](w io.Writer, doc Document) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(doc)
}

// Plain makes text from a store or a request safe to print on one terminal line.
func Plain(s string) string {
	var out strings.Builder
	for _, r := range s {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// Code returns the exit code for a command's error.
func Code(err error) int {
	if code, ok := errors.AsType[Exit](err); ok {
		return int(code)
	}
	if err != nil {
		return 2
	}
	return 0
}

// Warnings returns a log for a person at a terminal: warnings and errors only,
// and no times.
func Warnings(w io.Writer) *slog.Logger { return slog.New(&terminalLog{w: w}) }

// Count returns "1 subject" or "2 subjects".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Group adds commands under one heading of their parent's help.
func Group(parent *cobra.Command, title string, commands ...*cobra.Command) {
	parent.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
		parent.AddCommand(cmd)
	}
}
