//! Tells whose token, password or certificate a client has shown.

use base64::prelude::{BASE64_STANDARD, Engine};
use cutwin_plant::{Account, Right};
use subtle::ConstantTimeEq;
use tokio_rustls::rustls::pki_types::CertificateDer;

use crate::{AccessError, tls::is_for};

/// Wrong guesses are not slowed, so a token must be too long to guess.
const SHORTEST_TOKEN: usize = 16;

/// Who has made a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Visitor {
    /// `None` for one who is anonymous.
    pub name: Option<String>,
    pub right: Right,
}

/// The plant's accounts, each with its token.
#[derive(Clone, Default)]
pub struct Accounts(Vec<(Account, Option<String>)>);

impl Accounts {
    pub fn read(accounts: &[Account]) -> Result<Self, AccessError> {
        let mut all = Self::default();
        for account in accounts {
            let token = account.token.as_ref().map(|secret| secret.read()).transpose()?;
            if let Some(fault) = token.as_deref().and_then(|token| all.fault(token)) {
                return Err(AccessError::Token { account: account.name.clone(), fault });
            }
            all.0.push((account.clone(), token));
        }
        Ok(all)
    }

    fn fault(&self, token: &str) -> Option<String> {
        if token.len() < SHORTEST_TOKEN || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Some(format!(
                "must be at least {SHORTEST_TOKEN} ASCII characters, with no spaces"
            ));
        }
        self.by_token(token).map(|other| format!("is also that of {:?}", other.name))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn may_act(&self, name: &str, password: &str) -> bool {
        self.by_password(name, password).is_some_and(|account| account.right >= Right::Act)
    }

    pub(crate) fn has_certificates(&self) -> bool {
        self.0.iter().any(|(account, _)| account.certificate_name.is_some())
    }

    /// `header` is the value of `Authorization`: a bearer token, or a name and password.
    pub(crate) fn by_header(&self, header: &str) -> Option<Visitor> {
        let (scheme, value) = header.split_once(' ')?;
        let account = match scheme.to_ascii_lowercase().as_str() {
            "bearer" => self.by_token(value.trim()),
            "basic" => {
                let pair = String::from_utf8(BASE64_STANDARD.decode(value.trim()).ok()?).ok()?;
                pair.split_once(':').and_then(|(name, password)| self.by_password(name, password))
            }
            _ => None,
        };
        account.map(visitor)
    }

    /// The certificate has been verified, and its holder has proved to have its key.
    pub(crate) fn by_certificate(&self, certificate: &CertificateDer<'_>) -> Option<Visitor> {
        let is_named = |account: &&Account| {
            account.certificate_name.as_deref().is_some_and(|name| is_for(certificate, name))
        };
        self.0.iter().map(|(account, _)| account).find(is_named).map(visitor)
    }

    fn by_password(&self, name: &str, password: &str) -> Option<&Account> {
        self.by_token(password).filter(|account| account.name == name)
    }

    fn by_token(&self, shown: &str) -> Option<&Account> {
        let is_shown = |token: &String| bool::from(token.as_bytes().ct_eq(shown.as_bytes()));
        self.0
            .iter()
            .find(|(_, token)| token.as_ref().is_some_and(is_shown))
            .map(|(account, _)| account)
    }
}

fn visitor(account: &Account) -> Visitor {
    Visitor { name: Some(account.name.clone()), right: account.right }
}
