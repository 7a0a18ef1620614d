//! Who may reach the twin's servers, and with which certificates it meets others.

use std::{net::SocketAddr, path::PathBuf};

use crate::Secret;

/// Each includes the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Right {
    Read,
    Act,
    /// Change machines, sizes and cuts from the console.
    SetUp,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Account {
    pub name: String,
    pub right: Right,
    /// Its password too.
    pub token: Option<Secret>,
    /// A client whose certificate is for this DNS name is this account.
    pub certificate_name: Option<String>,
}

impl Account {
    /// The one that the twin's own programs use.
    pub const OWN: &str = "cutwin";
}

/// Files of PEM.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TlsFiles {
    /// The authorities to trust, in place of the public ones.
    pub authorities: Option<PathBuf>,
    /// A certificate to show, and its key.
    pub identity: Option<[PathBuf; 2]>,
}

/// One of the twin's servers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Server {
    pub listen: Option<SocketAddr>,
    /// What a client with no account may do, if the file says.
    pub anonymous: Option<Right>,
}
