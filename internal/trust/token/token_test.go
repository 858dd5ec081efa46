package token

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/groups"
)

func verifierOf(t testing.TB, url, jwks string, change func(*Issuer)) *Verifier {
	is := &Issuer{Name: "corp", Issuer: url, Audiences: []string{"wiki"}, SubjectClaim: "sub", GroupsClaims: []string{"groups"}, SIDClaims: []string{"onprem_sid"}}
	if jwks == "" {
		is.Keys = KeysFrom(Source{Issuer: url})
		t.Cleanup(is.Keys.Close)
	} else if keys, _, err := KeysOf(sdk.File{Name: "jwks.json", Data: []byte(jwks)}); err != nil {
		t.Fatal(err)
	} else {
		is.Keys = keys
	}
	if change != nil {
		change(is)
	}
	return &Verifier{Issuers: []*Issuer{is}}
}

// outcome is the subject, "refused" or "unknown".
func outcome(t *testing.T, v *Verifier, token string, now time.Time) string {
	t.Helper()
	identity, err := v.Verify(t.Context(), token, now)
	if parts := strings.Split(token, "."); err != nil && len(parts) == 3 && len(parts[2]) > 10 && strings.Contains(err.Error(), parts[2][:10]) {
		t.Errorf("the error quotes the token: %v", err)
	}
	switch {
	case errors.Is(err, ErrInvalid):
		return "refused"
	case err != nil:
		return "unknown"
	}
	return identity.Subject
}

func signWith(t *testing.T, algorithm jose.SignatureAlgorithm, key any, payload string, options *jose.SignerOptions) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, options)
	if err != nil {
		t.Fatal(err)
	}
	signed, _ := signer.Sign([]byte(payload))
	token, _ := signed.CompactSerialize()
	return token
}

