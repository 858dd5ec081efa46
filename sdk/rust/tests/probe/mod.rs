//! A decider whose actions each try one part of the kit, with the subject's name as their text, and put the
//! outcome in the reason. The tests here give it the fake host, and Go's build it as Wasm for the real one.

use azbridge::{escape, Action, Cause, Grant, Host, Http, Input, Json, Level, Plugin, Request, Result};
use azbridge::{Scope, Search, Value, Verdict};

azbridge::export!(plugin);

pub fn plugin() -> Plugin {
    let inputs = [Input::Caller, Input::Subject, Input::Time, Input::Params];
    Plugin::decider("probe", "1", open, decide)
        .summary("Tries the kit")
        .inputs(&inputs)
        .may_read("token.*")
        .may_read("attributes.unknown")
        .needs(Grant::Ldap)
        .needs(Grant::Http)
        .needs(Grant::Sql)
}

struct State {
    url: String,
    lines: Vec<String>,
}

fn open(settings: &Json, host: &Host) -> Result<State> {
    host.exact_paths();
    for limit in settings.optional("limits")?.map_or(Ok(Vec::new()), |limits| limits.items())? {
        limit.get("most")?.integer()?;
    }
    let lines = host.file("list")?.lines()?.iter().map(|line| format!("{line}={}", line.text)).collect();
    Ok(State { url: settings.get("url")?.text()?, lines })
}

fn decide(state: &State, request: &Request, action: &Action) -> Result<Verdict> {
    let (host, name) = (request.host(), request.subject()?.name);
    let search = |base: Option<&str>, scope, filter: &str| {
        host.search(&Search { directory: None, base, scope, filter, attributes: &["CN", "photo"] })
    };
    let person = || search(None, Scope::Subtree, &format!("(uid={})", escape::filter(name)));
    Ok(Verdict::permit(match action.name {
        "file" => state.lines.join(" "),
        "late file" => host.file("list")?.name,
        "secret" => host.secret(name)?,
        "canonical" => host.canonical(name)?,
        "spell" => format!("{:?} {}", host.exact_paths(), host.canonical_resource(name)?),
        "subject" => format!("{:?}", request.subject()?),
        "caller" => format!("{:?}", request.caller()?),
        "resource" => request.resource()?.name.into(),
        "time" => request.time().map(|time| format!("day {} hour {}", time.weekday(), time.hour()))?,
        "param" => format!("{:?}", request.param(name)?),
        "attribute" => format!("{:?}", request.attribute(name)?),
        "ldap" => format!("{:?}", person()?.iter().map(|entry| entry.texts("cn")).collect::<Result<Vec<_>>>()?),
        "ldap bytes" => format!("{:?}", person()?[0].bytes("photo")?),
        "ldap text" => person()?[0].texts(action.namespace)?.concat(),
        "ldap base" => match search(Some(&format!("uid={},dc=test", escape::dn(name))), Scope::Base, "(uid=*)") {
            Err(error) if error.cause() == Cause::NoSuchEntry => "nobody".into(),
            found => found?[0].texts("cn")?.concat(),
        },
        "get" => {
            let url = format!("{}/{}?q={}", state.url, escape::segment(name)?, escape::query(name));
            let response = host.http(&Http::get(url).header("X-Key", "1").header("X-Key", "2"))?;
            format!("{} {:?}", response.json()?.get("saw")?.text()?, response.header("x-two")?)
        }
        "post" => host.http(&Http::post(&*state.url, "application/json", escape::json(name)))?.json()?.get("saw")?.text()?,
        "url" => host.http(&Http::get(name))?.status.to_string(),
        "expect" => host.http(&Http::get(format!("{}/{name}", state.url)).expect(&[500]))?.json()?.get("saw")?.text()?,
        "sql" => {
            let args = [("name", name.into()), ("ids", vec![-1, 2].into()), ("real", Value::Real(0.5))];
            let (database, query) = (&host.databases()[0], "SELECT @name, @real, NULL, -7 WHERE -1 IN (@ids)");
            format!("{} {:?}", database.dialect, host.sql(&database.name, query, &args)?)
        }
        "log" => {
            host.log(Level::Debug, "too quiet", &[]);
            host.log(Level::Warn, "from the probe", &[("who", name)]);
            String::new()
        }
        "number" => (name.parse::<u8>()? + 1).to_string(),
        "panic" => panic!("no way for\n{name}"),
        "hoard" => vec![1_u8; name.parse()?].iter().map(|&byte| byte.to_string()).collect(),
        #[cfg(target_arch = "wasm32")]
        "pages" => std::arch::wasm32::memory_size(0).to_string(),
        "failed" => return Err("only this one".into()),
        "abstain" => return Ok(Verdict::abstain()),
        _ => {
            let mut verdict = Verdict::deny("no");
            verdict.message = "ask the desk".into();
            return Ok(verdict);
        }
    }))
}
