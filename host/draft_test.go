package host_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const editedStore = `<AzAdminManager MajorVersion="2" MinorVersion="0">
  <!-- kept -->
  <AzApplication Guid="00000000-0000-0000-0000-000000000001" Name="Jobs">
    <AzOperation Guid="00000000-0000-0000-0000-000000000002" Name="read"><OperationID>1</OperationID></AzOperation>
    <AzApplicationGroup Guid="00000000-0000-0000-0000-000000000003" Name="Staff" GroupType="Basic"/>
    <AzApplicationGroup Guid="00000000-0000-0000-0000-000000000004" Name="Asked" GroupType="LdapQuery"><LdapQuery>(a=b)</LdapQuery></AzApplicationGroup>
    <AzRole Guid="00000000-0000-0000-0000-000000000005" Name="Reader">
      <OperationLink>00000000-0000-0000-0000-000000000002</OperationLink>
      <AppMemberLink>00000000-0000-0000-0000-000000000003</AppMemberLink>
    </AzRole>
  </AzApplication>
</AzAdminManager>
`

var (
	addReader = sdk.Edit{Part: "application:Jobs/role:Reader", List: sdk.FactMembers, Member: "S-1-9-1-7"}
	editor    = journal.Author{Who: "ed", Via: journal.API, Why: "ticket 1"}
)

