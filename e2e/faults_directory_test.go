//go:build unix

package e2e

import (
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// fault is a way in which one answer of a directory fails.
type fault struct {
	name string
	// spoil returns what to send for the messages of the true answer, and whether to hang up.
	spoil func(random *rand.Rand, answer []*ber.Packet) (reply []byte, hangUp bool)
}

var faults = []fault{
	{"an error", func(random *rand.Rand, answer []*ber.Packet) ([]byte, bool) {
		codes := []int{
			ldap.LDAPResultOperationsError, ldap.LDAPResultProtocolError, ldap.LDAPResultReferral, ldap.LDAPResultInvalidCredentials,
			ldap.LDAPResultInsufficientAccessRights, ldap.LDAPResultBusy, ldap.LDAPResultUnavailable, ldap.LDAPResultUnwillingToPerform, ldap.LDAPResultOther,
		}
		return resultLike(answer[len(answer)-1], codes[random.IntN(len(codes))]), false
	}},
	{"a dropped connection", func(random *rand.Rand, answer []*ber.Packet) ([]byte, bool) {
		whole := encode(answer)
		return whole[:random.IntN(len(whole))*random.IntN(2)], true
	}},
	{"a partial result", func(random *rand.Rand, answer []*ber.Packet) ([]byte, bool) {
		codes := []int{ldap.LDAPResultSizeLimitExceeded, ldap.LDAPResultTimeLimitExceeded, ldap.LDAPResultAdminLimitExceeded}
		entries := len(answer) - 1
		return append(encode(answer[:random.IntN(max(1, entries))]), resultLike(answer[entries], codes[random.IntN(len(codes))])...), false
	}},
}

func encode(messages []*ber.Packet) (wire []byte) {
	for _, message := range messages {
		wire = append(wire, message.Bytes()...)
	}
	return wire
}

// resultLike returns the last message of an answer with another result code.
func resultLike(last *ber.Packet, code int) []byte {
	result := ber.Encode(ber.ClassApplication, ber.TypeConstructed, last.Children[1].Tag, nil, "")
	result.AppendChild(ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, code, ""))
	for _, text := range []string{"", "a fault of the test"} {
		result.AppendChild(ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, text, ""))
	}
	message := ber.NewSequence("")
	message.AppendChild(last.Children[0])
	message.AppendChild(result)
	return message.Bytes()
}

// saboteur passes LDAP on to a server, and spoils its nth answer.
type saboteur struct {
	address string
	nth     int64
	fault   fault
	random  *rand.Rand

	answers atomic.Int64
	relays  sync.WaitGroup
}

// saboteurs yields one for each fault in each of the answers that sound has passed on.
func saboteurs(seed uint64, sound *saboteur) iter.Seq[*saboteur] {
	return func(yield func(*saboteur) bool) {
		for nth := range sound.answers.Load() {
			for i, f := range faults {
				if !yield(&saboteur{nth: nth + 1, fault: f, random: rand.New(rand.NewPCG(seed, uint64(nth)<<8|uint64(i)))}) {
					return
				}
			}
		}
	}
}

// start returns a config's directories. stop waits for the clients to close their connections.
func (s *saboteur) start(t *testing.T, slapd *testenv.Slapd) (directories string, stop func()) {
	s.address = strings.TrimPrefix(slapd.URL, "ldap://")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s.relays.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			s.relays.Go(func() { s.relay(t, client) })
		}
	})
	server := strings.Replace(slapd.YAML(), s.address, listener.Addr().String(), 1)
	return "directories: {grid: {servers: [" + server + "]}}\n", func() { listener.Close(); s.relays.Wait() }
}

