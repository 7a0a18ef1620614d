use opcua::types::{MessageSecurityMode, StatusCode};

#[derive(Debug, thiserror::Error)]
pub enum OpcUaError {
    #[error("{0}")]
    Client(String),
    #[error("the server refuses the login: {0}")]
    LoginRefused(StatusCode),
    #[error("the session has ended: {0}")]
    SessionEnded(StatusCode),
    #[error("no temporary folder can be made: {why}")]
    NoTemporaryFolder { why: std::io::Error },
    #[error("the server cannot be reached: {why}")]
    Unreachable { why: String },
    #[error("the server does not offer the security {mode:?}; it offers {offered}")]
    SecurityNotOffered { mode: MessageSecurityMode, offered: String },
    #[error("{path} is no certificate")]
    NoCertificate { path: String },
    #[error("the server's certificate is not the one in {path}")]
    OtherCertificate { path: String },
    #[error("{path} cannot be read as a certificate in a .der or .pem file")]
    UnreadableCertificate { path: String },
    #[error("{path} cannot be read as an RSA key in PEM")]
    UnreadableKey { path: String },
    #[error("the server has no namespace {uri}")]
    NoNamespace { uri: String },
    #[error("the server has no machine {name:?}")]
    NoMachine { name: String },
    #[error("the server has several machines; give machine = one of {names}")]
    SeveralMachines { names: String },
    #[error("{text} is no node's id")]
    BadNodeId { text: String },
    #[error("the server cannot be read: {why}")]
    Read { why: String },
    #[error("{node} holds no number ({status})")]
    NoNumber { node: String, status: StatusCode },
    #[error("{node} cannot be written: {why}")]
    Write { node: String, why: String },
    #[error("the server did not answer a write to {node}")]
    WriteUnanswered { node: String },
    #[error("the server cannot be browsed: {why}")]
    Browse { why: String },
    #[error("nothing is written to the control while {path} cannot be: {why}")]
    NoRecord { path: String, why: std::io::Error },
    #[error("{count} changes came faster than they could be taken")]
    Overrun { count: u64 },
    #[error("the subscription no longer tells of {node}")]
    SubscriptionDead { node: String },
}
