//! Finds out what is at an address, whichever protocol it speaks.

use cutwin_plant::{ExternalBroker, Login, Secret, SecretError, TlsFiles, UrlError, parse_url};

use crate::{
    Found, SourceError, haas, json,
    mtconnect::{self, AgentLogin},
    opcua::{self, OpcUaSecurity, OpcUaServer},
};

const SCHEMES: [&str; 6] = ["http", "https", "opc.tcp", "mdc", "mqtt", "mqtts"];
const EXAMPLE: &str = "http://10.0.0.5:5000 for MTConnect, opc.tcp://10.0.0.5:4840, mdc://10.0.0.5:5051 for Haas, or mqtt://10.0.0.5";

#[derive(Default)]
pub struct Credentials {
    pub login: Option<Login>,
    pub bearer: Option<Secret>,
    pub security: Option<OpcUaSecurity>,
}

#[derive(Debug, thiserror::Error)]
pub enum DiscoverError {
    #[error("the address {0}")]
    Address(#[from] UrlError),
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error(transparent)]
    Source(#[from] SourceError),
}

/// The keys that name the credentials are for the caller to add.
pub async fn discover(
    address: &str,
    credentials: Credentials,
) -> Result<Vec<Found>, DiscoverError> {
    let url = parse_url(address, &SCHEMES, EXAMPLE)?;
    let Credentials { login, bearer, security } = credentials;
    Ok(match url.scheme() {
        "opc.tcp" => {
            let is_plain = security.is_none();
            let server = OpcUaServer { url, security, login, user_certificate: None };
            let mut all = opcua::discover(&opcua::Client::new(&server)?).await?;
            for found in all.iter_mut().filter(|_| is_plain) {
                found.keys.push(("security", "none".into()));
            }
            all
        }
        "mdc" => vec![haas::discover(&url).await?],
        "mqtt" | "mqtts" => {
            let broker =
                ExternalBroker { nodes: vec![address.parse()?], login, tls: TlsFiles::default() };
            json::discover(address, &broker).await?
        }
        _ => {
            let login = bearer.map(AgentLogin::Bearer).or(login.map(AgentLogin::Basic));
            mtconnect::discover(&url, &login.unwrap_or_default()).await?
        }
    })
}
