package azman_test

import (
	"encoding/json"
	"os"
	"regexp"
	"testing"

	"go.yaml.in/yaml/v3"
)

func TestReadmeExamplesOpen(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(readme, -1)
	if len(examples) == 0 {
		t.Fatal("no examples", err)
	}
	for _, example := range examples {
		var file struct {
			Handlers map[string]struct{ Config map[string]any }
		}
		if err := yaml.Unmarshal(example[1], &file); err != nil {
			t.Fatal(err)
		}
		config, err := json.Marshal(file.Handlers["rbac"].Config)
		if err != nil || string(config) == "null" {
			t.Fatalf("no config in %s: %v", example[1], err)
		}
		open(t, string(config), twoApplications)
	}
}
