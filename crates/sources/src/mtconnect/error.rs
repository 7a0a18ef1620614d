use cutwin_api::MAX_MESSAGE_BYTES;

use crate::xml::XmlError;

#[derive(Debug, thiserror::Error)]
pub enum MtconnectError {
    #[error("{0}")]
    NoUsableDevice(String),
    #[error(transparent)]
    NoClient(reqwest::Error),
    #[error("the agent cannot be reached: {0}")]
    AgentUnreachable(String),
    #[error("the agent refuses the login ({0}); it takes username and password_env, or token_env")]
    LoginRefused(reqwest::StatusCode),
    #[error("the adapter has closed the connection")]
    AdapterClosed,
    #[error("a line is over the limit of {MAX_MESSAGE_BYTES} bytes")]
    LongLine,
    #[error("the adapter has been silent for {spoken}")]
    AdapterSilent { spoken: String },
    #[error("the agent has restarted")]
    Restarted,
    #[error("the agent {why}")]
    BadProbe { why: DocumentError },
    #[error("{path}: {why}")]
    BadDevicesFile { path: String, why: DocumentError },
    #[error("the agent's reply {why}")]
    BadReply { why: DocumentError },
    #[error("the agent describes no device")]
    NoDevice,
    #[error("the agent has ended the stream")]
    StreamEnded,
    #[error("the reply ({status}) is no MTConnect document")]
    NoDocument { status: reqwest::StatusCode },
    #[error("the agent says {code} {words}")]
    Refusal { code: String, words: String },
    #[error("the agent's reply has no {name}")]
    NoAttribute { name: String },
}

impl MtconnectError {
    pub(super) fn bad_reply(why: XmlError) -> Self {
        Self::BadReply { why: why.into() }
    }
}

/// What is wrong with a devices file or an agent's reply. Its text follows the name of that.
#[derive(Debug, thiserror::Error)]
pub enum DocumentError {
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error("describes no device")]
    NoDevice,
    #[error("has several devices; choose one of {names}")]
    SeveralDevices { names: String },
    #[error("has no data item {at:?}{hint}")]
    NoDataItem { at: String, hint: String },
    #[error("gives device {name} no data item of type {needed}, so its work cannot be followed")]
    NothingShowsWork { name: String, needed: String },
    #[error("has no {kind} {wanted:?}; it has {known}{hint}")]
    NoSuchPart { kind: String, wanted: String, known: String, hint: String },
}