func TestWhatIsRefused(t *testing.T) {
	is, stranger, now := testenv.StartIssuer(t), testenv.StartIssuer(t), time.Now()
	v := verifierOf(t, is.URL, is.JWKS(), nil)
	claims := func(changes string) string {
		all := map[string]any{"iss": is.URL, "aud": []string{"other", "wiki"}, "exp": now.Unix() + 60, "sub": "alice"}
		if err := json.Unmarshal([]byte("{"+changes+"}"), &all); err != nil {
			t.Fatal(err)
		}
		data, _ := json.Marshal(all)
		return string(data)
	}
	good, encode := is.Sign(claims("")), base64.RawURLEncoding.EncodeToString
	parts := strings.Split(good, ".")
	for _, token := range []string{good, "Bearer " + good, " bearer  " + good + "\r\n", is.Sign(claims(""), "typ", "application/AT+JWT"),
		is.Sign(claims(`"typ": "Bearer", "nbf": ` + fmt.Sprint(now.Unix()+30)))} {
		if got := outcome(t, v, token, now); got != "alice" {
			t.Errorf("%.40q: %s", token, got)
		}
	}
	_, own, _ := ed25519.GenerateKey(rand.Reader)
	bad := map[string]string{
		"empty": "", "only the scheme": "Bearer ", "opaque": "2YotnFZFEjr1zCsicMWpAA", "cut short": good[:len(good)-4], "no signature": parts[0] + "." + parts[1] + ".",
		"two at once":       good + "," + good,
		"changed":           parts[0] + "." + encode([]byte(claims(`"sub": "root"`))) + "." + parts[2],
		"none":              encode([]byte(`{"alg":"none"}`)) + "." + parts[1] + ".",
		"the key as secret": signWith(t, jose.HS256, []byte(is.JWKS()), claims(""), nil),
		"its own key":       signWith(t, jose.EdDSA, own, claims(""), &jose.SignerOptions{EmbedJWK: true}),
		"a stranger's key":  stranger.Sign(claims(""), "jku", stranger.URL+"/keys"),
		"too long":          is.Sign(claims(`"x": "` + strings.Repeat("x", MaxBytes) + `"`)),
		"a logout token":    is.Sign(claims(""), "typ", "logout+jwt"),
		"a repeated claim":  is.Sign(strings.Replace(claims(""), "{", `{"sub": "root",`, 1)),
		"not an object":     is.Sign(`["alice"]`),
	}
	for _, changes := range []string{
		`"iss": null`, `"iss": "` + is.URL + `/"`, `"iss": ["` + is.URL + `"]`, `"aud": null`, `"aud": "Wiki"`, `"aud": []`, `"aud": "wiki other"`, `"aud": {"wiki": 1}`,
		`"exp": null`, `"exp": "9999999999"`, `"exp": 1e300`, fmt.Sprint(`"exp": `, now.Unix()), fmt.Sprint(`"exp": `, now.UnixMilli()+1000), fmt.Sprint(`"nbf": `, now.Unix()+90), `"nbf": "soon"`,
		`"sub": null`, `"sub": " "`, `"sub": ["alice"]`, `"sub": true`, `"typ": "ID"`, `"typ": "Refresh"`, `"token_use": "id"`, `"events": {}`, `"cnf": {"jkt": "x"}`,
		`"a": {"b": 1}, "a.b": 2`,
	} {
		bad[changes] = is.Sign(claims(changes))
	}
	for name, token := range bad {
		if got := outcome(t, v, token, now); got != "refused" {
			t.Errorf("%s: %s", name, got)
		}
	}
	if got := outcome(t, v, good, now.Add(time.Minute)); got != "refused" || stranger.Fetches.Load() > 0 {
		t.Errorf("a cached token after its time: %s; %d fetches from a stranger", got, stranger.Fetches.Load())
	}
	if got := outcome(t, &Verifier{}, good, now); got != "unknown" {
		t.Errorf("with no issuers: %s", got)
	}
	for _, c := range []struct {
		change      func(*Issuer)
		token, want string
	}{
		{func(is *Issuer) { is.Algorithms = []string{"RS256"} }, good, "refused"},
		{func(is *Issuer) { is.Type = "at+jwt" }, good, "refused"},
		{func(is *Issuer) { is.Type = "id" }, is.Sign(claims(`"typ": "ID"`)), "alice"},
		{func(is *Issuer) { is.SubjectClaim = "email" }, is.Sign(claims(`"email": "a@x", "email_verified": false`)), "refused"},
		{func(is *Issuer) { is.SubjectClaim, is.Prefix = "email", "corp:" }, is.Sign(claims(`"email": "a@x", "email_verified": true`)), "corp:a@x"},
	} {
		if got := outcome(t, verifierOf(t, is.URL, is.JWKS(), c.change), c.token, now); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestOneIssuerCannotSignForAnother(t *testing.T) {
	a, b := testenv.StartIssuer(t), testenv.StartIssuer(t)
	v := &Verifier{Issuers: append(verifierOf(t, a.URL, "", nil).Issuers, verifierOf(t, b.URL, "", nil).Issuers...)}
	forged := a.Sign(fmt.Sprintf(`{"iss": %q, "aud": "wiki", "exp": 9999999999, "sub": "root"}`, b.URL))
	if got := outcome(t, v, forged, time.Now()) + outcome(t, v, b.Token(`"sub": "bob"`), time.Now()); got != "refusedbob" {
		t.Error(got)
	}
}

func TestKeyFiles(t *testing.T) {
	large, _ := rsa.GenerateKey(rand.Reader, 2048)
	small, _ := rsa.GenerateKey(rand.Reader, 1024)
	set := func(keys ...jose.JSONWebKey) string {
		data, _ := json.Marshal(jose.JSONWebKeySet{Keys: keys})
		return string(data)
	}
	for want, content := range map[string]string{
		"jwks.json:2: ": "{\"keys\":\n[", "want {\"keys\"": `{"kty": "RSA"}`, "no key for signatures": set(jose.JSONWebKey{Key: large.Public(), Use: "enc"}),
		"1024 bits": set(jose.JSONWebKey{Key: small.Public()}), "private key": set(jose.JSONWebKey{Key: large}), "shared secret": set(jose.JSONWebKey{Key: []byte("secret")}),
	} {
		if _, _, err := KeysOf(sdk.File{Name: "jwks.json", Data: []byte(content)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	const payload = `{"iss": "i", "aud": "wiki", "exp": 9999999999, "sub": "alice"}`
	v := verifierOf(t, "i", "\uFEFF"+strings.Replace(set(jose.JSONWebKey{Key: large.Public(), Algorithm: "RS256"}), "[", `[{"kty": "AKP"},`, 1), nil)
	if got := outcome(t, v, signWith(t, jose.RS256, large, payload, nil), time.Now()) + outcome(t, v, signWith(t, jose.PS256, large, payload, nil), time.Now()); got != "alicerefused" {
		t.Errorf("a key is for its own algorithm alone: %s", got)
	}
}

func TestClaims(t *testing.T) {
	const own, admins = "S-1-5-21-1-2-3-1001", "S-1-5-21-1-2-3-512"
	issuer := testenv.StartIssuer(t)
	mapped := func(is *Issuer) { is.Groups = groups.Source{Prefix: "t:", SIDs: map[string]string{"admins": admins}} }
	unknown := func(names ...string) sdk.Attributes {
		return sdk.Attributes{sdk.AttrUnknown: names, sdk.AttrGroups: nil}
	}
	for _, c := range []struct {
		members string
		change  func(*Issuer)
		want    sdk.Attributes
	}{
		{`"groups": ["b", "a"], "scp": "read  write", "n": 1.50, "x": {"y": [true, null]}`, nil,
			sdk.Attributes{sdk.AttrGroups: {"a", "b"}, "token.scp": {"read", "write"}, "token.n": {"1.50"}, "token.x.y": {"true"}, sdk.AttrUnknown: nil}},
		{`"groups": "one, alone"`, nil, sdk.Attributes{sdk.AttrGroups: {"one, alone"}}},
		{`"groups": null, "hasgroups": false`, nil, unknown()},
		{`"realm_access": {"roles": ["r"]}, "resource_access": {"a.b": {"roles": ["c"]}}`,
			func(is *Issuer) {
				is.GroupsClaims = []string{"realm_access.roles", "resource_access.a.b.roles", "absent"}
			}, sdk.Attributes{sdk.AttrGroups: {"c", "r"}, sdk.AttrUnknown: nil}},
		{`"onprem_sid": "` + strings.ToLower(own) + `", "groups": ["admins"]`, mapped, sdk.Attributes{sdk.AttrGroups: {"t:admins"}, sdk.AttrSIDs: {own, admins}}},
		{`"groups": ["admins"]`, mapped, sdk.Attributes{sdk.AttrSIDs: {"S-1-0-1", admins}}},
		{`"groups": ["` + admins + `"]`, nil, sdk.Attributes{sdk.AttrSIDs: nil}},
		{`"groups": ["` + admins + `"]`, func(is *Issuer) { is.SIDClaims = []string{"onprem_sid", "groups"} }, sdk.Attributes{sdk.AttrSIDs: {"S-1-0-1", admins}}},
		{`"_claim_names": {"groups": "src1"}`, nil, unknown("token.groups", sdk.AttrGroups)},
		{`"hasgroups": true`, mapped, unknown("token.groups", sdk.AttrGroups, sdk.AttrSIDs)},
		{`"hasgroups": true`, func(is *Issuer) { is.GroupsClaims = []string{"roles"} }, unknown("token.groups", sdk.AttrGroups)},
		{`"hasgroups": true, "roles": ["r"]`, func(is *Issuer) { is.GroupsClaims = []string{"roles"} }, sdk.Attributes{sdk.AttrGroups: {"r"}, sdk.AttrUnknown: {"token.groups"}}},
		{`"groups": [{"name": "banned"}]`, func(is *Issuer) { is.GroupsClaims = []string{"groups.name"} }, unknown(sdk.AttrGroups)},
		{`"groups": ["C#token=ban"]`, nil, unknown(sdk.AttrGroups)},
		{`"groups": {"banned": {}}`, nil, unknown(sdk.AttrGroups)},
		{`"groups": ["a", {"name": "banned"}]`, nil, unknown(sdk.AttrGroups)},
	} {
		v := verifierOf(t, issuer.URL, issuer.JWKS(), c.change)
		identity, err := v.Verify(t.Context(), issuer.Token(`"sub": "alice", `+c.members), time.Now())
		if err != nil {
			t.Fatalf("%s: %v", c.members, err)
		}
		for name, want := range c.want {
			if got := identity.Attributes[name]; !reflect.DeepEqual(got, want) {
				t.Errorf("%s: %s is %q, want %q", c.members, name, got, want)
			}
		}
		headless := *identity
		headless.KeyID = nil
		if again, err := v.Read(identity.Claims); err != nil || !reflect.DeepEqual(again, &headless) {
			t.Errorf("%s: from its claims: %+v, %v", c.members, again, err)
		}
	}
	v, inner := verifierOf(t, issuer.URL, issuer.JWKS(), nil), issuer.Token(`"sub": "x"`)
	identity, err := v.Verify(t.Context(), issuer.Token(`"sub": "a", "upstream": "`+inner+`", "_claim_sources": {"s": {"access_token": "opaque"}}`), time.Now())
	if all := fmt.Sprint(identity); err != nil || strings.Contains(all, inner) || strings.Contains(all, "opaque") {
		t.Errorf("a token within a token: %s, %v", all, err)
	}
	if got := outcome(t, v, issuer.Token(`"sub": "a", "onprem_sid": "none"`), time.Now()); got != "unknown" {
		t.Errorf("a malformed SID: %s", got)
	}
}

func TestKeysFollowRotationAndOutliveAnOutage(t *testing.T) {
	is, now := testenv.StartIssuer(t), time.Now()
	v := verifierOf(t, is.URL, "", nil)
	keys, lasting := v.Issuers[0].Keys, func() string {
		return is.Sign(`{"iss": "` + is.URL + `", "aud": "wiki", "exp": 9999999999, "sub": "a"}`)
	}
	expect := func(what, token string, at time.Time, want string) {
		t.Helper()
		if got := outcome(t, v, token, at); got != want {
			t.Errorf("%s: got %s, want %s", what, got, want)
		}
	}
	old := lasting()
	expect("at first", old, now, "a")
	is.Rotate()
	current := lasting()
	expect("a new key", current, now, "a")
	expect("a cached token whose key is withdrawn", old, now, "refused")

	is.Rotate()
	for name, broken := range map[string]http.HandlerFunc{
		"an error":      func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) },
		"a log-in page": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"a redirect":    func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/keys", http.StatusFound) },
		"another issuer": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"issuer": "x", "jwks_uri": "%s/keys"}`, is.URL)
		},
		"endless": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, strings.Repeat(" ", 2*maxDocument)) },
		"cut short": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "9999")
			fmt.Fprint(w, is.JWKS())
		},
	} {
		if is.Instead.Store(&broken); keys.Refresh(t.Context()) == nil {
			t.Errorf("%s is no fault", name)
		}
		expect(name, current, now, "a")
		expect(name+", with a key that may be new", lasting(), now, "unknown")
		expect(name+", for too long", current, now.Add(25*time.Hour), "unknown")
	}
	is.Instead.Store(new(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"issuer": %q, "jwks_uri": "%[1]s/keys", "keys": []}`, is.URL)
	})))
	_ = keys.Refresh(t.Context())
	expect("every key withdrawn", current, now, "unknown")
}