func (s *saboteur) relay(t *testing.T, client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", s.address)
	if err != nil {
		t.Error(err)
		return
	}
	defer server.Close()
	s.relays.Go(func() {
		_, _ = io.Copy(server, client) // until either hangs up
		server.Close()
	})
	pending := map[string][]*ber.Packet{} // by message id
	for {
		message, err := ber.ReadPacket(server)
		if err != nil {
			return
		}
		id := string(message.Children[0].Bytes())
		answer := append(pending[id], message)
		if tag := message.Children[1].Tag; tag == ldap.ApplicationSearchResultEntry || tag == ldap.ApplicationSearchResultReference {
			pending[id] = answer
			continue
		}
		delete(pending, id)
		reply, hangUp := encode(answer), false
		if s.answers.Add(1) == s.nth {
			reply, hangUp = s.fault.spoil(s.random, answer)
		}
		if _, err := client.Write(reply); err != nil || hangUp {
			return
		}
	}
}

// decisions opens the site behind a saboteur and asks every question. Each resource is
// asked about for every user, so a wrong result that was cached shows too.
func decisions(t *testing.T, s *site, p *randomPolicy, slapd *testenv.Slapd, through *saboteur) map[string]host.Decision {
	servers, stop := through.start(t, slapd)
	defer stop()
	opts := s.options(servers + randomChain)
	h, err := host.Open(t.Context(), host.Options{ConfigPath: opts.ConfigPath, Builtins: opts.Builtins})
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	g := h.Acquire()
	defer g.Release()
	var actions []sdk.Action
	for _, name := range randomActions {
		actions = append(actions, sdk.Action{Name: name})
	}
	got := map[string]host.Decision{}
	for _, user := range p.users {
		for _, resource := range p.resources {
			for i, ruling := range g.Decide(t.Context(), &host.Question{Subject: user, Resource: resource, Actions: actions}).Rulings {
				got[user+" "+randomActions[i]+" "+resource] = ruling.Decision
			}
		}
	}
	return got
}

func TestOneFailedDirectoryAnswerNeverTurnsARefusalIntoAPermit(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s, p := newSite(t), newRandomPolicy(seed)
			s.write("store.xml", p.store)
			s.write("subjects.xml", p.subjects)
			slapd := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: randomSuffix, LDIF: p.directory})
			sound := new(saboteur)
			before, felt := decisions(t, s, p, slapd, sound), 0
			for spoilt := range saboteurs(seed, sound) {
				for question, got := range decisions(t, s, p, slapd, spoilt) {
					if got == host.Permit && before[question] != host.Permit {
						t.Fatalf("with %s as answer %d, %s is permitted", spoilt.fault.name, spoilt.nth, question)
					}
					if got != before[question] {
						felt++
					}
				}
			}
			t.Logf("%d answers spoilt in %d ways changed %d decisions", sound.answers.Load(), len(faults), felt)
			if felt == 0 {
				t.Error("no fault changed any decision, so the site proves nothing")
			}
		})
	}
}

// A store that loaded in part could have lost a non-member.
func TestOneFailedDirectoryAnswerNeverLoadsPartOfAStore(t *testing.T) {
	t.Parallel()
	s, slapd := newSite(t), testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: "DC=corp,DC=test", Schemas: []string{testenv.Sample(t, "ldap/az.schema")}, LDIF: string(testenv.ReadSample(t, "ldap/az-slapd.ldif")),
	})
	digest := func(through *saboteur) (string, error) {
		servers, stop := through.start(t, slapd)
		defer stop()
		opts := s.options(servers + `handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  rbac: {builtin: azman, files: {store: "msldap://CN=GridStore,CN=Program Data,DC=corp,DC=test"}, config: {application: Grid, tolerate_damage: true}}
chains: {main: {enrich: [subjects], decide: [rbac]}}
`)
		h, err := host.Open(t.Context(), host.Options{ConfigPath: opts.ConfigPath, Builtins: opts.Builtins})
		if err != nil {
			return "", err
		}
		defer h.Close()
		return h.Status().Handlers[0].Files["store"], nil
	}
	sound := new(saboteur)
	whole, err := digest(sound)
	if err != nil || whole == "" {
		t.Fatalf("the store does not load: %v", err)
	}
	for spoilt := range saboteurs(0, sound) {
		if got, err := digest(spoilt); err == nil && got != whole {
			t.Errorf("with %s as answer %d, another store is loaded", spoilt.fault.name, spoilt.nth)
		}
	}
}
