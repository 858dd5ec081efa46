package plugincmd

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/database"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/conformance"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

type verifyFlags struct {
	settings                                 string
	files, secrets, directories, origins     []string
	databases, exactPaths                    []string
	subjects, resources, actions, attributes []string
	timeout                                  time.Duration
}

func verifyCommand() *cobra.Command {
	var f verifyFlags
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Run the conformance kit on a plugin, in any language",
		Long: `Run the conformance kit on a plugin: lifecycle, result shape, odd input, concurrency,
outages and deadlines. The flags stand for the plugin's entry in a config. Name
subjects, resources and actions that reach its different answers, above all a refusal.

The plugin makes real requests to the origins that you grant, and a program runs with
all of your rights. The exit code is 0 if every check passes, and 1 if one fails.`,
		Example: "  azbridge plugin verify banlist.wasm --file list=banned.txt --subject mallory",
		Args:    cobra.ExactArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.settings, "settings", "", "the handler's config section, as `JSON`")
	flags.StringArrayVar(&f.files, "file", nil, "give it a file, as `NAME=PATH`")
	flags.StringArrayVar(&f.secrets, "secret", nil, "give it a secret from a file, as `NAME=PATH`")
	flags.StringArrayVar(&f.directories, "ldif", nil, "grant it a directory from an LDIF file, as `NAME=PATH`")
	flags.StringArrayVar(&f.databases, "sqlite", nil, "grant it a SQLite database, as `NAME=PATH`")
	flags.StringArrayVar(&f.origins, "http", nil, "grant it an `ORIGIN`")
	flags.StringArrayVar(&f.exactPaths, "exact-paths", nil, "a `HOST` whose paths keep their case and characters; may be repeated")
	flags.StringArrayVar(&f.subjects, "subject", nil, "a subject's `NAME` to ask about; may be repeated")
	flags.StringArrayVar(&f.resources, "resource", nil, "a resource's `NAME` to ask about; may be repeated")
	flags.StringArrayVar(&f.actions, "action", nil, "an action's `NAME` to ask about; may be repeated")
	flags.StringArrayVar(&f.attributes, "attribute", nil, "an attribute from an earlier handler, as `NAME=VALUE`")
	flags.DurationVar(&f.timeout, "timeout", 2*time.Second, "the deadline of one call")
	return cmd
}

func (f *verifyFlags) run(cmd *cobra.Command, path string) error {
	if f.settings != "" && json.Unmarshal([]byte(f.settings), &map[string]json.RawMessage{}) != nil {
		return errors.New(`--settings must be a JSON object, such as '{"url": "https://legacy.example.org"}'`)
	}
	if f.timeout <= 0 {
		return errors.New("--timeout must be more than zero")
	}
	requests, err := f.requests()
	if err != nil {
		return err
	}
	host, err := f.host(cmd)
	if err != nil {
		return err
	}
	defer host.Close()
	file, err := load(cmd, path, plugin.Limits{Timeout: f.timeout})
	if err != nil {
		return err
	}
	defer file.Release()

	var failed error
	target := conformance.Target{Definition: file.Definition, Config: sdk.Config(f.settings), Host: host, Requests: requests, Timeout: f.timeout}
	for outcome := range conformance.Run(cmd.Context(), target) {
		mark, note := "ok", outcome.Note
		if outcome.Err != nil {
			mark, note, failed = "FAIL", outcome.Err.Error(), cli.Exit(1)
		}
		if errors.Is(outcome.Err, sdk.ErrNotConfigured) || errors.Is(outcome.Err, sdk.ErrNotGranted) {
			note += "; see --file, --secret, --ldif, --sqlite and --http"
		}
		fmt.Fprintln(cmd.OutOrStdout(), strings.TrimSpace(fmt.Sprintf("%-4s  %-17s  %s", mark, outcome.Check, cli.Plain(note))))
	}
	return failed
}

// readNamed reads the files that a flag names as NAME=PATH.
func readNamed(flag string, pairs []string) (map[string]sdk.File, error) {
	files := map[string]sdk.File{}
	for _, pair := range pairs {
		name, path, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, fmt.Errorf("--%s %q: want NAME=PATH", flag, pair)
		}
		data, err := sizelimit.ReadFile(path, sizelimit.AnyFile)
		if err != nil {
			return nil, fmt.Errorf("--%s: %w", flag, err)
		}
		files[name] = sdk.File{Name: path, Data: data}
	}
	return files, nil
}

func (f *verifyFlags) host(cmd *cobra.Command) (*broker.Broker, error) {
	files, filesErr := readNamed("file", f.files)
	secrets, secretsErr := readNamed("secret", f.secrets)
	ldifs, ldifsErr := readNamed("ldif", f.directories)
	if err := errors.Join(filesErr, secretsErr, ldifsErr); err != nil {
		return nil, err
	}
	opts := broker.Options{Files: files, Secrets: map[string]string{}, ExactPaths: f.exactPaths, Log: cli.Warnings(cmd.ErrOrStderr())}
	for name, file := range secrets {
		opts.Secrets[name] = strings.TrimSuffix(strings.TrimSuffix(string(file.Data), "\n"), "\r")
	}
	for name, file := range ldifs {
		embedded, err := directory.FromLDIF(file.Name, file.Data)
		if err != nil {
			return nil, err
		}
		opts.Directories = append(opts.Directories, broker.Directory{Name: name, Suffix: embedded.Suffix(), Search: embedded.Search})
	}
	slices.SortFunc(opts.Directories, func(a, b broker.Directory) int { return strings.Compare(a.Name, b.Name) })
	for _, pair := range f.databases {
		name, path, _ := strings.Cut(pair, "=")
		db, err := database.Open(database.Options{Dialect: sdk.SQLite, Address: path})
		if err != nil {
			return nil, fmt.Errorf("--sqlite %q: want NAME=PATH: %w", pair, err)
		}
		opts.Databases = append(opts.Databases, broker.Database{Name: name, Dialect: db.Dialect, Query: db.Query})
	}
	for _, origin := range f.origins {
		opts.HTTP = append(opts.HTTP, broker.Origin{URL: origin})
	}
	return broker.New(opts)
}

// requests returns each subject with each resource, asking for all the actions.
func (f *verifyFlags) requests() ([]*sdk.Request, error) {
	base := conformance.Stranger()
	for _, pair := range f.attributes {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, fmt.Errorf("--attribute %q: want NAME=VALUE", pair)
		}
		if base.Attributes == nil {
			base.Attributes = sdk.Attributes{}
		}
		base.Attributes[name] = append(base.Attributes[name], value)
	}
	if len(f.actions) > 0 {
		base.Actions = nil
	}
	for _, action := range f.actions {
		base.Actions = append(base.Actions, sdk.Action{Name: action})
	}
	reader, err := resource.NewReader(f.exactPaths)
	if err != nil {
		return nil, fmt.Errorf("--exact-paths: %w", err)
	}
	var requests []*sdk.Request
	for _, name := range append(f.resources, base.Resource.Name) {
		parsed, err := reader.Parse(name)
		if err != nil {
			return nil, fmt.Errorf("--resource %q: %w", name, err)
		}
		for _, subject := range append(f.subjects, base.Subject.Name) {
			req := *base
			req.Subject, req.Resource = dn.Subject(subject, ""), parsed
			requests = append(requests, &req)
		}
	}
	return requests, nil
}