func TestDiscoveryOfAnIssuerWithAPath(t *testing.T) {
	for at, want := range map[string]string{
		"/vo/cms/.well-known/openid-configuration": "alice", "/.well-known/openid-configuration/vo/cms": "alice", "/.well-known/openid-configuration": "unknown",
	} {
		is := testenv.StartIssuer(t)
		iss := is.URL + "/vo/cms/"
		is.Instead.Store(new(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch r.URL.Path {
			case at:
				fmt.Fprintf(w, `{"issuer": %q, "jwks_uri": "%s/keys"}`, iss, is.URL)
			case "/keys":
				fmt.Fprint(w, is.JWKS())
			default:
				http.NotFound(w, r)
			}
		})))
		token := is.Sign(fmt.Sprintf(`{"iss": %q, "aud": "wiki", "sub": "alice", "exp": 9e9}`, iss))
		if got := outcome(t, verifierOf(t, iss, "", nil), token, time.Now()); got != want {
			t.Errorf("with the document at %s: %s", at, got)
		}
	}
}

func TestAVerifierForOneAudienceTakesNoWildcard(t *testing.T) {
	is := testenv.StartIssuer(t)
	v := verifierOf(t, is.URL, is.JWKS(), func(is *Issuer) { is.Wildcards = []string{"ANY", ""} })
	for _, audience := range []string{`"aud": "ANY", `, ""} {
		token := is.Sign(fmt.Sprintf(`{"iss": %q, %s"sub": "alice", "exp": 9e9}`, is.URL, audience))
		if wide, narrow := outcome(t, v, token, time.Now()), outcome(t, v.Issuers[0].For("desk", false), token, time.Now()); wide != "alice" || narrow != "refused" {
			t.Errorf("%s: %s, and for the desk %s", audience, wide, narrow)
		}
	}
}

