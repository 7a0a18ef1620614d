//! A web address that alerts are posted to.

use cutwin_api::AlertKind;
use url::Url;

use crate::{Secret, TlsFiles};

#[derive(Clone, Debug)]
pub struct Webhook {
    /// It is named in messages, and names the file that says how far the webhook has got.
    pub name: String,
    pub address: WebAddress,
    pub format: WebhookFormat,
    pub token: Option<Secret>,
    pub tls: TlsFiles,
    /// With none of either, all.
    pub kinds: Vec<AlertKind>,
    pub cells: Vec<String>,
    /// With it, the webhook is told only of alerts that nobody has acknowledged for this long.
    pub after_s: Option<f64>,
    /// Where a phone reaches the console.
    pub console_url: Option<Url>,
}

#[derive(Clone, Debug)]
pub enum WebAddress {
    Open(Url),
    /// Whoever knows a chat's address can post to it.
    Secret(Secret),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WebhookFormat {
    CloudEvents,
    Slack,
    Teams,
}

impl Webhook {
    pub fn serves(&self, cell: &str) -> bool {
        self.cells.is_empty() || self.cells.iter().any(|own| own == cell)
    }

    pub fn takes(&self, kind: AlertKind) -> bool {
        self.kinds.is_empty() || self.kinds.contains(&kind)
    }
}
