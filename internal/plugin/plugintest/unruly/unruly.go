// Package unruly is a handler for tests of the transports. It does what a request's
// first action says, which may be to misbehave, and otherwise permits. So a test that
// sees no Permit after a fault has seen something.
package unruly

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// Definition returns the handler.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name: "unruly", Version: "1", Summary: "does as it is told",
			Kinds:  []sdk.Kind{sdk.Decide, sdk.Enrich},
			Reads:  []sdk.Read{{Name: "*", Optional: true}, {Name: "subject.sids"}},
			Writes: []sdk.Pattern{"echo.*"},
			Needs:  []sdk.Grant{sdk.GrantLDAP},
		},
		Open: open,
	}
}

type settings struct {
	// OnOpen is done as if it were an action, with Argument as the resource.
	OnOpen   string `json:"on_open"`
	Argument string `json:"argument"`
	// Bare leaves out the optional interfaces.
	Bare bool  `json:"bare"`
	List []int `json:"list"`
}

type handler struct {
	host   sdk.Host
	opened string
}

func open(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	var s settings
	if err := config.Decode(&s); err != nil {
		return nil, fmt.Errorf("wrapped: %w", err)
	}
	h := &handler{host: host}
	var err error
	if h.opened, err = h.do(ctx, s.OnOpen, s.Argument); err != nil {
		return nil, err
	}
	if s.Bare {
		return sdk.HandlerFunc(h.Handle), nil
	}
	return h, nil
}

func (h *handler) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Actions[0].Name == "echo" {
		return echo(req), nil
	}
	if req.Actions[0].Name == "local" {
		return sdk.All(req, sdk.Permit, req.Params["when"].Time.In(req.Time.Location()).Format(time.RFC1123Z+" MST")), nil
	}
	said, err := h.do(ctx, req.Actions[0].Name, req.Resource.Name)
	return sdk.All(req, sdk.Permit, said), err
}

// echo uses every field of a result, and spells out every field of the request.
func echo(req *sdk.Request) sdk.Result {
	step := sdk.Step{Kind: "k", Name: "n", ID: "i", Outcome: sdk.Broken, Detail: "d", Place: "p", Depth: 3}
	return sdk.Result{
		Attributes: sdk.Attributes{"echo.two": {"", "\xff\x00"}, "echo.none": nil},
		Verdicts: []sdk.Verdict{
			{Effect: sdk.Abstain, RestsOn: sdk.OnTime | sdk.OnRule, Reason: fmt.Sprintf("%+v", *req), Trace: []sdk.Step{step, {}}},
			{},
			{Effect: sdk.Deny, Reason: types(sdk.List(req.Params["list"], req.Params["null"], req.Params["zero"]))},
		},
		Trace: []sdk.Step{step},
	}
}

func types(v sdk.Value) string {
	text := strconv.Itoa(int(v.Type)) + "("
	for _, item := range v.List {
		text += types(item)
	}
	return text + ")"
}

func (h *handler) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{Summary: h.opened, Warnings: []string{"w1", "w2"}, Requires: []string{"r"}}, nil
}

func (h *handler) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic == sdk.Resources {
		return sdk.Listing{}, errors.New("cannot list")
	}
	item := sdk.Item{Kind: "k", Name: string(query.Topic), ID: "i", Parent: "p", Links: []string{"l"}, Facts: query.Attributes, Place: "f:1"}
	return sdk.Listing{Items: []sdk.Item{item, {}}, Partial: "in part"}, nil
}

func (h *handler) Close() error {
	h.host.Log().Info("closed")
	return nil
}

func (h *handler) do(ctx context.Context, action, argument string) (string, error) {
	switch action {
	case "file":
		file, err := h.host.File(argument)
		return fmt.Sprintf("%q", file), err
	case "secret":
		return h.host.Secret(argument)
	case "directories":
		return fmt.Sprint(h.host.Directories()), nil
	case "exact_paths":
		return fmt.Sprint(sdk.ExactPaths(h.host)), nil
	case "search":
		directory, base, _ := strings.Cut(argument, " ")
		entries, err := h.host.Search(ctx, sdk.Search{Directory: directory, Base: base, Scope: sdk.ScopeOne, Filter: "(a=b)", Attributes: []string{"x", "y"}})
		return fmt.Sprintf("%q", entries), err
	case "http":
		reply, err := h.host.HTTP(ctx, sdk.HTTPRequest{Method: "PUT", URL: argument, Header: map[string][]string{"x-in": {"a", "b"}}, Body: []byte{0, 0xff}})
		return fmt.Sprintf("%d %q %q", reply.Status, reply.Header["X-Out"], reply.Body), err
	case "log":
		h.host.Log().Debug("not wanted")
		h.host.Log().With("a", 1).WithGroup("g").Warn(argument, "b", true)
		return "", nil
	case "deadline":
		due, _ := ctx.Deadline()
		return time.Until(due).String(), nil
	case "wait":
		<-ctx.Done()
		return "", ctx.Err()
	case "poll":
		for ctx.Done(); ctx.Err() == nil; {
		}
		return "", ctx.Err()
	default:
		return observe(action, argument)
	}
}

// observe reports on the plugin's surroundings.
func observe(action, argument string) (string, error) {
	switch action {
	case "pid":
		return strconv.Itoa(os.Getpid()), nil
	case "environment":
		return strings.Join(os.Environ(), "\n"), nil
	case "readfile":
		data, err := os.ReadFile(argument)
		return string(data), err
	case "clock":
		return time.Now().Format(time.RFC3339), nil
	case "random":
		return rand.Text(), nil
	case "mutter":
		fmt.Print("out ", argument)
		fmt.Fprint(os.Stderr, "err ", argument)
		return "", nil
	case "print":
		fmt.Println("out", argument)
		fmt.Fprintln(os.Stderr, "err", argument)
		return "", nil
	default:
		return misbehave(action), nil
	}
}

func misbehave(action string) string {
	switch action {
	case "panic":
		panic("as told")
	case "crash":
		go panic("as told")
		time.Sleep(time.Hour)
	case "exit":
		os.Exit(3)
	case "loop":
		for n := 1; n != 0; n |= 1 {
		}
	case "sleep":
		time.Sleep(time.Hour)
	case "hog":
		var kept [][]byte
		for len(kept) < 512 {
			kept = append(kept, make([]byte, 1<<20))
		}
	case "churn":
		kept := make([][]byte, 160) // 40 MiB at any time
		for i := range 4 * len(kept) {
			kept[i%len(kept)] = make([]byte, 256<<10)
		}
	case "bloat":
		return strings.Repeat("x", 128<<10)
	case "flood":
		return strings.Repeat("x", 4<<20)
	case "chatter":
		fmt.Print(strings.Repeat("chatter\n", 5000), strings.Repeat("x", 1<<20), "\n")
	}
	return ""
}