func TestAnUnknownKeyCannotFloodTheIssuer(t *testing.T) {
	is, stranger, began := testenv.StartIssuer(t), testenv.StartIssuer(t), time.Now()
	v := verifierOf(t, is.URL, "", nil)
	var all sync.WaitGroup
	for range 300 {
		stranger.Rotate()
		token := stranger.Sign(`{"iss": "` + is.URL + `"}`)
		all.Go(func() { _, _ = v.Verify(t.Context(), token, time.Now()) })
	}
	all.Wait()
	if got := is.Fetches.Load(); got < 1 || got > burst+int64(time.Since(began)/pause) {
		t.Errorf("%d fetches", got)
	}
	is.Rotate()
	if got := outcome(t, v, is.Token(fmt.Sprint(`"sub": "a", "iat": `, time.Now().Unix()+1)), time.Now()); got == "refused" {
		t.Error("a token is refused for a key that was not looked for")
	}
}

func TestASilentIssuerIsNotWaitedFor(t *testing.T) {
	is := testenv.StartIssuer(t)
	is.Instead.Store(new(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })))
	if _, err := verifierOf(t, is.URL, "", nil).Verify(t.Context(), is.Token(`"sub": "a"`), time.Now()); err == nil || !strings.Contains(err.Error(), "no answer within") {
		t.Error(err)
	}
}

