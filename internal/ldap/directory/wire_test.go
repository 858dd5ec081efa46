package directory_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/msldap"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const (
	corp    = "DC=corp,DC=test"
	storeDN = "CN=Store," + corp
	appDN   = "CN=App," + storeDN
	groupDN = "CN=Staff," + appDN
)

func mockEntry(dn string, pairs ...string) sdk.Entry {
	entry := sdk.Entry{DN: dn, Attributes: map[string][]string{}}
	for pair := range slices.Chunk(pairs, 2) {
		entry.Attributes[pair[0]] = append(entry.Attributes[pair[0]], pair[1])
	}
	return entry
}

func userSID(n int) string { return "S-1-5-21-1-2-3-" + strconv.Itoa(1000+n) }

// limitedStore serves a store as Active Directory does, with small limits: two entries
// to a page and three values to a range. Everyone may read, except users 0 to 7.
func limitedStore(req mockRequest) mockReply {
	const pageLimit, rangeLimit, excluded = 2, 3, 8
	staff := func(from int) sdk.Entry {
		entry := mockEntry("<GUID=1>;<SID=S-1-5-21-1-2-3-9>;"+groupDN, "objectClass", "group", "cn", "Staff", "groupType", "16",
			"member", "<GUID=2>;<SID=S-1-1-0>;CN=Everyone,CN=WellKnown Security Principals,CN=Configuration,"+corp)
		name := fmt.Sprintf("msDS-NonMembers;range=%d-%d", from, from+rangeLimit-1)
		if from+rangeLimit >= excluded {
			name = fmt.Sprintf("msDS-NonMembers;range=%d-*", from)
		}
		entry.Attributes["msDS-NonMembers"] = nil
		for n := from; n < min(from+rangeLimit, excluded); n++ {
			entry.Attributes[name] = append(entry.Attributes[name], fmt.Sprintf("<GUID=3>;<SID=%s>;CN=u%d,%s", userSID(n), n, corp))
		}
		return entry
	}
	if _, span, ranged := strings.Cut(req.attributes[0], ";range="); ranged {
		from, _ := strconv.Atoi(strings.TrimSuffix(span, "-*"))
		return mockReply{entries: []sdk.Entry{staff(from)}}
	}
	if req.scope == sdk.ScopeBase {
		return mockReply{entries: []sdk.Entry{mockEntry(req.base)}}
	}
	all := []sdk.Entry{
		mockEntry("CN=Reader,"+appDN, "objectClass", "msDS-AzRole", "cn", "Reader",
			"msDS-OperationsForAzRole", "<GUID=4>;CN=read,"+appDN, "msDS-MembersForAzRole", staff(0).DN),
		mockEntry("CN=read,"+appDN, "objectClass", "msDS-AzOperation", "cn", "read", "msDS-AzOperationID", "1"),
		mockEntry(appDN, "objectClass", "msDS-AzApplication", "msDS-AzApplicationName", "App"),
		mockEntry(storeDN, "objectClass", "msDS-AzAdminManager"),
		staff(0),
	}
	if req.paging == nil {
		return mockReply{entries: all[:pageLimit], code: ldap.LDAPResultSizeLimitExceeded}
	}
	from, _ := strconv.Atoi(string(req.paging.Cookie))
	reply := mockReply{entries: all[from:min(from+pageLimit, len(all))], paging: &ldap.ControlPaging{}}
	if from+pageLimit < len(all) {
		reply.paging.Cookie = []byte(strconv.Itoa(from + pageLimit))
	}
	return reply
}

func TestPagesAndRangesAreMerged(t *testing.T) {
	snapshot, err := directory.Snapshot(t.Context(), dialMock(t, limitedStore), storeDN, azman.Definition().Manifest.Subtrees[0])
	if err != nil {
		t.Fatal(err)
	}
	var cases []sdktest.Case
	for n := range 9 {
		c := sdktest.Case{Name: userSID(n), Subject: "u", Action: "read", Attributes: sdk.Attributes{sdk.AttrSIDs: {userSID(n)}}, Want: sdk.Deny}
		if n == 8 {
			c.Want = sdk.Permit
		}
		cases = append(cases, c)
	}
	sdktest.Open(t, azman.Definition(), `{"application": "App"}`, sdktest.Host{Files: map[string]string{"store": string(snapshot)}}).Run(t, cases)
}

