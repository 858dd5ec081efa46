package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/journal"
)

// Output is a command's standard output. It remembers a failed write, so that no
// command has to check each of its own.
type Output struct {
	w      io.Writer
	mu     sync.Mutex
	failed error
}

// CheckWrites returns an Output that writes to w.
func CheckWrites(w io.Writer) *Output { return &Output{w: w} }

// Write writes nothing after a failure, so that the output has no hole in its middle.
func (o *Output) Write(data []byte) (n int, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.failed == nil && len(data) > 0 {
		n, o.failed = o.w.Write(data)
	}
	return n, o.failed
}

// Outcome returns a command's error, given what it returned. Lost output is an error
// whatever the command found, and a silent one if the reader left, as head does.
func (o *Output) Outcome(err error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.failed == nil {
		return err
	}
	if _, isCode := errors.AsType[Exit](err); isCode || errors.Is(err, o.failed) {
		err = nil
	}
	if err == nil && errors.Is(o.failed, syscall.EPIPE) {
		return Exit(2)
	}
	return errors.Join(err, fmt.Errorf("the output is incomplete, though any change that the command made stands: %w", o.failed))
}

const outputAnnotation = "azbridge-output"

// OutputFlag marks a flag whose value the command writes to. Such a file is checked
// against all else that the command line names, and against the files of a config that it opens.
func OutputFlag(cmd *cobra.Command, name string) {
	_ = cmd.Flags().SetAnnotation(name, outputAnnotation, nil) // the flag exists
}

func isOutput(flag *pflag.Flag) bool {
	_, is := flag.Annotations[outputAnnotation]
	return is
}

// CheckOutputs fails if an [OutputFlag], or one of more, is a file that the command
// line also names as an input, by any path or link.
func CheckOutputs(cmd *cobra.Command, more ...string) error {
	inputs := slices.Clone(cmd.Flags().Args())
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		// A flag that takes a file says so in its help.
		kind, _ := pflag.UnquoteUsage(flag)
		if kind = strings.ToLower(kind); isOutput(flag) || !strings.HasSuffix(kind, "file") && kind != "path" && kind != "url" {
			return
		}
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			if _, file, found := strings.Cut(value, "="); found && strings.Contains(kind, "=") {
				value = file
			}
			inputs = append(inputs, value)
		}
	})
	return SpareInputs(cmd, inputs, more...)
}

// SpareInputs is [CheckOutputs] for inputs that the command line does not name.
func SpareInputs(cmd *cobra.Command, inputs []string, outputs ...string) error {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if isOutput(flag) {
			outputs = append(outputs, flag.Value.String())
		}
	})
	for _, output := range outputs {
		if input, found := atomicfile.Among(output, inputs); found {
			return fmt.Errorf("writing %s would overwrite the input %s; name another output", output, input)
		}
		if journal.Is(output) {
			return fmt.Errorf("writing %s would overwrite a journal; name another output", output)
		}
	}
	return nil
}
