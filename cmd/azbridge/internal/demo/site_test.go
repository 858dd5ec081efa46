package demo

import (
	"os"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

func TestAFolderWithOneOfTheFilesIsLeftAsItIs(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"store.xml": "mine"})
	if _, err := writeSite(dir); err == nil || !strings.Contains(err.Error(), "has a store.xml already") {
		t.Errorf("got %v", err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
}
