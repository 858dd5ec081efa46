package directory_test

import (
	"io"
	"net"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/sdk"
)

// A mock server does what Active Directory does and slapd and Samba cannot be made
// to, and what a broken server might.

type mockRequest struct {
	base       string
	scope      sdk.Scope
	attributes []string
	paging     *ldap.ControlPaging
}

type mockReply struct {
	entries    []sdk.Entry
	references []string
	code       int64
	referrals  []string
	matched    string
	paging     *ldap.ControlPaging
	drop       bool // close the connection after the entries
}

// mockServer accepts StartTLS but then stays silent.
type mockServer struct {
	search func(mockRequest) mockReply
	// root answers for the root DSE.
	root mockReply
	// bind returns a result code. If it is nil, any bind is taken.
	bind func(password string) int64
}

func startMock(t *testing.T, answer func(mockRequest) mockReply) string {
	return mockServer{search: answer}.start(t)
}

// start returns the server's URL.
func (m mockServer) start(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	m.accept(t, listener)
	return "ldap://" + listener.Addr().String()
}

func (m mockServer) accept(t *testing.T, listener net.Listener) {
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go m.serve(conn)
		}
	}()
}

func dialMock(t *testing.T, answer func(mockRequest) mockReply) *directory.Client {
	return dial(t, directory.Server{URL: startMock(t, answer), Suffix: corp})
}

func dial(t *testing.T, servers ...directory.Server) *directory.Client {
	t.Helper()
	client, err := directory.Dial(directory.Options{Servers: servers})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	return client
}

func (m mockServer) serve(conn net.Conn) {
	defer conn.Close()
	for message, err := ber.ReadPacket(conn); err == nil; message, err = ber.ReadPacket(conn) {
		send := func(parts ...*ber.Packet) {
			_, _ = conn.Write(group(ber.ClassUniversal, ber.TagSequence, append(message.Children[:1:1], parts...)...).Bytes())
		}
		switch message.Children[1].Tag {
		case ldap.ApplicationBindRequest:
			var reply mockReply
			if m.bind != nil {
				reply.code = m.bind(message.Children[1].Children[2].Data.String())
			}
			send(result(ldap.ApplicationBindResponse, reply))
		case ldap.ApplicationExtendedRequest:
			send(result(ldap.ApplicationExtendedResponse, mockReply{}))
			_, _ = io.Copy(io.Discard, conn)
		case ldap.ApplicationSearchRequest:
			reply := m.root
			if req := readSearch(message); req.base != "" {
				reply = m.search(req)
			}
			for _, entry := range reply.entries {
				send(encodeEntry(entry))
			}
			for _, url := range reply.references {
				send(group(ber.ClassApplication, ldap.ApplicationSearchResultReference, octets(url)...))
			}
			if reply.drop {
				return
			}
			done := []*ber.Packet{result(ldap.ApplicationSearchResultDone, reply)}
			if reply.paging != nil {
				done = append(done, group(ber.ClassContext, 0, reply.paging.Encode()))
			}
			send(done...)
		}
	}
}

func readSearch(message *ber.Packet) mockRequest {
	fields := message.Children[1].Children
	req := mockRequest{base: fields[0].Data.String(), scope: sdk.Scope(fields[1].Value.(int64))}
	for _, attribute := range fields[7].Children {
		req.attributes = append(req.attributes, attribute.Data.String())
	}
	for _, controls := range message.Children[2:] {
		for _, packet := range controls.Children {
			if packet.Children[0].Data.String() == ldap.ControlTypePaging {
				control, _ := ldap.DecodeControl(packet)
				req.paging, _ = control.(*ldap.ControlPaging)
			}
		}
	}
	return req
}

func group(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	packet := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, child := range children {
		packet.AppendChild(child)
	}
	return packet
}

func octets(values ...string) []*ber.Packet {
	var packets []*ber.Packet
	for _, value := range values {
		packets = append(packets, ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, value, ""))
	}
	return packets
}

func result(tag ber.Tag, reply mockReply) *ber.Packet {
	fields := append([]*ber.Packet{ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, reply.code, "")}, octets(reply.matched, "")...)
	if reply.referrals != nil {
		fields = append(fields, group(ber.ClassContext, 3, octets(reply.referrals...)...))
	}
	return group(ber.ClassApplication, tag, fields...)
}

func encodeEntry(entry sdk.Entry) *ber.Packet {
	var attributes []*ber.Packet
	for name, values := range entry.Attributes {
		attributes = append(attributes, group(ber.ClassUniversal, ber.TagSequence, octets(name)[0], group(ber.ClassUniversal, ber.TagSet, octets(values...)...)))
	}
	return group(ber.ClassApplication, ldap.ApplicationSearchResultEntry, octets(entry.DN)[0], group(ber.ClassUniversal, ber.TagSequence, attributes...))
}
