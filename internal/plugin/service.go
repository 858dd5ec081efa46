package plugin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/dn"
)

const (
	// maxHostCall bounds the size of a plugin's call to the host.
	maxHostCall = 8 << 20
	// hostCallTime ends a call for which nobody gave a shorter time.
	hostCallTime = time.Minute
	maxLogFields = 64
)

// Service answers one instance's calls to the host. A nil service refuses them
// all, as befits an instance that has not been opened.
type Service struct {
	host    sdk.Host
	output  *Output
	opening atomic.Bool
	site    func() (canonical.Site, error)
}

// NewService returns a service. Log calls share output's allowance of lines.
func NewService(host sdk.Host, output *Output) *Service {
	return &Service{host: host, output: output, site: sync.OnceValues(func() (canonical.Site, error) { return canonical.SiteOf(host) })}
}

// Serve answers an encoded HostCall with an encoded HostReply. It keeps data.
func (s *Service) Serve(ctx context.Context, data []byte) []byte {
	var reply abi.HostReply
	if err := s.dispatch(ctx, data, &reply); err != nil {
		reply = abi.HostReply{Error: abi.FromError(err)}
	}
	return abi.Marshal(&reply)
}

func (s *Service) dispatch(ctx context.Context, data []byte, reply *abi.HostReply) (err error) {
	// These goroutines are outside the wrapper that recovers for a built-in.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic in the host: %v", cause)
		}
	}()
	if s == nil {
		return errors.New("a plugin cannot call the host before it is opened")
	}
	if len(data) > maxHostCall {
		return fmt.Errorf("a call to the host may have at most %d MiB", maxHostCall>>20)
	}
	var call abi.HostCall
	if err := call.UnmarshalVTUnsafe(data); err != nil {
		return fmt.Errorf("the call to the host is malformed: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, abi.Timeout(call.TimeoutUs, hostCallTime))
	defer cancel()

	switch method := call.Method.(type) {
	case *abi.HostCall_File:
		if !s.opening.Load() {
			return broker.LateFile(method.File)
		}
		file, err := s.host.File(method.File)
		reply.File = &abi.File{Name: file.Name, Data: file.Data}
		return err
	case *abi.HostCall_Secret:
		secret, err := s.host.Secret(method.Secret)
		reply.Secret = []byte(secret)
		return err
	case *abi.HostCall_Search:
		entries, err := s.host.Search(ctx, method.Search.SDK())
		reply.Entries = abi.FromEntries(entries)
		return err
	case *abi.HostCall_Http:
		response, err := s.host.HTTP(ctx, method.Http.SDK())
		reply.Http = abi.FromHTTPResponse(response)
		return err
	case *abi.HostCall_Sql:
		rows, err := broker.SQLOf(s.host).SQL(ctx, method.Sql.SDK())
		reply.Sql = abi.FromRows(rows)
		return err
	case *abi.HostCall_Log:
		s.log(ctx, method.Log)
		return nil
	case *abi.HostCall_Canonical:
		reply.Canonical = dn.Subject(method.Canonical, "").Canonical
		s.warnOfSlip(method.Canonical)
		return nil
	case *abi.HostCall_Resource:
		site, err := s.site()
		if err == nil {
			reply.Resource, err = site.Resource(method.Resource)
		}
		return err
	case *abi.HostCall_Location:
		reply.Location, err = zoneRules(method.Location)
		return err
	default:
		return errors.New("this azbridge does not have the method that the plugin called")
	}
}

// meantAsDN leaves out names such as "dXNlcg==".
var meantAsDN = regexp.MustCompile(`(?i)(^|[\s"'/,;])(cn|ou|o|c|dc|uid) *=[^=]`)

// warnOfSlip reports a mistyped DN in a plugin's own data. The plugin gets the name back as it
// is, and cannot tell that a ban on it will never apply. A request's names are not for this log.
func (s *Service) warnOfSlip(name string) {
	if !s.opening.Load() {
		return
	}
	if _, err := dn.Canonical(name); err != nil && meantAsDN.MatchString(name) && s.output.allow() {
		s.host.Log().Warn(fmt.Sprintf("%v; it matches only a subject that is spelt exactly so", err))
	}
}

// localRules is worked out once, for every instance of every plugin.
var localRules = sync.OnceValue(func() []byte { return abi.ZoneRules(time.Local) })

func zoneRules(name string) ([]byte, error) {
	if name == "Local" {
		return localRules(), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("%.100q is not a known time zone", name)
	}
	return abi.ZoneRules(zone), nil
}

func (s *Service) log(ctx context.Context, line *abi.Log) {
	level := slog.Level(line.Level)
	if !s.host.Log().Enabled(ctx, level) || !s.output.allow() {
		return
	}
	var attrs []slog.Attr
	for _, field := range line.Fields[:min(len(line.Fields), maxLogFields)] {
		attrs = append(attrs, slog.String(clip(field.Name), clip(field.Value)))
	}
	s.host.Log().LogAttrs(ctx, level, clip(line.Message), attrs...)
}
