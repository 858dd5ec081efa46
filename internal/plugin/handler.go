package plugin

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/sdk"
)

// NewHandler returns the handler that calls through conn, whose instances sup keeps.
func NewHandler(conn Conn, sup *Supervisor, limits Limits, config sdk.Config, opened *abi.Opened) Handler {
	return &remote{conn: conn, sup: sup, limits: limits, config: config, opened: opened}
}

type remote struct {
	conn   Conn
	sup    *Supervisor
	limits Limits
	config sdk.Config
	opened *abi.Opened
}

func (h *remote) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if err := ctx.Err(); err != nil {
		return sdk.Result{}, err
	}
	body := abi.HandleCall(timeoutUs(ctx, h.limits.Timeout), req)
	answer, err := h.conn.Do(ctx, &Call{Body: body, Allowed: h.limits.Timeout, maxReply: min(h.limits.Reply, h.limits.MaxReply()), handle: true})
	if err != nil {
		return sdk.Result{}, err
	}
	return answer.result, answer.reply.Error.Err()
}

func (h *remote) Health() (uint64, error) { return h.sup.Health() }

func (h *remote) KnowsExactPaths() bool { return h.opened.KnowsExactPaths }

func (h *remote) Close() error { return h.sup.Close() }

func (h *remote) Describe(ctx context.Context) (sdk.Description, error) {
	if !h.opened.Describes {
		return sdk.Description{}, nil
	}
	call := &abi.Call{Method: &abi.Call_Describe{Describe: &abi.Empty{}}}
	description, err := ask(ctx, h.conn, h.limits, slowTime, call, (*abi.Reply).GetDescription)
	if err != nil {
		return sdk.Description{}, err
	}
	return description.SDK(), nil
}

func (h *remote) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic == sdk.Aliases && !h.opened.ListsAliases {
		return settingAliases(h.config), nil
	}
	if !h.opened.Lists {
		return sdk.Listing{}, errors.ErrUnsupported
	}
	call := &abi.Call{Method: &abi.Call_List{List: abi.FromListQuery(query)}}
	listing, err := ask(ctx, h.conn, h.limits, slowTime, call, (*abi.Reply).GetListing)
	if err != nil {
		return sdk.Listing{}, err
	}
	return listing.SDK(), nil
}

func (h *remote) Edit(ctx context.Context, edit sdk.Edit) ([]byte, error) {
	call := &abi.Call{Method: &abi.Call_Edit{Edit: abi.FromEdit(edit)}}
	edited, err := ask(ctx, h.conn, h.limits, slowTime, call, (*abi.Reply).GetEdited)
	return edited.GetData(), err
}

// settingAliases answers for a plugin that does not know the topic. Plugins that are
// already built rely on diff finding theirs in the setting "aliases".
func settingAliases(config sdk.Config) (listing sdk.Listing) {
	var settings struct{ Aliases []struct{ Host, As string } }
	if json.Unmarshal(config, &settings) == nil {
		for _, alias := range settings.Aliases {
			listing.Items = append(listing.Items, sdk.Item{Kind: "alias", Name: alias.Host, Facts: sdk.Attributes{sdk.FactAs: {alias.As}}})
		}
	}
	return listing
}