func TestAPartialReadIsAnError(t *testing.T) {
	laterPage := func(req mockRequest) bool { return req.paging != nil && len(req.paging.Cookie) > 0 }
	laterRange := func(req mockRequest) bool { return strings.Contains(req.attributes[0], ";range=") }
	firstPage := func(req mockRequest) bool { return req.scope == sdk.ScopeSubtree && !laterPage(req) }
	var edits atomic.Int64
	for _, c := range []struct {
		when  func(mockRequest) bool
		spoil func(*mockReply)
		want  string
	}{
		{laterPage, func(r *mockReply) { r.code = ldap.LDAPResultSizeLimitExceeded }, "size limit"},
		{laterPage, func(r *mockReply) { r.code = ldap.LDAPResultNoSuchObject }, "code 32"},
		{laterPage, func(r *mockReply) { r.drop = true }, "ldap://"},
		{laterPage, func(r *mockReply) { r.paging = nil }, "stopped paging"},
		{laterRange, func(r *mockReply) { r.code = ldap.LDAPResultBusy }, "busy"},
		{laterRange, func(r *mockReply) { r.entries[0].Attributes = nil }, "did not send"},
		{laterRange, func(r *mockReply) { r.entries[0] = mockEntry(groupDN, "msDS-NonMembers;range=4-*", "CN=x") }, "after 3 values"},
		{laterRange, func(r *mockReply) { r.entries[0] = mockEntry(groupDN, "msDS-NonMembers;range=3-5", "CN=x") }, "after 3 values"},
		{firstPage, func(r *mockReply) { r.references = []string{"ldap://other.test/CN=More," + storeDN} }, "no configured server"},
		{firstPage, func(r *mockReply) { r.entries[0].Attributes = nil }, "may not read the attributes"},
		{firstPage, func(r *mockReply) { r.entries[0].Attributes["description"] = []string{fmt.Sprint(edits.Add(1))} }, "changed during"},
	} {
		dir := dialMock(t, func(req mockRequest) mockReply {
			reply := limitedStore(req)
			if c.when(req) {
				c.spoil(&reply)
			}
			return reply
		})
		if snapshot, err := directory.Snapshot(t.Context(), dir, storeDN, msldap.Store()); err == nil || !strings.Contains(err.Error(), c.want) || snapshot != nil {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}

func TestOnlyPositiveEvidenceCounts(t *testing.T) {
	for want, reply := range map[string]mockReply{
		"may not read it":      {},
		"not a single entry":   {entries: []sdk.Entry{mockEntry(storeDN), mockEntry(appDN)}},
		`refers to ""`:         {code: ldap.LDAPResultReferral},
		"no configured server": {code: ldap.LDAPResultReferral, referrals: []string{"ldap://made-up.corp.test/" + storeDN}},
		"the suffix":           {code: ldap.LDAPResultNoSuchObject},
		"insufficient access":  {code: ldap.LDAPResultInsufficientAccessRights},
		"ldap://127.0.0.1":     {drop: true},
	} {
		_, err := dialMock(t, func(mockRequest) mockReply { return reply }).Search(t.Context(), sdk.Search{Base: storeDN})
		if err == nil || errors.Is(err, sdk.ErrNoSuchEntry) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestAStalledHandshakeEndsAtTheDeadline(t *testing.T) {
	dir := dial(t, directory.Server{URL: startMock(t, nil), Suffix: corp, StartTLS: true})
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := dir.Search(ctx, sdk.Search{Base: corp}); err == nil || !strings.Contains(err.Error(), "ldap://127.0.0.1") {
		t.Errorf("got %v", err)
	}
}

func TestACancelledSearchDoesNotBlameTheServer(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	dir := dialMock(t, func(mockRequest) mockReply {
		cancel()
		<-t.Context().Done()
		return mockReply{}
	})
	if _, err := dir.Search(ctx, sdk.Search{Base: corp}); !errors.Is(err, context.Canceled) || dir.Health()[0].Error != "" {
		t.Errorf("got %v, with health %+v", err, dir.Health())
	}
}

func TestASubtreeLosesNoValueToAnotherName(t *testing.T) {
	dir := dialMock(t, func(mockRequest) mockReply {
		return mockReply{entries: []sdk.Entry{mockEntry(storeDN, "objectClass", "top", "cn", "Store", "cn;lang-de", "Speicher", "banned;x-site", "eve")}}
	})
	got, err := directory.Snapshot(t.Context(), dir, storeDN, sdk.Subtree{Attributes: []string{"Banned", "cn"}})
	if want := "version: 1\n\ndn: " + storeDN + "\nobjectClass: top\nBanned;x-site: eve\ncn: Store\n"; string(got) != want || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	for _, name := range []string{"commonName", "2.5.4.3", "c"} {
		if got, err := directory.Snapshot(t.Context(), dir, storeDN, sdk.Subtree{Attributes: []string{"banned", name}}); err == nil || !strings.Contains(err.Error(), `sent "cn"`) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}
