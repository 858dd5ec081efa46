//! Takes azman's place in the benchmark. The file `grants` has the lines `role ROLE OPERATION...`
//! and `member SID ROLE...`, split on tabs.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use azbridge::{Action, Host, Input, Json, Plugin, Request, Result, Verdict};

azbridge::export!(plugin);

fn plugin() -> Plugin {
    Plugin::decider("roles", "1.0.0", open, decide).inputs(&[Input::Subject]).reads("subject.sids").reads("policy.sets")
}

struct Role {
    name: String,
    operations: HashSet<String>,
}

/// Each SID's roles.
type Members = HashMap<String, Vec<Rc<Role>>>;

fn open(_: &Json, host: &Host) -> Result<Members> {
    let lines = host.file("grants")?.lines()?;
    let (mut roles, mut assignments) = (HashMap::new(), Vec::new());
    for line in &lines {
        let mut words = line.text.split('\t');
        match (words.next(), words.next()) {
            (Some("role"), Some(name)) if !roles.contains_key(name) => {
                roles.insert(name, Rc::new(Role { name: name.into(), operations: words.map(Into::into).collect() }));
            }
            (Some("member"), Some(sid)) => assignments.extend(words.map(|role| (line, sid, role))),
            _ => return Err(line.refuse("want a new role and its operations, or a member and its roles, split on tabs")),
        }
    }
    let mut members = Members::new();
    for (line, sid, role) in assignments {
        let role = roles.get(role).ok_or_else(|| line.refuse(format!("there is no role {role:?}")))?;
        members.entry(sid.into()).or_default().push(role.clone());
    }
    Ok(members)
}

fn decide(members: &Members, request: &Request, action: &Action) -> Result<Verdict> {
    let (subject, operation) = (request.subject()?.name, action.name);
    if request.attribute("policy.sets")?.is_empty() {
        return Ok(Verdict::deny("no policy governs the resource"));
    }
    let sids = request.attribute("subject.sids")?;
    let mut held = sids.iter().filter_map(|&sid| members.get(sid)).flatten();
    Ok(match held.find(|role| role.operations.contains(operation)) {
        Some(role) => Verdict::permit(format!("{subject} is assigned role \"{}\", which includes \"{operation}\"", role.name)),
        None => Verdict::deny(format!("{subject} holds no role that includes \"{operation}\"")),
    })
}
