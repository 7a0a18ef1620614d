//! One attempt to post one alert.

use std::time::{Duration, SystemTime};

use cutwin_access::{AccessError, http_client};
use cutwin_api::v1::Alert;
use cutwin_plant::{Secret, WebAddress, Webhook};
use reqwest::{
    StatusCode,
    header::{CONTENT_TYPE, HeaderMap, RETRY_AFTER},
};
use url::Url;

use super::body::body;

const ANSWER_WITHIN: Duration = Duration::from_secs(10);
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// The receiver objects to this alert, and would to it again. Any other failure may pass.
const NEVER: [StatusCode; 5] = [
    StatusCode::BAD_REQUEST,
    StatusCode::CONFLICT,
    StatusCode::PAYLOAD_TOO_LARGE,
    StatusCode::UNSUPPORTED_MEDIA_TYPE,
    StatusCode::UNPROCESSABLE_ENTITY,
];

#[derive(Clone)]
pub(super) struct Client {
    pub(super) webhook: Webhook,
    site: String,
    http: reqwest::Client,
    url: Url,
    token: Option<String>,
}

/// No text here holds the address, which may be a secret.
#[derive(Debug, thiserror::Error)]
pub(super) enum PostError {
    #[error("it answers {0}")]
    Rejected(StatusCode),
    #[error("it answers {0}")]
    NotNow(StatusCode, Option<Duration>),
    #[error(transparent)]
    Unreachable(reqwest::Error),
}

impl Client {
    pub(super) fn new(webhook: &Webhook, site: &str) -> Result<Self, AccessError> {
        let url = match &webhook.address {
            WebAddress::Open(url) => url.clone(),
            WebAddress::Secret(secret) => Url::parse(secret.read()?.trim())
                .ok()
                .filter(|url| ["http", "https"].contains(&url.scheme()))
                .ok_or_else(|| AccessError::SecretAddress(title(webhook)))?,
        };
        let http = http_client(&webhook.tls)?.timeout(ANSWER_WITHIN).build();
        Ok(Self {
            webhook: webhook.clone(),
            site: site.to_owned(),
            http: http.map_err(|why| AccessError::Tls(why.to_string()))?,
            url,
            token: webhook.token.as_ref().map(Secret::read).transpose()?,
        })
    }

    /// `unseen_s` is how long nobody has acknowledged it, where that is why it is sent.
    pub(super) async fn post(&self, alert: &Alert, unseen_s: Option<f64>) -> Result<(), PostError> {
        let (content_type, text) = body(&self.webhook, &self.site, alert, unseen_s);
        let mut request = self.http.post(self.url.clone()).header(CONTENT_TYPE, content_type);
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }
        let answer = request.body(text).send().await;
        let answer = answer.map_err(|error| PostError::Unreachable(error.without_url()))?;
        match answer.status() {
            status if status.is_success() => Ok(()),
            status if NEVER.contains(&status) => Err(PostError::Rejected(status)),
            status => Err(PostError::NotNow(status, wait_asked_for(answer.headers()))),
        }
    }
}

/// `Retry-After` has seconds, or a date.
#[allow(clippy::disallowed_methods, reason = "the date is by the wall clock")]
fn wait_asked_for(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date =
        || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    let wait = text.parse().ok().map(Duration::from_secs).or_else(until_date)?;
    Some(wait.min(LONGEST_WAIT))
}

pub(super) fn title(webhook: &Webhook) -> String {
    format!("the webhook {}", webhook.name).trim_end().to_owned()
}
