//! The `[broker]` and `[influxdb]` tables.

use super::{Fields, Files, access};
use crate::{
    Broker, BrokerAddress, ExternalBroker, InfluxApi, InfluxDb, Login, Right, Secret, UrlError,
    parse_url,
};

pub(super) fn broker(mut table: Fields<'_>, files: Files<'_>) -> Broker {
    if let Some(external) = external_broker(&mut table, files) {
        for key in ["listen", "anonymous"] {
            table.forbid(key, "is for the embedded broker, and url names another; keep one");
        }
        return Broker::External(external);
    }
    let server = access::server(&mut table);
    if server.anonymous == Some(Right::Read) {
        table.problem(
            "anonymous",
            "anonymous must be \"act\": the embedded broker cannot bar writes",
        );
    }
    let listen = server.listen.unwrap_or(Broker::USUAL_LISTEN);
    Broker::Embedded { listen, is_anonymous: server.anonymous.is_some() }
}

/// `None` if the table names none.
pub fn external_broker(table: &mut Fields<'_>, files: Files<'_>) -> Option<ExternalBroker> {
    let login = login(table, files);
    let nodes = table.each_parsed("url", str::parse::<BrokerAddress>);
    let encrypted = nodes.iter().flatten().filter(|node| node.is_encrypted).count();
    let tls = access::client_tls(table, encrypted > 0, files);
    if login.is_some() {
        table.require(&["url"]);
    }
    let nodes = nodes?;
    if ![0, nodes.len()].contains(&encrypted) {
        table.problem("url", "url must be mqtts:// for every node, or for none");
    }
    Some(ExternalBroker { nodes, login, tls })
}

pub(super) fn influxdb(mut table: Fields<'_>, files: Files<'_>) -> Option<InfluxDb> {
    table.require(&["url"]);
    let url = table.parsed("url", |text| {
        let url = parse_url(text, &["http", "https"], "http://127.0.0.1:8086")?;
        if url.path() == "/" { Ok(url) } else { Err(UrlError::HasPath) }
    });
    let or_default = |name: Option<String>| name.unwrap_or_else(|| "cutwin".into());
    let version = table.count("version", 1..=3);
    let api = if version == Some(1) {
        for key in ["org", "bucket", "token_env", "token_file"] {
            table.forbid(key, "is for version 2");
        }
        InfluxApi::V1 {
            database: or_default(table.name("database")),
            login: login(&mut table, files),
        }
    } else {
        for key in ["database", "username", "password_env", "password_file"] {
            table.forbid(key, "needs version = 1; version 2 takes bucket and token_env");
        }
        let token = secret(&mut table, ["token", "token_env", "token_file"], files);
        InfluxApi::V2 {
            org: or_default(table.name("org")),
            bucket: or_default(table.name("bucket")),
            token,
        }
    };
    let spool_max_mb = table.count("spool_max_mb", 1..=1_000_000).unwrap_or(1024);
    let is_encrypted = url.as_ref().is_none_or(|url| url.scheme() == "https");
    let tls = access::client_tls(&mut table, is_encrypted, files);
    Some(InfluxDb {
        url: url?,
        api,
        tls,
        is_version_3: version == Some(3),
        spool_max_bytes: u64::from(spool_max_mb) << 20,
    })
}

pub fn login(table: &mut Fields<'_>, files: Files<'_>) -> Option<Login> {
    let password = secret(table, ["password", "password_env", "password_file"], files);
    if password.is_some() {
        table.require(&["username"]);
    }
    Some(Login { username: table.name("username")?, password })
}

/// The keys are the one that is barred, and those of a variable and of a file.
pub fn secret(
    table: &mut Fields<'_>,
    [inline, variable, file]: [&'static str; 3],
    files: Files<'_>,
) -> Option<Secret> {
    table.forbid(inline, &format!("does not belong in the plant file; give {variable} or {file}"));
    if table.has(variable) && table.has(file) {
        table.problem(file, format!("give {variable} or {file}, not both"));
    }
    let from_file = table.parsed(file, |path| files.path(path).map(Secret::File));
    table.name(variable).map(Secret::Environment).or(from_file)
}
