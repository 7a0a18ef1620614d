//! `cutwin discover`.

use std::fmt::Write;

use cutwin_plant::{ExternalBroker, Login, Secret, TlsFiles, parse_url};
use cutwin_sources::{
    Found, haas, json,
    mtconnect::{self, AgentLogin},
    one_line,
    opcua::{self, OpcUaSecurity, OpcUaServer},
};
use serde_json::json;

use crate::{args::Discover, failure::refused, output::Output};

pub(crate) async fn discover(args: &Discover, output: &mut Output) -> anyhow::Result<()> {
    let example = "http://10.0.0.5:5000 for MTConnect, opc.tcp://10.0.0.5:4840, mdc://10.0.0.5:5051 for Haas, or mqtt://10.0.0.5";
    let url = parse_url(&args.url, &["http", "https", "opc.tcp", "mdc", "mqtt", "mqtts"], example)
        .map_err(|why| refused(format!("the address {why}")))?;
    let mut keys = login_keys(args);
    let found = match url.scheme() {
        "opc.tcp" => {
            keys.extend(security_keys(args));
            let server = OpcUaServer {
                url,
                security: security(args),
                login: login(args),
                user_certificate: None,
            };
            opcua::discover(&opcua::Client::new(&server)?).await
        }
        "mdc" => {
            keys.clear();
            haas::discover(&url).await.map(|found| vec![found])
        }
        "mqtt" | "mqtts" => {
            let node = args.url.parse().map_err(|why| refused(format!("the address {why}")))?;
            let broker =
                ExternalBroker { nodes: vec![node], login: login(args), tls: TlsFiles::default() };
            json::discover(&args.url, &broker).await
        }
        _ => {
            let bearer = args.token_env.clone().map(Secret::Environment).map(AgentLogin::Bearer);
            mtconnect::discover(
                &url,
                &bearer.or(login(args).map(AgentLogin::Basic)).unwrap_or_default(),
            )
            .await
        }
    };
    let mut found = found.map_err(anyhow::Error::msg)?;
    found.iter_mut().for_each(|found| found.keys.extend(keys.clone()));
    for found in &found {
        let entry = entry(found)?;
        if output.is_json {
            output.json(&json!({ "name": found.name, "notes": found.notes, "toml": entry }))?;
        } else {
            output.line(entry)?;
        }
    }
    Ok(())
}

fn security(args: &Discover) -> Option<OpcUaSecurity> {
    Some(OpcUaSecurity {
        encrypts: true,
        certificate: args.certificate.clone()?,
        private_key: args.private_key.clone()?,
        server_certificate: args.server_certificate.clone()?,
        application_uri: OpcUaSecurity::USUAL_URI.into(),
    })
}

fn login(args: &Discover) -> Option<Login> {
    Some(Login {
        username: args.username.clone()?,
        password: args.password_env.clone().map(Secret::Environment),
    })
}

fn login_keys(args: &Discover) -> Vec<(&'static str, String)> {
    let keys = [
        ("username", &args.username),
        ("password_env", &args.password_env),
        ("token_env", &args.token_env),
    ];
    keys.into_iter().filter_map(|(key, value)| Some((key, value.clone()?))).collect()
}

fn security_keys(args: &Discover) -> impl Iterator<Item = (&'static str, String)> {
    let path = |path: &Option<std::path::PathBuf>| {
        Some(std::path::absolute(path.as_ref()?).ok()?.display().to_string())
    };
    let keys = [
        ("security", args.certificate.is_none().then(|| "none".into())),
        ("certificate", path(&args.certificate)),
        ("private_key", path(&args.private_key)),
        ("server_certificate", path(&args.server_certificate)),
    ];
    keys.into_iter().filter_map(|(key, value)| Some((key, value?)))
}

/// Whatever the peer calls things stays inside its quotes or its comment.
fn entry(found: &Found) -> Result<String, std::fmt::Error> {
    let quoted = |text: &str| toml::Value::from(text);
    let plain =
        found.name.chars().take(64).map(|letter| {
            if letter.is_alphanumeric() || "_.".contains(letter) { letter } else { '-' }
        });
    let id: String = plain.skip_while(|letter| !letter.is_alphanumeric()).collect();
    let mut text = String::new();
    writeln!(text, "[[machine]]\nid = {}", quoted(if id.is_empty() { "machine" } else { &id }))?;
    writeln!(
        text,
        "operations = [] # one for each tool that is to raise alerts\n\n[machine.source]"
    )?;
    found.notes.iter().try_for_each(|note| writeln!(text, "# {}", one_line(note)))?;
    found.keys.iter().try_for_each(|(key, value)| writeln!(text, "{key} = {}", quoted(value)))?;
    if !found.signals.is_empty() {
        writeln!(text, "\n[machine.source.signals]")?;
    }
    for signal in &found.signals {
        let at = quoted(&signal.at);
        let value = signal
            .unit
            .map_or(at.to_string(), |unit| format!("{{ at = {at}, unit = \"{unit}\" }}"));
        writeln!(text, "{} = {value} # {}", signal.key, one_line(&signal.remark))?;
    }
    Ok(text)
}
