package desk

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// This file previews a change and makes it. Both take the same checks, in the same order.

const add, remove = "add", "remove"

// reloadTime is how long a preview waits for the server to take up a file that has just changed.
const reloadTime = 5 * time.Second

// request is a change as it is asked for.
type request struct {
	Handler string `json:"handler"`
	Part    string `json:"part"`
	Action  string `json:"action"`
	List    string `json:"list"`
	// Member is a SID, or the exact name of a person or a directory's group.
	Member string `json:"member"`
	Reason string `json:"reason"`
	// SHA256 is the hash of the file of which the change was previewed.
	SHA256 string `json:"sha256"`
}

func (r *request) wellFormed() bool {
	return (r.Action == add || r.Action == remove) && (r.List == sdk.FactMembers || r.List == sdk.FactNonMembers) && r.Member != "" && len(r.Member) <= maxName
}

func (r *request) isDone(part *sdk.Item) bool {
	return r.wellFormed() && slices.Contains(part.Facts[r.List], r.Member) == (r.Action == add)
}

// narrows reports whether the change takes people out of the part.
func (r *request) narrows() bool { return (r.Action == remove) == (r.List == sdk.FactMembers) }

func (v *visit) readRequest() (r request, err error) {
	if v.api {
		if kind, _, _ := mime.ParseMediaType(v.r.Header.Get("Content-Type")); kind != "application/json" {
			return r, refuse(http.StatusUnsupportedMediaType, "Send the change as application/json.")
		}
		var body []byte
		if body, err = io.ReadAll(v.r.Body); err == nil {
			err = sdk.Config(body).Decode(&r)
		}
	} else if err = v.r.ParseForm(); err == nil {
		get := v.r.Form.Get
		r = request{get("handler"), get("part"), get("action"), get("list"), get("member"), get("reason"), v.r.PostForm.Get("sha256")}
	}
	if _, large := errors.AsType[*http.MaxBytesError](err); large {
		return r, refuse(http.StatusRequestEntityTooLarge, "The limit for a request is %d KiB.", maxBody>>10)
	} else if err != nil {
		return r, refuse(http.StatusBadRequest, "The request cannot be read: %v.", err)
	}
	if r.List, r.Reason = cmp.Or(r.List, sdk.FactMembers), strings.TrimSpace(r.Reason); !r.wellFormed() {
		return r, refuse(http.StatusBadRequest, `A change needs an "action", add or remove, and a "member". Its "list" is members or non-members.`)
	}
	return r, nil
}

// change is a request that the editor may make, as far as can be told before it is tried.
type change struct {
	request
	policy  *policy
	part    *sdk.Item
	file    host.EditableFile
	reached []reached
}

func (v *visit) readChange() (c *change, err error) {
	c = new(change)
	if c.request, err = v.readRequest(); err != nil {
		return nil, err
	}
	if c.policy, c.part, err = v.find(c.Handler, c.Part); err != nil {
		return nil, err
	}
	if c.file, c.reached, err = v.mayEdit(c.policy, c.part); err != nil {
		return nil, err
	}
	if !slices.Contains(c.policy.lists(c.part), c.List) {
		return nil, refuse(http.StatusUnprocessableEntity, "A %s has no %s.", c.part.Kind, c.List)
	}
	c.Member, err = v.resolve(c)
	return c, err
}

// resolve returns the member as the part's list would have it.
func (v *visit) resolve(c *change) (string, error) {
	if parsed, err := sid.Parse(c.Member); err == nil {
		return parsed, nil
	} else if slices.Contains(c.part.Facts[c.List], c.Member) {
		return c.Member, nil
	}
	_, h := v.lookUp(c.Handler, c.Member)
	switch own := ownSID(&h); {
	case own != "":
		return own, nil
	case h.End != nil && h.End.Decision == host.Deny:
		return "", refuse(http.StatusUnprocessableEntity, "%s. Give the SID in place of the name.", h.End.Reason)
	case h.End != nil:
		return "", v.undecided("whom that name means", errors.New(h.End.Reason))
	case len(h.Attributes) == 0 && v.people.Index().Named(c.Member) == nil:
		return v.groupNamed(c.Member)
	default:
		return h.Subject.Canonical, nil // for a handler whose members are names
	}
}

