//! What needs no server. The Go tests of "azbridge plugin" run these, and try the kit in the real host.

mod probe;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use azbridge::fake::{FakeHost, Handler, Question};
use azbridge::guest::{Guest, Transport};
use azbridge::{
    Action, Cause, Effect, Entry, Facts, Grant, Http, Input, Json, Plugin, Request, Response, Result, Search, Value, Verdict,
};

const SETTINGS: &str = r#"{"url": "https://hr.test"}"#;

#[track_caller]
fn refused<T>(result: Result<T>, want: &str) {
    let error = result.err().unwrap_or_else(|| panic!("no error, want {want:?}")).to_string();
    assert!(error.contains(want), "got {error:?}, want {want:?}");
}

/// Gives all that the probe needs.
fn granting(list: &[u8]) -> FakeHost {
    FakeHost::new()
        .file("list", list)
        .secret("key", "hush")
        .canonical("E=a@b", "emailaddress=a@b")
        .ldap("corp", "dc=test", |search| Ok(vec![Entry::new("uid=a").with("cn", search.filter).with("mail", "m")]))
        .http("https://hr.test", |request| Ok(Response::new(200, format!(r#"{{"saw": "{}"}}"#, request.url))))
        .http("https://busy.test", |_| Ok(Response::new(503, "")))
        .sql("hr", "sqlite", |_, args| Ok(vec![vec![args[0].1.clone(), Value::Null]]))
}

fn ask(handler: &Handler, action: &str, name: &str) -> Result<Verdict> {
    handler.ask(&Question::new(name, "r", action))
}

/// Calls `check` on each beginning of a sample, and on seeded changes to it.
fn mangle(sample: &[u8], mut check: impl FnMut(&[u8])) {
    (0..sample.len()).for_each(|end| check(&sample[..end]));
    let mut seed = 1_u64;
    let mut random = || {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) as usize
    };
    for _ in 0..2000 {
        let mut bytes = sample.to_vec();
        for _ in 0..1 + random() % 4 {
            bytes[random() % sample.len()] = if random() % 2 == 0 { random() as u8 } else { sample[random() % sample.len()] };
        }
        check(&bytes);
    }
}

#[test]
fn json_is_strict() -> Result<()> {
    let sample = r#"{"a": [true, -0.5e+1, 9007199254740993, null], "t": "é\u00e9\ud83d\ude42\n\/\\\"", "n": null}"#;
    let json = Json::parse(sample)?;
    let a = json.get("a")?.items()?;
    assert_eq!((a[0].boolean()?, a[1].real()?, a[2].integer()?), (true, -5.0, 9007199254740993));
    assert_eq!(json.get("t")?.text()?, "éé🙂\n/\\\"");
    assert!(json.optional("n")?.is_none() && json.optional("x")?.is_none());
    refused(a[1].integer(), "JSON at a.1: want a whole number in range, got -0.5e+1");
    refused(a[3].boolean(), "a.3: want true or false, got nothing");
    refused(json.get("x"), r#"the key "x" is missing"#);
    refused(a[0].optional("x"), "want keys and values");
    refused(Json::parse("1e999")?.real(), "in range");
    for bad in
        r#"|[1,]|[,1]|[1 2]|{"a":1,}|{a:1}|{"a":1,"\u0061":2}|01|1.|.5|+1|-|1e|NaN|tru|1 1|"\ud800"|"\udc00\ud800"|"\u+123"|"\x""#
            .split('|')
    {
        refused(Json::parse(bad), "bad JSON at byte");
    }
    refused(Json::parse("\"\n\""), "bad JSON");
    Json::parse(&("[".repeat(64) + &"]".repeat(64)))?;
    refused(Json::parse(&"[".repeat(65)), "64 levels");
    refused(Json::parse(&format!("[{}1]", "1,".repeat(999_999))), "1000000 values");
    mangle(sample.as_bytes(), |bytes| {
        let parsed = Json::parse(&String::from_utf8_lossy(bytes));
        assert!(parsed.is_err() || bytes.len() == sample.len(), "a cut document was read: {bytes:?}");
    });
    Ok(())
}

#[test]
fn files_read_as_people_save_them() -> Result<()> {
    let read = |data: &[u8]| Result::Ok(ask(&granting(data).open(probe::plugin(), SETTINGS)?, "file", "a")?.reason);
    let saved = "\u{feff}é\r\n # note\r\r\n\u{feff} b \n";
    let utf16 = |unit: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    for data in [saved.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        assert_eq!(read(&data)?, "list:1=é list:4=b");
        mangle(&data, |bytes| assert!(!matches!(read(bytes), Err(error) if !error.to_string().starts_with("list:"))));
    }
    refused(read(b"a\nJos\xe9"), "list:2: this is not UTF-8");
    assert_eq!((read(b"a\0b\0")?, read(b"\0a\0b")?), ("list:1=ab".into(), "list:1=ab".into()));
    refused(read(b"al\ne\0v\0e\0"), "NUL");
    refused(read(b"al\neve # lost key"), "list:2: put the comment");
    refused(read(b"\xff\xfea\0b"), "broken UTF-16");
    refused(read(b"\xff\xfe\0\xd8"), "broken UTF-16");
    Ok(())
}

#[test]
fn the_fake_host_serves_and_fails() -> Result<()> {
    let handler = granting(b"").open(probe::plugin(), SETTINGS)?;
    for (action, name, want, query) in [
        ("secret", "key", "hush", false),
        ("canonical", "/O=G/CN=A", "cn=a,o=g", false),
        ("canonical", "E=a@b", "emailaddress=a@b", false),
        ("ldap", "*", r#"[["(uid=\\2A)"]]"#, true),
        ("get", "a/é", "https://hr.test/a%2F%C3%A9?q=a%2F%C3%A9 []", true),
        ("sql", "a", r#"sqlite [[Text("a"), Null]]"#, true),
        ("time", "a", "day 1 hour 12", false),
    ] {
        assert_eq!(ask(&handler, action, name)?.reason, want);
        handler.outage(true);
        assert_eq!(ask(&handler, action, name).is_err(), query);
        handler.outage(false);
    }
    ask(&handler, "log", "a")?;
    assert_eq!(handler.log(), ["Debug too quiet", "Warn from the probe who=a"]);
    assert_eq!(ask(&handler, "url", "https://hr.test.example").unwrap_err().cause(), Cause::NotGranted);
    assert_eq!(ask(&handler, "secret", "other").unwrap_err().cause(), Cause::NotConfigured);
    refused(handler.ask(&Question::new("a", "r", "ldap text").namespace("mail")), "did not ask for");
    refused(ask(&handler, "late file", "a"), "only while it opens");
    refused(ask(&handler, "url", "https://busy.test"), "status 503");
    refused(ask(&handler, "url", "https://hr.test/\n"), "control character");
    refused(ask(&handler, "log", "E=c@d"), "give it .canonical(");
    refused(ask(&handler, "resource", "a"), "Input::Resource");
    refused(ask(&handler, "panic", "a"), "panic: no way");
    Ok(())
}

#[test]
fn the_fake_host_holds_a_plugin_to_its_manifest() -> Result<()> {
    let (open, question) = (|plugin| FakeHost::new().open(plugin, ""), Question::new("a", "HTTP://Wiki.test:80/A/b/", "read"));
    let guard = || Plugin::guard("g", "1", |_, _| Ok(()), |_, _, _| Ok(Verdict::permit("")));
    refused(open(guard())?.ask(&question), "a guard may only deny");
    refused(open(guard().writes("a")), "only an enricher");
    refused(open(guard().reads("a*b")), "a final");
    refused(open(guard().needs(Grant::Ldap)), "needs a grant of ldap");
    let unknown = question.clone().attribute("attributes.unknown", &["token"]);
    refused(open(guard().reads("token.groups"))?.ask(&unknown), "not known in full");
    let eager = || Plugin::guard("g", "1", |_, host| host.http(&Http::get("https://hr.test")), |_, _, _| Ok(Verdict::abstain()));
    refused(granting(b"").open(eager().needs(Grant::Http), ""), "is down");
    refused(granting(b"").open(eager(), ""), "add .needs(Grant::Http)");
    let search = |_: &Json, host: &azbridge::Host| host.search(&Search::default());
    let search = || Plugin::guard("g", "1", search, |_, _, _| Ok(Verdict::abstain())).needs(Grant::Ldap);
    refused(granting(b"").open(search(), ""), "no filter");
    refused(granting(b"").ldap("other", "dc=x", |_| Ok(Vec::new())).open(search(), ""), "must name one");
    let plain = open(Plugin::guard("g", "1", |_, _| Ok(()), |_, _, _| Ok(Verdict::abstain())))?;
    assert_eq!(plain.ask(&question)?.rests_on, Default::default());

    let enricher = || {
        Plugin::enricher(
            "e",
            "1",
            |_, _| Ok(()),
            |_, request| {
                let resource = request.resource()?;
                Ok(Facts::none().with("a.b", [resource.canonical, resource.host]).with("a.b", resource.path))
            },
        )
    };
    let want = Facts::none().with("a.b", ["https://wiki.test/a/b", "wiki.test", "a", "b"]);
    assert_eq!(open(enricher().writes("a.*"))?.enrich(&question)?, want);
    refused(open(enricher().writes("a"))?.enrich(&question), "does not list");
    refused(open(enricher().writes("a.*").inputs(&[]))?.enrich(&question), "Input::Resource");
    refused(open(enricher())?.enrich(&Question::new("a", "https://a.test/%2e", "read")), "plain URLs");
    let sids =
        Plugin::enricher("e", "1", |_, _| Ok(()), |_, request| Ok(Facts::none().with("subject.sids", [request.subject()?.name])));
    let sids = open(sids.inputs(&[Input::Subject]).writes("subject.sids"))?;
    sids.enrich(&Question::new("S-1-5-32-544", "r", "read"))?;
    refused(sids.enrich(&question), "not a SID");
    assert_eq!(ask(&granting(b"").open(probe::plugin(), SETTINGS)?, "other", "")?.effect, Effect::Deny);
    Ok(())
}

#[test]
fn exact_paths_keep_their_case() -> Result<()> {
    let show = |_: &(), request: &azbridge::Request, _: &azbridge::Action| {
        let resource = request.resource()?;
        Ok(Verdict::deny(format!("{} {}", resource.canonical, request.host().canonical_resource(resource.name)?)))
    };
    let host = FakeHost::new().exact_paths("SE.test").exact_paths("*.data.test");
    let handler = host.open(Plugin::guard("g", "1", |_, _| Ok(()), show), "")?;
    for (name, form) in [
        ("http://Se.test/A", "https://se.test/A"),
        ("http://a.data.test/A/", "https://a.data.test/A"),
        ("http://data.test/A", "https://data.test/a"),
    ] {
        assert_eq!(handler.ask(&Question::new("a", name, "read"))?.reason, format!("{form} {form}"));
    }
    Ok(())
}

/// The Go test that runs this gives the server's forms, as a name, its subject and its resource on each line.
#[test]
fn names_are_spelt_as_the_server_does_or_refused() -> Result<()> {
    let show = |_: &(), request: &azbridge::Request, _: &azbridge::Action| {
        let (subject, resource) = (request.subject()?, request.resource()?);
        Ok(Verdict::deny(format!("{}\t{} {} {}", subject.canonical, resource.canonical, resource.host, resource.path.join(" "))))
    };
    let handler = FakeHost::new().open(Plugin::guard("g", "1", |_, _| Ok(()), show), "")?;
    let sample = "/O=G/CN=A\tcn=a,o=g\t/O=G/CN=A  \nhttp://A.test/B\thttp://A.test/B\thttps://a.test/b a.test b\n".repeat(100);
    let table = std::env::var("NAMES").map_or(Ok(sample), std::fs::read_to_string)?;
    let (mut dns, mut urls) = (0, 0);
    for (name, want) in table.lines().filter_map(|line| line.split_once('\t')) {
        if let Ok(verdict) = handler.ask(&Question::new(name, name, "read")) {
            assert_eq!(verdict.reason, want, "{name}");
            (dns, urls) = (dns + u32::from(name.contains('=')), urls + u32::from(name.contains("://")));
        }
    }
    assert!(dns >= 50 && urls >= 50, "it spelt only {dns} DNs and {urls} URLs");
    Ok(())
}

fn field(number: u8, body: &[u8]) -> Vec<u8> {
    assert!(body.len() < 128);
    [&[number << 3 | 2, body.len() as u8], body].concat()
}

/// A field of each wire type, with a number that no message has.
const UNKNOWN: &[u8] = b"\xf8\x01\x96\x01\xf9\x0112345678\xfa\x01\x01x\xfd\x011234";

/// Gives one reply to every call, and its clock moves by 40 µs at each reading.
#[derive(Clone, Default)]
struct Script {
    reply: Rc<RefCell<Vec<u8>>>,
    last_call: Rc<RefCell<Vec<u8>>>,
    clock: Cell<u64>,
}

impl Transport for Script {
    fn call(&self, call: &[u8]) -> Vec<u8> {
        self.last_call.replace(call.into());
        self.reply.borrow().clone()
    }

    fn micros(&self) -> u64 {
        self.clock.replace(self.clock.get() + 40)
    }
}

fn opened() -> (Guest, Script) {
    let script = Script::default();
    script.reply.replace(field(2, b""));
    let mut guest = Guest::new(probe::plugin(), Box::new(script.clone()));
    assert_error(&guest.serve(&handle("file", b"")), "not open");
    assert_eq!(
        guest.serve(&field(3, &[&field(1, SETTINGS.as_bytes()), &field(2, b"")[..], &field(4, b"")].concat())),
        field(3, &[4 << 3, 1]) // knows_exact_paths
    );
    (guest, script)
}

fn handle(action: &str, more: &[u8]) -> Vec<u8> {
    field(4, &[&field(2, &field(1, b"p")), &field(4, &field(1, action.as_bytes())), more].concat())
}

#[track_caller]
fn assert_error(reply: &[u8], want: &str) {
    let text = String::from_utf8_lossy(reply);
    assert!(reply[0] == 0x0a && text.contains(want), "got {text:?}, want the error {want:?}");
}

#[test]
fn what_a_later_host_adds_is_skipped_or_refused() {
    let (mut guest, script) = opened();
    let plain = guest.serve(&handle("subject", b""));
    assert_eq!(plain[0], 0x22);
    assert_eq!(guest.serve(&[UNKNOWN, &handle("subject", UNKNOWN)].concat()), plain);
    for method in [5, 6, 8, 15] {
        assert_error(&guest.serve(&field(method, b"")), "does not have the method");
    }
    let param = field(6, &[field(1, b"p"), field(2, &field(15, b"x"))].concat());
    assert!(String::from_utf8_lossy(&guest.serve(&handle("param", &param))).contains("does not know"));
    script.reply.replace(UNKNOWN.into());
    assert_error(&guest.serve(&handle("url", b"")), "malformed");
    assert_error(&guest.serve(&handle("sql", b"")), "malformed");
    script.reply.replace(field(1, b"\x0a\x03new\x10\x63"));
    assert_error(&guest.serve(&handle("ldap base", b"")), "new");
    assert_eq!(guest.serve(&field(7, b"")), b"");
}

#[test]
fn values_under_another_name_are_not_none() {
    let (mut guest, script) = opened();
    script.reply.replace(field(4, &field(2, &[field(1, b"cn;lang-en"), field(2, b"A")].concat())));
    assert_error(&guest.serve(&handle("ldap", b"")), "another name");
}

#[test]
fn a_star_does_not_show_that_an_attribute_is_absent() -> Result<()> {
    let read = |_: &(), request: &Request, action: &Action| {
        let search = Search { filter: "(uid=a)", attributes: &["*", "commonName"], ..Default::default() };
        Ok(Verdict::permit(request.host().search(&search)?[0].texts(action.name)?.concat()))
    };
    let host = FakeHost::new().ldap("corp", "dc=test", |_| Ok(vec![Entry::new("uid=a").with("cn", "A")]));
    let handler = host.open(Plugin::decider("d", "1", |_, _| Ok(()), read).needs(Grant::Ldap), "")?;
    assert_eq!(ask(&handler, "cn", "a")?.reason, "A");
    refused(ask(&handler, "memberOf", "a"), "did not ask for");
    refused(ask(&handler, "commonName", "a"), "another name");
    Ok(())
}

#[test]
fn a_call_to_the_host_gets_the_time_that_is_left() {
    let (mut guest, script) = opened();
    guest.serve(&[&[0x08, 100], &handle("ldap", b"")[..]].concat());
    assert!(script.last_call.take().ends_with(&[0x08, 60]));
    assert_error(&guest.serve(&[&[0x08, 40], &handle("ldap", b"")[..]].concat()), "time has run out");
    assert_eq!(script.last_call.take(), b"");
}

#[test]
fn a_cut_or_damaged_message_never_panics() {
    let (mut guest, script) = opened();
    let value = field(6, &[field(1, b"\x19\0\0\0\0\0\0\xe0\x3f"), field(1, &field(5, b"\x08\x02\x18\x01"))].concat());
    let call = handle("param", &[&field(6, &[field(1, b"p"), field(2, &value)].concat()), UNKNOWN].concat());
    assert!(String::from_utf8_lossy(&guest.serve(&call)).contains("Real(0.5), Time"));
    mangle(&call, |bytes| assert!(guest.serve(bytes).first() == Some(&0x0a) || bytes.len() == call.len()));
    let entry = field(4, &[field(1, b"uid=a"), field(2, &[field(1, b"cn"), field(2, b"A")].concat())].concat());
    mangle(&entry, |bytes| {
        script.reply.replace(bytes.into());
        assert!(guest.serve(&handle("ldap", b""))[0] == 0x0a || bytes.len() % entry.len() == 0);
    });
}
