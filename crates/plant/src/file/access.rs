//! The `[tls]` and `[[account]]` tables, and the keys that servers and clients have in common.

use super::{Fields, Files, connections::secret};
use crate::{Account, Right, Server, TlsFiles};

const RIGHTS: [(&str, Right); 3] =
    [("read", Right::Read), ("act", Right::Act), ("set-up", Right::SetUp)];
const TLS_KEYS: [&str; 3] = ["ca_file", "certificate_file", "key_file"];

pub(super) fn server(table: &mut Fields<'_>) -> Server {
    let address = |text: &str| {
        let wanted = |_| format!("{text:?} must be an address and a port, like \"127.0.0.1:7411\"");
        text.parse().map_err(wanted)
    };
    Server {
        listen: table.parsed("listen", address),
        anonymous: table.choice("anonymous", &RIGHTS),
    }
}

pub(super) fn server_tls(mut table: Fields<'_>, files: Files<'_>) -> TlsFiles {
    if !table.has("key_file") && !table.has("certificate_file") {
        table.require(&TLS_KEYS[1..]);
    }
    client_tls(&mut table, true, files)
}

pub(super) fn client_tls(table: &mut Fields<'_>, is_encrypted: bool, files: Files<'_>) -> TlsFiles {
    if !is_encrypted {
        TLS_KEYS
            .into_iter()
            .for_each(|key| table.forbid(key, "needs a url with mqtts:// or https://"));
        return TlsFiles::default();
    }
    if table.has("key_file") || table.has("certificate_file") {
        table.require(&TLS_KEYS[1..]);
    }
    let [authorities, certificate, key] =
        TLS_KEYS.map(|key| table.parsed(key, |name| files.path(name)));
    TlsFiles { authorities, identity: certificate.zip(key).map(Into::into) }
}

pub(super) fn accounts(root: &mut Fields<'_>, tls: &TlsFiles, files: Files<'_>) -> Vec<Account> {
    let mut accounts: Vec<Account> = Vec::new();
    for mut table in root.tables("account") {
        table.require(&["name", "may"]);
        let name = table.id("name");
        table.call("account", name.as_deref());
        table.require_one(&["token_env", "token_file", "certificate_name"]);
        let token = secret(&mut table, ["token", "token_env", "token_file"], files);
        let right = table.choice("may", &RIGHTS);
        let certificate_name = table.text("certificate_name");
        if certificate_name.is_some() && tls.authorities.is_none() {
            table.problem("certificate_name", "certificate_name needs ca_file, under [tls]");
        }
        let (Some(name), Some(right)) = (name, right) else { continue };
        if accounts.iter().any(|earlier| earlier.name == name) {
            table.problem("name", "an earlier account has this name");
        }
        accounts.push(Account { name, right, token, certificate_name });
    }
    let is_own =
        |one: &Account| one.name == Account::OWN && one.right >= Right::Act && one.token.is_some();
    if !accounts.is_empty() && !accounts.iter().any(is_own) {
        let wanted = format!("name = {:?}, may = \"act\" and a token", Account::OWN);
        root.problem("account", format!("the twin's own programs need an account with {wanted}"));
    }
    accounts
}