// groupNamed returns the SID of a directory's group.
func (v *visit) groupNamed(name string) (string, error) {
	groups, gaps := v.people.Groups(v.ctx, name)
	switch groups = slices.DeleteFunc(groups, func(group *sdk.Item) bool { return !strings.EqualFold(group.Name, name) }); {
	case len(groups) == 1:
		return people.OwnSID(groups[0]), nil
	case len(groups) > 1:
		return "", refuse(http.StatusUnprocessableEntity, "Several groups have that name. Give the SID.")
	case len(gaps) > 0 && strings.Contains(name, `\`):
		return "", v.undecided("whom that name means", errors.New(gaps[0]))
	default:
		return "", refuse(http.StatusUnprocessableEntity, "%.200q is neither a SID nor the exact name of someone who is known.", name)
	}
}

// draft tries a change. The caller must close the draft. The error may be [host.ErrStale].
func (v *visit) draft(c *change) (*host.Draft, error) {
	d, err := v.Host().Draft(v.ctx, v.Gen, c.Handler, sdk.Edit{Part: c.Part, List: c.List, Member: c.Member, Remove: c.Action == remove})
	switch _, onDisk := errors.AsType[*fs.PathError](err); {
	case errors.Is(err, host.ErrStale):
		return nil, err
	case err != nil && (onDisk || v.ctx.Err() != nil):
		return nil, v.undecided("what the change would do", err)
	case err != nil:
		return nil, refuse(http.StatusUnprocessableEntity, "%s.", sentence(err))
	}
	if err := v.refuseWidening(c, d.Trial); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

type previewView struct {
	Part   ref    `json:"part"`
	Action string `json:"action"`
	List   string `json:"list"`
	member
	SHA256   string    `json:"sha256"`
	Outcomes []outcome `json:"outcomes"`
	Warnings []string  `json:"warnings"`
	// Notes say what else the chains go by, besides the roles.
	Notes []string `json:"notes,omitempty"`

	Reason    string `json:"-"`
	MaxReason int    `json:"-"`
	// Problem says why the editor's confirmation was not taken.
	Problem string `json:"-"`
}

func (v *visit) preview() (view, error) {
	c, err := v.readChange()
	if err != nil {
		return view{}, err
	}
	switch {
	case v.api || v.query("stale") == "":
		return v.previewOf(c, "")
	case c.isDone(c.part): // as after a second click on Confirm
		return view{redirect: c.done()}, nil
	default:
		return v.previewOf(c, "The policy changed after your preview, so nothing was saved. This is the preview afresh.")
	}
}

// done is the address of the part's page, with word that the change is made.
func (c *change) done() string {
	return with(c.policy.ref(c.part).Href(), url.Values{"done": {c.Action}, "list": {c.List}, "member": {c.Member}})
}

func (v *visit) previewOf(c *change, problem string) (view, error) {
	d, err := v.draft(c)
	if errors.Is(err, host.ErrStale) {
		if !v.awaitReload() {
			return view{}, refuse(http.StatusConflict, "The policy's file has changed, and the server has not taken it up. Nothing can be edited until it does.")
		}
		return v.stale(c, v.query("stale"))
	} else if err != nil {
		return view{}, err
	}
	defer d.Close()
	page := &previewView{Part: c.policy.ref(c.part), Action: c.Action, List: c.List, SHA256: c.file.SHA256, Reason: c.Reason, MaxReason: journal.MaxReason, Problem: problem}
	v.foresee(page, c, d.Trial)
	_, err = journal.Preview(v.ctx, c.file.Path)
	if err = cmp.Or(err, journal.Writable(c.file.Path)); err != nil {
		v.Log.Error("the desk cannot record edits", "error", err)
		page.warn("Changes cannot be recorded at present, so this one would not be made. Tell whoever runs this desk.")
	}
	return view{template: "change", title: "Check the change", data: page}, nil
}

// replaced reports whether a later generation serves, or none.
func (v *visit) replaced() bool {
	g := v.Host().Acquire()
	if g != nil {
		g.Release()
	}
	return g != v.Gen
}

func (v *visit) awaitReload() bool {
	for began := time.Now(); !v.replaced(); time.Sleep(20 * time.Millisecond) {
		if time.Since(began) > reloadTime || v.ctx.Err() != nil {
			return false
		}
	}
	return true
}

// stale sends a browser to the next generation's preview. mark is empty unless it had confirmed.
func (v *visit) stale(c *change, mark string) (view, error) {
	if v.api {
		return view{}, refuse(http.StatusConflict, "The policy has changed meanwhile, so nothing was saved. Preview the change again.")
	}
	return view{redirect: with(c.policy.ref(c.part).Change(c.Action, c.List, c.Member), url.Values{"reason": {c.Reason}, "stale": {mark}})}, nil
}

// madeView tells of a change that is in the file and the journal.
type madeView struct {
	Saved   bool   `json:"saved"`
	InForce bool   `json:"in_force"`
	SHA256  string `json:"sha256"`
	Error   string `json:"error,omitempty"`

	Part ref `json:"-"`
}

func (v *visit) confirm() (view, error) {
	c, err := v.readChange()
	if err != nil {
		return view{}, err
	}
	by := journal.Author{Who: v.editor.Name, Via: journal.Console, KnownBy: v.editor.By, Why: c.Reason}
	if v.api {
		by.Via = journal.API
	}
	if err = by.Check(); c.Reason == "" {
		err = errors.New("a change needs a reason")
	}
	switch {
	case c.SHA256 == "":
		return view{}, refuse(http.StatusBadRequest, `A change needs the "sha256" that its preview gave.`)
	case !strings.EqualFold(c.SHA256, c.file.SHA256):
		return v.stale(c, "1")
	case err != nil && v.api:
		return view{}, refuse(http.StatusBadRequest, "%s.", sentence(err))
	case err != nil:
		shown, failed := v.previewOf(c, sentence(err)+". Nothing was saved.")
		shown.status = http.StatusBadRequest
		return shown, failed
	}
	return v.commit(c, by)
}

func (v *visit) commit(c *change, by journal.Author) (view, error) {
	d, err := v.draft(c)
	if errors.Is(err, host.ErrStale) {
		return v.stale(c, "1")
	} else if err != nil {
		return view{}, err
	}
	defer d.Close()
	who := c.Member
	if title := v.title(who); title != who {
		who += fmt.Sprintf(" (%.200s)", title)
	}
	what := fmt.Sprintf("%s the %s %s %s %s", c.Action, strings.TrimSuffix(c.List, "s"), who, map[string]string{add: "to", remove: "from"}[c.Action], c.policy.Label(c.part))
	entry, err := v.Host().Commit(v.ctx, d, by, what)
	switch {
	case errors.Is(err, host.ErrStale):
		return v.stale(c, "1")
	case err != nil && !errors.Is(err, host.ErrNotInForce):
		v.Log.Error("an edit at the desk failed", "editor", by.Who, "what", what, "error", err)
		return view{}, refuse(http.StatusInternalServerError, "The change could not be saved and recorded, so it was not made. The server's log has the cause.")
	}
	v.Log.Info("edited at the desk", "editor", by.Who, "known_by", by.KnownBy, "what", what, "reason", by.Why,
		"file", c.file.Path, "entry", entry.Seq, "head", entry.Head, "in_force", err == nil)
	made := madeView{Saved: true, InForce: err == nil, SHA256: entry.After, Part: c.policy.ref(c.part)}
	if err != nil {
		made.Error = "The change is saved and recorded, but the server could not load it, and still answers by the old policy. Tell whoever runs this desk at once."
		return view{template: "not-in-force", title: "Saved, but not in force", status: http.StatusInternalServerError, data: made}, nil
	}
	return view{data: made, redirect: c.done()}, nil
}
