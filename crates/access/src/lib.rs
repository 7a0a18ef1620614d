//! TLS, accounts and rights, for Cutwin's servers and clients.

mod accounts;
mod caller;
mod door;
mod entrance;
mod tls;

use std::{io, net::SocketAddr, path::PathBuf};

pub use accounts::{Accounts, Visitor};
pub use caller::{Caller, Channel};
use cutwin_plant::SecretError;
pub use door::{Door, Kind, check_exposure};
pub use tls::{CertifiedNames, client_tls, http_client};

/// No message holds a secret.
#[derive(Debug, thiserror::Error)]
pub enum AccessError {
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error("{} cannot be used for TLS: {cause}", path.display())]
    Pem { path: PathBuf, cause: String },
    #[error("the secret address of {0} must start with http:// or https://")]
    SecretAddress(String),
    #[error("TLS cannot be set up: {0}")]
    Tls(String),
    #[error("the token of account {account:?} {fault}")]
    Token { account: String, fault: String },
    #[error(
        "{server} would listen on {address}, open to anyone; add an [[account]] to the plant file, \
         or allow it with `anonymous` under [{table}]"
    )]
    Exposed { server: &'static str, table: &'static str, address: SocketAddr },
    #[error("{server} cannot listen on {address}: {cause}; choose another address with --{table}")]
    Listen { server: &'static str, table: &'static str, address: SocketAddr, cause: io::Error },
}