// editRig has the handlers "rbac" and "twin" on one store, the second through a link.
func editRig(t *testing.T, code string, more ...sdk.Definition) *rig {
	t.Helper()
	opts := host.Options{Watch: true, Builtins: append(more, azman.Definition(), adding("sids", sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1-7"}}), new(echo).definition())}
	config := `version: 1
handlers:
  sids: {builtin: sids}
  other: {builtin: echo, files: {f: other.txt}}
  rbac: {` + code + `, files: {store: store.xml}, config: {application: Jobs}, limits: {timeout: 1m}}
  twin: {builtin: azman, files: {store: %s}, config: {application: Jobs}}
chains: {main: {enrich: [sids], decide: [rbac]}, twin: {enrich: [sids], decide: [twin]}, other: {decide: [other]}}
routes: [{chain: main}]
`
	r, err := tryRig(t, opts, map[string]string{"store.xml": editedStore, "other.txt": "whole\n", "c.yaml": fmt.Sprintf(config, "store.xml")})
	if err == nil {
		err = os.Symlink("store.xml", filepath.Join(r.dir, "link.xml"))
		r.write(map[string]string{"c.yaml": fmt.Sprintf(config, "link.xml")})
		err = errors.Join(err, r.Reload(t.Context()))
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) draft(edit sdk.Edit) (*host.Draft, error) {
	g := r.Acquire()
	defer g.Release()
	d, err := r.Draft(r.t.Context(), g, "rbac", edit)
	if err == nil {
		r.t.Cleanup(d.Close)
	}
	return d, err
}

func (r *rig) edit(edit sdk.Edit) error {
	d, err := r.draft(edit)
	if err == nil {
		defer d.Close()
		_, err = r.Commit(r.t.Context(), d, editor, "a change")
	}
	return err
}

func (r *rig) store() string {
	data, _ := os.ReadFile(filepath.Join(r.dir, "store.xml"))
	return string(data)
}

func TestATrialKeepsExactPaths(t *testing.T) {
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{azman.Definition(), denylist.Definition(), adding("sids", sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1-7"}})}}, map[string]string{
		"store.xml": editedStore, "banned.txt": "resource https://se.test/Data\n", "c.yaml": `version: 1
exact_paths: [se.test]
handlers:
  sids: {builtin: sids}
  bans: {builtin: denylist, files: {list: banned.txt}}
  rbac: {builtin: azman, files: {store: store.xml}, config: {application: Jobs}}
chains: {main: {enrich: [sids], guard: [bans], decide: [rbac]}}
`})
	must(t, err)
	d, err := r.draft(addReader)
	must(t, err)
	for resource, want := range map[string]host.Decision{"https://se.test/Data/f": host.Deny, "https://se.test/data/f": host.Permit} {
		q := host.Question{Subject: "ada", Resource: resource, Actions: []sdk.Action{{Name: "read"}}}
		if got := d.Trial.Decide(t.Context(), &q).Rulings[0]; got.Decision != want {
			t.Errorf("%s: got %+v, want %v", resource, got, want)
		}
	}
}

func TestEditsInEveryMode(t *testing.T) {
	t.Parallel()
	for mode, code := range map[string]string{"builtin": "azman", "process": testenv.Build(t, "./plugins/azman"), "wasm": testenv.BuildWasm(t, "./plugins/azman")} {
		if data, err := os.ReadFile(code); err == nil {
			code += fmt.Sprintf(", sha256: '%x'", sha256.Sum256(data))
		}
		r := editRig(t, mode+": "+code)
		d, err := r.draft(addReader)
		if err != nil {
			t.Fatal(mode, err)
		}
		for _, chain := range []string{"main", "twin"} {
			q := host.Question{Subject: "ada", Resource: "x", Chain: chain, Actions: []sdk.Action{{Name: "read"}}}
			if r.want(q, "Deny"); d.Trial.Decide(t.Context(), &q).Rulings[0].Decision != host.Permit || r.store() != editedStore {
				t.Errorf("%s: the trial of chain %s lacks the edit, or the file has it", mode, chain)
			}
		}
		if held := d.Trial.Holdings(t.Context(), &host.Question{Subject: "ada", Chain: "main"}, false); len(held.Items["rbac"]) != 2 {
			t.Errorf("%s: holdings %+v", mode, held)
		}
		entry, err := r.Commit(t.Context(), d, editor, "a change")
		if err != nil || entry.Who != "ed" || entry.What[0].Part != addReader.Part || entry.After != journal.Sum([]byte(r.store())) {
			t.Fatalf("%s: %+v, %v", mode, entry, err)
		}
		r.want(host.Question{Subject: "ada", Resource: "x"}, "Permit")
		if _, err := r.Commit(t.Context(), d, editor, "again"); !errors.Is(err, host.ErrStale) {
			t.Errorf("%s: a second commit gave %v", mode, err)
		}
		d.Close()
		remove := addReader
		remove.Remove = true
		if err := r.edit(remove); err != nil || r.store() != editedStore {
			t.Errorf("%s: %v, and the store is\n%s", mode, err, r.store())
		}
		r.want(host.Question{Subject: "ada", Resource: "x"}, "Deny")
	}
}

func TestRefusedEdits(t *testing.T) {
	t.Parallel()
	r := editRig(t, "builtin: azman")
	for want, edit := range map[string]sdk.Edit{
		"does not list the member":   {Part: addReader.Part, List: sdk.FactMembers, Member: "S-1-9-1-7", Remove: true},
		"has no list of non-members": {Part: addReader.Part, List: sdk.FactNonMembers, Member: "S-1-9-1-7"},
		"has no list of members":     {Part: "application:Jobs/group:Asked", List: sdk.FactMembers, Member: "S-1-9-1-7"},
		"has no list of text":        {Part: "application:Jobs/group:Staff", List: sdk.FactText, Member: "S-1-9-1-7"},
		"no role or group":           {Part: "application:Jobs/operation:read", List: sdk.FactMembers, Member: "S-1-9-1-7"},
		"SID":                        {Part: addReader.Part, List: sdk.FactMembers, Member: "S-1-9-1-7</Member><Member>S-1-1-0"},
		"exactly the change":         {Part: addReader.Part, List: sdk.FactMembers, Member: "s-1-9-1-7"},
	} {
		if err := r.edit(edit); err == nil || !strings.Contains(err.Error(), want) || r.store() != editedStore {
			t.Errorf("%+v: got %v, want %q", edit, err, want)
		}
	}
	if err := os.Mkdir(filepath.Join(r.dir, "store.xml"+journal.Suffix), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := r.edit(addReader); !errors.Is(err, journal.ErrNotRecorded) || r.store() != editedStore {
		t.Errorf("with no journal: %v", err)
	}
	r.write(map[string]string{"store.xml.sig": "{}"})
	if err := r.edit(addReader); err == nil || !strings.Contains(err.Error(), "signed") {
		t.Errorf("with a signature: %v", err)
	}
}

type greedy struct {
	sdk.Handler
	sdk.Describer
	sdk.Lister
}

func (g greedy) Edit(ctx context.Context, edit sdk.Edit) ([]byte, error) {
	data, err := g.Handler.(sdk.Editor).Edit(ctx, edit)
	return bytes.Replace(data, []byte("(a=b)"), []byte("(a=*)"), 1), err
}

func TestAHandlerThatEditsMoreIsRefused(t *testing.T) {
	t.Parallel()
	def := azman.Definition()
	def.Manifest.Name, def.Open = "greedy", func(ctx context.Context, config sdk.Config, h sdk.Host) (sdk.Handler, error) {
		inner, err := azman.Definition().Open(ctx, config, h)
		return greedy{inner, inner.(sdk.Describer), inner.(sdk.Lister)}, err
	}
	r := editRig(t, "builtin: greedy", def)
	if err := r.edit(addReader); err == nil || !strings.Contains(err.Error(), "exactly the change") || r.store() != editedStore {
		t.Error(err)
	}
}

func TestAnEditBesideOtherTrouble(t *testing.T) {
	t.Parallel()
	r := editRig(t, "builtin: azman")
	r.write(map[string]string{"other.txt": ""})
	if err := r.edit(addReader); err != nil {
		t.Fatal(err)
	}
	r.want(host.Question{Subject: "ada", Resource: "x"}, "Permit")
	r.want(host.Question{Resource: "x", Chain: "other"}, "Permit: whole")

	r.write(map[string]string{"c.yaml": "version: [\n"})
	exclude := sdk.Edit{Part: "application:Jobs/group:Staff", List: sdk.FactNonMembers, Member: "S-1-9-1-7"}
	if err := r.edit(exclude); !errors.Is(err, host.ErrNotInForce) || !strings.Contains(r.store(), "<NonMember>S-1-9-1-7") {
		t.Errorf("with a broken config: %v", err)
	}
	if err := r.edit(exclude); !errors.Is(err, host.ErrStale) {
		t.Errorf("on a file that is not in force: %v", err)
	}
}

func TestADraftEndsWithItsGeneration(t *testing.T) {
	t.Parallel()
	r := editRig(t, "builtin: azman")
	d, err := r.draft(addReader)
	if err = errors.Join(err, r.Reload(t.Context())); err != nil {
		t.Fatal(err)
	}
	if _, err := r.Commit(t.Context(), d, editor, "a change"); !errors.Is(err, host.ErrStale) || r.store() != editedStore {
		t.Error(err)
	}
}
