//! Asks an agent for its documents.

use std::error::Error;

use cutwin_plant::{Login, Secret};
use reqwest::StatusCode;
use url::Url;

use super::{MtconnectError, reply::Documents};
use crate::{SourceError, in_time};

#[derive(Clone, Debug, Default)]
pub enum AgentLogin {
    #[default]
    None,
    Basic(Login),
    Bearer(Secret),
}

#[derive(Clone)]
pub(super) struct Requests {
    client: reqwest::Client,
    agent: Url,
    login: AgentLogin,
    /// The password or the token.
    secret: String,
}

/// The body of one request, which may go on for ever.
pub(super) struct Replies {
    response: reqwest::Response,
    documents: Documents,
}

fn unreachable(error: reqwest::Error) -> SourceError {
    let causes = std::iter::successors(Some(&error as &dyn Error), |cause| (*cause).source());
    MtconnectError::AgentUnreachable(causes.last().unwrap_or(&error).to_string()).into()
}

impl Requests {
    /// A machine is on the plant's own network, so no proxy is asked and no redirect followed.
    pub(super) fn new(agent: &Url, login: &AgentLogin) -> Result<Self, SourceError> {
        let secret = match login {
            AgentLogin::None => None,
            AgentLogin::Basic(login) => login.password.as_ref(),
            AgentLogin::Bearer(token) => Some(token),
        };
        let secret = secret.map(Secret::read).transpose()?.unwrap_or_default();
        let builder =
            reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let client = builder.build().map_err(MtconnectError::NoClient)?;
        Ok(Self { client, agent: agent.clone(), login: login.clone(), secret })
    }

    /// `levels` follow the agent's own path. An empty one is left out.
    pub(super) async fn open(&self, levels: &[&str], query: &str) -> Result<Replies, SourceError> {
        let mut url = self.agent.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(levels.iter().filter(|level| !level.is_empty()));
        }
        url.set_query(Some(query).filter(|query| !query.is_empty()));
        let request = match &self.login {
            AgentLogin::None => self.client.get(url),
            AgentLogin::Basic(login) => {
                self.client.get(url).basic_auth(&login.username, Some(&self.secret))
            }
            AgentLogin::Bearer(_) => self.client.get(url).bearer_auth(&self.secret),
        };
        let response =
            in_time("the agent", async { request.send().await.map_err(unreachable) }).await?;
        match response.status() {
            status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => {
                Err(MtconnectError::LoginRefused(status).into())
            }
            _ => Ok(Replies { response, documents: Documents::default() }),
        }
    }

    pub(super) async fn get(&self, levels: &[&str], query: &str) -> Result<String, SourceError> {
        self.open(levels, query).await?.next().await
    }
}

impl Replies {
    pub(super) fn is_stream(&self) -> bool {
        let kind = self.response.headers().get(reqwest::header::CONTENT_TYPE);
        kind.is_some_and(|kind| kind.as_bytes().starts_with(b"multipart"))
    }

    pub(super) async fn next(&mut self) -> Result<String, SourceError> {
        in_time("the agent", async {
            loop {
                let next = self.documents.next().map_err(MtconnectError::bad_reply)?;
                if let Some(document) = next {
                    return Ok::<_, SourceError>(document);
                }
                match self.response.chunk().await.map_err(unreachable)? {
                    Some(chunk) => self.documents.extend(&chunk),
                    None if self.is_stream() => return Err(MtconnectError::StreamEnded.into()),
                    None => {
                        return Err(
                            MtconnectError::NoDocument { status: self.response.status() }.into()
                        );
                    }
                }
            }
        })
        .await
    }
}
