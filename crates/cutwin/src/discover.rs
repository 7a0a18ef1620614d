//! `cutwin discover`.

use std::fmt::Write;

use cutwin_plant::{Login, Secret};
use cutwin_sources::{Credentials, DiscoverError, Found, one_line, opcua::OpcUaSecurity};
use serde_json::json;

use crate::{args::Discover, failure::refused, output::Output};

pub(crate) async fn discover(args: &Discover, output: &mut Output) -> anyhow::Result<()> {
    let bearer = args.token_env.clone().map(Secret::Environment);
    let credentials = Credentials { login: login(args), bearer, security: security(args) };
    let mut found =
        cutwin_sources::discover(&args.url, credentials).await.map_err(|error| match error {
            DiscoverError::Address(_) => refused(error),
            DiscoverError::Secret(error) => error.into(),
            DiscoverError::Source(error) => anyhow::Error::msg(error),
        })?;
    let scheme = args.url.split(':').next().unwrap_or_default().to_lowercase();
    for found in found.iter_mut().filter(|_| scheme != "mdc") {
        found.keys.extend(login_keys(args));
        found.keys.extend(security_keys(args).filter(|_| scheme == "opc.tcp"));
    }
    for found in &found {
        let entry = entry(found)?;
        if output.is_json {
            output.json(&json!({ "name": found.name, "notes": found.remarks(), "toml": entry }))?;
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
        ("certificate", path(&args.certificate)),
        ("private_key", path(&args.private_key)),
        ("server_certificate", path(&args.server_certificate)),
    ];
    keys.into_iter().filter_map(|(key, value)| Some((key, value?)))
}

/// Whatever the peer calls things stays inside its quotes or its comment.
fn entry(found: &Found) -> Result<String, std::fmt::Error> {
    let quoted = |text: &str| toml::Value::from(text);
    let mut text = String::new();
    writeln!(text, "[[machine]]\nid = {}", quoted(&found.machine_id()))?;
    writeln!(
        text,
        "operations = [] # one for each tool that is to raise alerts\n\n[machine.source]"
    )?;
    found.remarks().iter().try_for_each(|note| writeln!(text, "# {}", one_line(note)))?;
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
