package cli_test

import (
	"bufio"
	"io"
	"log/slog"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/tool/cli"
)

func TestAServersLogDropsWhatItsReaderCannotTakeAndSaysSo(t *testing.T) {
	reader, writer := io.Pipe()
	log, flush := cli.ServerLog(writer, func(w io.Writer) slog.Handler { return slog.NewJSONHandler(w, nil) })
	// Nothing reads yet, so a log that waited would never get past this.
	for range 1000 {
		log.Info(strings.Repeat("x", 10_000))
	}
	lines, kept := bufio.NewScanner(reader), 0
	for lines.Scan() && !strings.Contains(lines.Text(), "were lost") {
		kept++
	}
	if kept == 0 || kept == 1000 || !strings.HasPrefix(lines.Text(), "{") {
		t.Errorf("%d lines, and then %.200s", kept, lines.Text())
	}
	reader.Close()
	flush()
}
