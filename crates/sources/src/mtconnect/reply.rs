//! An agent's replies: fetching them, parting a stream of them, and reading their observations.

use std::error::Error;

use cutwin_api::time;
use cutwin_plant::excerpt;
use url::Url;

use super::{
    DocumentError, MtconnectError,
    xml::{self, is},
};
use crate::{SourceError, in_time};

/// A busy agent may add a few observations while it writes a reply.
const BEHIND: u64 = 100;
const ROOTS: [&str; 3] = ["MTConnectStreams>", "MTConnectDevices>", "MTConnectError>"];

/// The body of one request, which may go on for ever.
pub(super) struct Replies {
    response: reqwest::Response,
    documents: Documents,
}

/// The documents in a stream of bytes. Their ends are found by their closing tags, since agents
/// differ in the MIME headers that they put between them.
#[derive(Default)]
pub(super) struct Documents {
    unread: Vec<u8>,
    searched: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Observation {
    pub(super) sequence: u64,
    pub(super) stamp_us: Option<i64>,
    pub(super) id: String,
    pub(super) value: String,
}

#[derive(Debug)]
pub(super) struct Streams {
    /// It changes when the agent restarts, or is given another model.
    pub(super) instance: String,
    pub(super) first: u64,
    pub(super) next: u64,
    /// The buffer holds later observations, as when the count went on those of other devices.
    pub(super) has_more: bool,
    /// In the order of their sequence.
    pub(super) observations: Vec<Observation>,
}

/// A machine is on the plant's own network, so no proxy is asked and no redirect followed.
pub(super) fn client() -> Result<reqwest::Client, SourceError> {
    let builder = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
    builder.build().map_err(|why| MtconnectError::NoClient(why).into())
}

fn unreachable(error: reqwest::Error) -> SourceError {
    let causes = std::iter::successors(Some(&error as &dyn Error), |cause| (*cause).source());
    MtconnectError::AgentUnreachable(causes.last().unwrap_or(&error).to_string()).into()
}

impl Replies {
    /// `levels` follow the agent's own path.
    pub(super) async fn get(
        client: &reqwest::Client,
        agent: &Url,
        levels: &[&str],
        query: &str,
    ) -> Result<Self, SourceError> {
        let mut url = agent.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(levels);
        }
        url.set_query(Some(query).filter(|query| !query.is_empty()));
        let response =
            in_time("the agent", async { client.get(url).send().await.map_err(unreachable) })
                .await?;
        Ok(Self { response, documents: Documents::default() })
    }

    pub(super) fn is_stream(&self) -> bool {
        let kind = self.response.headers().get(reqwest::header::CONTENT_TYPE);
        kind.is_some_and(|kind| kind.as_bytes().starts_with(b"multipart"))
    }

    pub(super) async fn next(&mut self) -> Result<String, SourceError> {
        in_time("the agent", async {
            loop {
                if let Some(document) =
                    self.documents.next().map_err(|why| MtconnectError::BadReply { why })?
                {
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

impl Documents {
    pub(super) fn extend(&mut self, bytes: &[u8]) {
        self.unread.extend(bytes);
    }

    pub(super) fn next(&mut self) -> Result<Option<String>, DocumentError> {
        let is_end = |at: &usize| {
            let before = &self.unread[..=*at];
            let is_closing = || {
                before.rsplit(|byte| *byte == b'<').next().is_some_and(|tag| tag.starts_with(b"/"))
            };
            self.unread[*at] == b'>'
                && ROOTS.iter().any(|root| before.ends_with(root.as_bytes()))
                && is_closing()
        };
        let Some(end) = (self.searched..self.unread.len()).find(is_end) else {
            self.searched = self.unread.len();
            return if self.searched > xml::BYTES_MAX {
                Err(DocumentError::TooLarge)
            } else {
                Ok(None)
            };
        };
        let start = self.unread.iter().position(|byte| *byte == b'<').unwrap_or(0);
        let document = String::from_utf8_lossy(&self.unread[start..=end]).into_owned();
        self.unread.drain(..=end);
        self.searched = 0;
        Ok(Some(document))
    }
}

impl Streams {
    pub(super) fn parse(text: &str) -> Result<Self, SourceError> {
        let document = xml::parse(text).map_err(|why| MtconnectError::BadReply { why })?;
        if is(&document.root_element(), "MTConnectError") {
            let code = document
                .descendants()
                .find_map(|node| node.attribute("errorCode"))
                .unwrap_or_default();
            let words = document
                .descendants()
                .filter(|node| node.is_text())
                .filter_map(|node| node.text())
                .map(str::trim);
            return Err(MtconnectError::Refusal {
                code: code.to_string(),
                words: excerpt(words.collect::<Vec<_>>().join(" ").trim()).into(),
            }
            .into());
        }
        let header = document.descendants().find(|node| is(node, "Header"));
        let attribute = |name: &str| header.and_then(|header| header.attribute(name));
        let number = |name: &str| {
            attribute(name)
                .and_then(|text| text.parse().ok())
                .ok_or(MtconnectError::NoAttribute { name: name.to_string() })
        };
        let observation = |node: roxmltree::Node<'_, '_>| {
            Some(Observation {
                id: node.attribute("dataItemId")?.into(),
                sequence: node.attribute("sequence")?.parse().ok()?,
                stamp_us: node.attribute("timestamp").and_then(time::parse_or_utc),
                value: excerpt(node.text().unwrap_or_default().trim()).into(),
            })
        };
        let mut observations: Vec<Observation> =
            document.descendants().filter_map(observation).collect();
        observations.sort_by_key(|observation| observation.sequence);
        observations.dedup_by_key(|observation| observation.sequence);
        let next = number("nextSequence")?;
        let has_more =
            number("lastSequence").is_ok_and(|last: u64| last.saturating_sub(next) > BEHIND);
        Ok(Self {
            instance: format!(
                "{} {}",
                number("instanceId")?,
                attribute("deviceModelChangeTime").unwrap_or_default()
            ),
            first: number("firstSequence")?,
            next,
            has_more,
            observations,
        })
    }
}
