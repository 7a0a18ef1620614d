//! Posts each alert to a web address, in order, until it has been taken.

use std::{sync::Arc, time::Duration};

use cutwin_access::{AccessError, http_client};
use cutwin_bus::{Health, Spool, StoreError};
use cutwin_plant::Secret;
use reqwest::{StatusCode, header::CONTENT_TYPE};
use url::Url;

const ANSWER_WITHIN: Duration = Duration::from_secs(10);
const LOOK_EVERY: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// The receiver objects to this alert, and would to it again. Any other failure may pass.
const NEVER: [StatusCode; 5] = [
    StatusCode::BAD_REQUEST,
    StatusCode::CONFLICT,
    StatusCode::PAYLOAD_TOO_LARGE,
    StatusCode::UNSUPPORTED_MEDIA_TYPE,
    StatusCode::UNPROCESSABLE_ENTITY,
];

#[derive(Clone)]
pub struct Webhook {
    client: reqwest::Client,
    url: Url,
    token: Option<String>,
}

impl Webhook {
    pub fn new(webhook: &cutwin_plant::Webhook) -> Result<Self, AccessError> {
        let client = http_client(&webhook.tls)?.timeout(ANSWER_WITHIN).build();
        Ok(Self {
            client: client.map_err(|why| AccessError::Tls(why.to_string()))?,
            url: webhook.url.clone(),
            token: webhook.token.as_ref().map(Secret::read).transpose()?,
        })
    }

    /// Drains one cell's spool, which holds an alert a line. It ends only if the state file fails.
    pub async fn run(self, spool: Spool, health: Arc<Health>) -> Result<(), StoreError> {
        loop {
            let (lines, mark) = spool.oldest(1)?;
            for line in lines.lines() {
                self.deliver(line, &health).await;
            }
            spool.release(mark);
            if lines.is_empty() {
                tokio::time::sleep(LOOK_EVERY).await;
            }
        }
    }

    async fn deliver(&self, event: &str, health: &Health) {
        let mut pause = LOOK_EVERY;
        loop {
            let mut request = self
                .client
                .post(self.url.clone())
                .header(CONTENT_TYPE, "application/cloudevents+json");
            if let Some(token) = &self.token {
                request = request.bearer_auth(token);
            }
            // The address is left out of what is said, since its path may be a secret.
            let why =
                match request.body(event.to_owned()).send().await.map(|answer| answer.status()) {
                    Ok(status) if status.is_success() => return health.set_trouble(String::new()),
                    Ok(status) if NEVER.contains(&status) => {
                        health.set_trouble(String::new());
                        return health.count_dropped(
                            1,
                            &format!("an alert to which the webhook answered {status}"),
                        );
                    }
                    Ok(status) => format!("it answers {status}"),
                    Err(error) => error.without_url().to_string(),
                };
            health.set_trouble(format!("alerts are waiting for the webhook: {why}"));
            pause = LONGEST_PAUSE.min(2 * pause);
            tokio::time::sleep(pause).await;
        }
    }
}
