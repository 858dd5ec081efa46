//! The numbers of abi.proto that the kit uses, under its names. A test compares the two.
#![allow(non_snake_case, non_upper_case_globals)]

macro_rules! numbers {
    ($($message:ident { $($field:ident = $number:literal),* })*) => {
        $(pub mod $message { $(pub const $field: u64 = $number;)* })*
    };
}

numbers! {
    Abi { ABI_VERSION = 1 }
    Call { timeout_us = 1, manifest = 2, open = 3, handle = 4, close = 7 }
    Reply { error = 1, manifest = 2, opened = 3, result = 4 }
    Error { message = 1, cause = 2, config = 3 }
    Cause {
        CAUSE_OTHER = 0, CAUSE_NOT_CONFIGURED = 1, CAUSE_NOT_GRANTED = 2, CAUSE_NO_SUCH_ENTRY = 3, CAUSE_DEADLINE = 4,
        CAUSE_CANCELLED = 5, CAUSE_NO_SUCH_ATTRIBUTE = 6, CAUSE_BAD_QUERY = 7
    }
    ConfigError { path = 1, message = 2 }
    Manifest { abi_version = 1, name = 2, version = 3, summary = 4, kinds = 5, inputs = 6, reads = 7, writes = 8, needs = 9 }
    Read { name = 1, optional = 2 }
    Open { config = 1, directories = 2, log_level = 3, databases = 4, exact_paths = 5 }
    Opened { knows_exact_paths = 4 }
    Database { name = 1, dialect = 2 }
    Directory { name = 1, suffix = 2 }
    Request { caller = 1, subject = 2, resource = 3, actions = 4, time = 5, params = 6, attributes = 7, via = 8 }
    Caller { name = 1, local = 2 }
    Subject { name = 1, format = 2, canonical = 3, is_dn = 4, anonymous = 5 }
    Resource { name = 1, canonical = 2, host = 3, path = 4 }
    Action { name = 1, namespace = 2 }
    Time { seconds = 1, nanos = 2, offset = 3, zone = 4 }
    Param { name = 1, value = 2 }
    Value { text = 1, integer = 2, real = 3, boolean = 4, time = 5, list = 6 }
    Values { items = 1 }
    Attribute { name = 1, values = 2 }
    Result { attributes = 1, verdicts = 2 }
    Verdict { effect = 1, rests_on = 2, reason = 3, message = 5 }
    Effect { EFFECT_FAILED = 0, EFFECT_DENY = 1, EFFECT_ABSTAIN = 2, EFFECT_PERMIT = 3 }
    HostCall { timeout_us = 1, file = 2, secret = 3, search = 4, http = 5, log = 6, canonical = 7, sql = 9, resource = 10 }
    HostReply { error = 1, file = 2, secret = 3, entries = 4, http = 5, canonical = 7, sql = 9, resource = 10 }
    File { name = 1, data = 2 }
    Search { directory = 1, base = 2, scope = 3, filter = 4, attributes = 5 }
    Entry { dn = 1, attributes = 2 }
    Field { name = 1, values = 2 }
    SqlQuery { database = 1, text = 2, args = 3 }
    Rows { rows = 2 }
    HttpRequest { method = 1, url = 2, header = 3, body = 4 }
    HttpResponse { status = 1, header = 2, body = 3 }
    Log { level = 1, message = 2, fields = 3 }
    LogField { name = 1, value = 2 }
}