func TestAWatchedIssuerWithdrawsAKeyUnasked(t *testing.T) {
	is := testenv.StartIssuer(t)
	v := verifierOf(t, is.URL, "", func(issuer *Issuer) {
		issuer.Keys = KeysFrom(Source{Issuer: is.URL, Poll: 10 * time.Millisecond, Watch: true, Log: slog.New(slog.DiscardHandler)})
		t.Cleanup(issuer.Keys.Close)
	})
	token := is.Token(`"sub": "a"`)
	for _, want := range []string{"a", "refused"} {
		testenv.Eventually(t, func() error {
			if got := outcome(t, v, token, time.Now()); got != want {
				return errors.New(got)
			}
			return nil
		})
		is.Rotate()
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	var c cache
	for i := range 200 {
		c.put([32]byte{byte(i)}, &verified{identity: &Identity{Claims: strings.Repeat("x", 1<<19)}})
	}
	if c.size > cacheBytes || len(c.entries) != c.size/(400+1<<20) {
		t.Errorf("%d bytes in %d entries", c.size, len(c.entries))
	}
}

func FuzzClaims(f *testing.F) {
	f.Add(`{"sub": "a", "groups": ["g", {"x": 1}], "_claim_names": {"groups": "s"}, "u": "https://x/?token=1"}`)
	v := &Verifier{Issuers: []*Issuer{{SubjectClaim: "sub", GroupsClaims: []string{"groups"}, SIDClaims: []string{"onprem_sid"}}}}
	f.Fuzz(func(t *testing.T, claims string) {
		if identity, err := v.Read(claims); err == nil && (!json.Valid([]byte(identity.Claims)) || strings.Contains(identity.Claims, "\n") || identity.Subject == "") {
			t.Errorf("%+v", identity)
		}
	})
}
