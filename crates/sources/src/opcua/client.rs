//! Opens a session, and reads and writes plain values in it.

use std::{path::Path, str::FromStr, sync::Arc, time::Duration};

use cutwin_plant::SecretError;
use opcua::{
    client::{ClientBuilder, IdentityToken, Session},
    crypto::{CertificateStore, PrivateKey, SecurityPolicy, X509},
    types::{
        AttributeId, DataValue, EndpointDescription, MessageSecurityMode, NodeId, ReadValueId,
        StatusCode, TimestampsToReturn, Variant, WriteValue,
    },
};

use super::OpcUaError;
use crate::{
    ANSWER_WITHIN, SourceError, in_time,
    opcua::{OpcUaSecurity, OpcUaServer},
    sampler::Value,
};

const SERVER: &str = "the server";
const MESSAGE_BYTES_MAX: usize = 4 << 20;
/// A control has few sessions to give, so one that was cut off must soon be free again.
const SESSION_TIMEOUT_MS: u32 = 15_000;
const POLICIES: [SecurityPolicy; 3] = [
    SecurityPolicy::Aes256Sha256RsaPss,
    SecurityPolicy::Aes128Sha256RsaOaep,
    SecurityPolicy::Basic256Sha256,
];

#[derive(Clone)]
pub struct Client {
    pub(super) server: OpcUaServer,
    password: String,
}

/// A session that is open.
pub(super) struct Nodes {
    pub(super) session: Arc<Session>,
    namespaces: Vec<String>,
}

impl Client {
    pub fn new(server: &OpcUaServer) -> Result<Self, SecretError> {
        let secret = server.login.as_ref().and_then(|login| login.password.as_ref());
        Ok(Self {
            server: server.clone(),
            password: secret.map(|secret| secret.read()).transpose()?.unwrap_or_default(),
        })
    }

    /// Does `work` in a new session. The library's own reconnection is not used, since a session
    /// that it brings back may have lost its subscription.
    pub(super) async fn with_session<T, Work: Future<Output = Result<T, SourceError>>>(
        &self,
        work: impl FnOnce(Nodes) -> Work,
    ) -> Result<T, SourceError> {
        // The library wants a folder of trusted certificates; here the one to trust is named.
        let store = tempfile::tempdir().map_err(|why| OpcUaError::NoTemporaryFolder { why })?;
        let mut builder = ClientBuilder::new()
            .application_name("Cutwin")
            .application_uri(
                self.server
                    .security
                    .as_ref()
                    .map_or(OpcUaSecurity::USUAL_URI, |security| &security.application_uri),
            )
            .pki_dir(store.path())
            .trust_server_certs(true)
            .verify_server_certs(false)
            .session_retry_limit(0)
            .session_timeout(SESSION_TIMEOUT_MS)
            .request_timeout(ANSWER_WITHIN)
            .ignore_clock_skew(true)
            .max_message_size(MESSAGE_BYTES_MAX);
        if let Some(OpcUaSecurity { certificate, private_key, .. }) = &self.server.security {
            key_pair(certificate, private_key)?;
            let [certificate, private_key] = [certificate, private_key]
                .map(|path| std::path::absolute(path).unwrap_or_default());
            builder = builder.certificate_path(certificate).private_key_path(private_key);
        }
        let mut client =
            builder.client().map_err(|faults| OpcUaError::Client(faults.join("; ")))?;
        let url = self.server.url.as_str();
        let offered = async {
            client
                .get_server_endpoints_from_url(url)
                .await
                .map_err(|why| OpcUaError::Unreachable { why: why.to_string() })
        };
        let endpoint = self.endpoint(in_time(SERVER, offered).await?)?;
        let (session, event_loop) = client
            .connect_to_endpoint_directly(endpoint, self.identity()?)
            .map_err(|why| OpcUaError::Client(why.to_string()))?;
        let in_session = async {
            in_time(SERVER, async { Ok::<_, OpcUaError>(session.wait_for_connection().await) })
                .await?;
            let mut nodes = Nodes { session: session.clone(), namespaces: Vec::new() };
            if let Some(Variant::Array(list)) =
                nodes.read(&[NodeId::new(0, 2255u32)]).await?.pop().and_then(|found| found.value)
            {
                nodes.namespaces = list.values.iter().map(Variant::to_string).collect();
            }
            Ok::<_, SourceError>(work(nodes).await)
        };
        let mut event_loop = std::pin::pin!(event_loop.run());
        let result = tokio::select! {
            result = in_session => result.flatten(),
            status = &mut event_loop => return Err(ended(status).into()),
        };
        let close = async { tokio::join!(session.disconnect(), event_loop) };
        drop(tokio::time::timeout(Duration::from_secs(1), close).await);
        result
    }

    fn endpoint(
        &self,
        offered: Vec<EndpointDescription>,
    ) -> Result<EndpointDescription, SourceError> {
        let security = self.server.security.as_ref();
        let (mode, policies) = match security.map(|security| security.encrypts) {
            Some(true) => (MessageSecurityMode::SignAndEncrypt, &POLICIES[..]),
            Some(false) => (MessageSecurityMode::Sign, &POLICIES[..]),
            None => (MessageSecurityMode::None, &[SecurityPolicy::None][..]),
        };
        let policy = |endpoint: &EndpointDescription| {
            SecurityPolicy::from_uri(endpoint.security_policy_uri.as_ref())
        };
        let with = |wanted: &SecurityPolicy| {
            offered.iter().find(|one| one.security_mode == mode && policy(one) == *wanted)
        };
        let endpoint = policies.iter().find_map(with).ok_or_else(|| {
            let modes: Vec<String> = offered
                .iter()
                .map(|one| format!("{:?} with {}", one.security_mode, policy(one)))
                .collect();
            OpcUaError::SecurityNotOffered { mode, offered: modes.join(", ") }
        })?;
        if let Some(OpcUaSecurity { server_certificate: path, .. }) = security {
            let trusted = certificate(path)?
                .to_der()
                .map_err(|_| OpcUaError::NoCertificate { path: path.display().to_string() })?;
            // The channel's keys are sent under this certificate, so only its owner can answer.
            if !endpoint.server_certificate.as_ref().starts_with(&trusted) {
                return Err(
                    OpcUaError::OtherCertificate { path: path.display().to_string() }.into()
                );
            }
        }
        // A server may know itself by a name that nobody else does.
        Ok(EndpointDescription {
            endpoint_url: self.server.url.as_str().into(),
            ..endpoint.clone()
        })
    }

    fn identity(&self) -> Result<IdentityToken, SourceError> {
        Ok(match (&self.server.login, &self.server.user_certificate) {
            (Some(login), _) => {
                IdentityToken::new_user_name(&login.username, self.password.as_str())
            }
            (None, Some([certificate, key])) => key_pair(certificate, key)
                .map(|(certificate, key)| IdentityToken::new_x509(certificate, key))?,
            (None, None) => IdentityToken::Anonymous,
        })
    }
}

fn ended(status: StatusCode) -> OpcUaError {
    let denied = [
        StatusCode::BadUserAccessDenied,
        StatusCode::BadIdentityTokenRejected,
        StatusCode::BadIdentityTokenInvalid,
    ];
    if denied.contains(&status) {
        OpcUaError::LoginRefused(status)
    } else {
        OpcUaError::SessionEnded(status)
    }
}

fn certificate(path: &Path) -> Result<X509, OpcUaError> {
    CertificateStore::read_cert(path)
        .map_err(|_| OpcUaError::UnreadableCertificate { path: path.display().to_string() })
}

fn key_pair(certificate_path: &Path, key_path: &Path) -> Result<(X509, PrivateKey), SourceError> {
    let key = CertificateStore::read_pkey(key_path)
        .map_err(|_| OpcUaError::UnreadableKey { path: key_path.display().to_string() });
    Ok((certificate(certificate_path)?, key?))
}

/// `None` unless its status is good: a server may repeat an old value with a bad one.
pub(super) fn value(data: &DataValue) -> Option<Value> {
    match data.value.as_ref().filter(|_| data.status().is_good())? {
        Variant::Boolean(yes) => Some(Value::Number((*yes).into())),
        Variant::String(text) => Some(Value::Text(text.as_ref().into())),
        Variant::LocalizedText(text) => Some(Value::Text(text.text.as_ref().into())),
        other => other.as_f64().map(Value::Number),
    }
}

/// A number in a node, with the type that a write must have.
#[derive(Clone, Debug)]
pub(super) struct Held(Variant);

impl Held {
    pub(super) fn number(&self) -> f64 {
        self.0.as_f64().unwrap_or_default()
    }

    /// The nearest that the node's type can hold, or `None` if that is out of its range.
    pub(super) fn like(&self, number: f64) -> Option<Self> {
        let whole = number.round() as i64;
        Some(Self(match self.0 {
            Variant::Double(_) => number.into(),
            Variant::Float(_) => (number as f32).into(),
            Variant::SByte(_) => i8::try_from(whole).ok()?.into(),
            Variant::Byte(_) => u8::try_from(whole).ok()?.into(),
            Variant::Int16(_) => i16::try_from(whole).ok()?.into(),
            Variant::UInt16(_) => u16::try_from(whole).ok()?.into(),
            Variant::Int32(_) => i32::try_from(whole).ok()?.into(),
            Variant::UInt32(_) => u32::try_from(whole).ok()?.into(),
            Variant::Int64(_) => whole.into(),
            Variant::UInt64(_) => u64::try_from(whole).ok()?.into(),
            _ => return None,
        }))
    }

    /// True or false, or 1 or 0.
    pub(super) fn flag(&self, is_set: bool) -> Option<Self> {
        match self.0 {
            Variant::Boolean(_) => Some(Self(is_set.into())),
            _ => self.like(is_set.into()),
        }
    }

    /// The other value of a flag, or the next of a count that every type can hold.
    pub(super) fn beat(&self) -> Option<Self> {
        match self.0 {
            Variant::Boolean(yes) => Some(Self((!yes).into())),
            _ => self.like((self.number() + 1.0).rem_euclid(128.0).floor()),
        }
    }
}

impl Nodes {
    /// A namespace may be named by its URI, since its index can change when the server restarts.
    pub(super) fn id(&self, text: &str) -> Result<NodeId, OpcUaError> {
        let indexed = match text.strip_prefix("nsu=").and_then(|rest| rest.split_once(';')) {
            Some((uri, id)) => {
                let index = self.namespaces.iter().position(|known| known == uri);
                format!(
                    "ns={};{id}",
                    index.ok_or_else(|| OpcUaError::NoNamespace { uri: uri.to_string() })?
                )
            }
            None => text.into(),
        };
        NodeId::from_str(&indexed).map_err(|_| OpcUaError::BadNodeId { text: text.to_string() })
    }

    pub(super) fn text(&self, id: &NodeId) -> String {
        match self.namespaces.get(usize::from(id.namespace)).filter(|uri| !uri.contains(';')) {
            Some(uri) => format!("nsu={uri};{}", id.identifier),
            None => id.to_string(),
        }
    }

    pub(super) async fn read(&self, ids: &[NodeId]) -> Result<Vec<DataValue>, SourceError> {
        let wanted: Vec<ReadValueId> = ids.iter().map(ReadValueId::from).collect();
        let read = self.session.read(&wanted, TimestampsToReturn::Both, 0.0);
        in_time(SERVER, async {
            read.await.map_err(|why| OpcUaError::Read { why: why.to_string() })
        })
        .await
    }

    /// The inner error is the node's own, and the outer one the session's.
    pub(super) async fn held(&self, node: &str) -> Result<Result<Held, OpcUaError>, SourceError> {
        let data = self.read(&[self.id(node)?]).await?.pop().unwrap_or_default();
        let status = data.status();
        let is_plain = |held: &Variant| {
            matches!(held, Variant::Boolean(_)) || held.as_f64().is_some_and(f64::is_finite)
        };
        Ok(data
            .value
            .filter(|held| status.is_good() && is_plain(held))
            .map(Held)
            .ok_or(OpcUaError::NoNumber { node: node.to_string(), status }))
    }

    /// After an error, it is not known whether the write was made.
    pub(super) async fn write(
        &self,
        node: &str,
        Held(value): Held,
    ) -> Result<StatusCode, SourceError> {
        let write = [WriteValue {
            node_id: self.id(node)?,
            attribute_id: AttributeId::Value as u32,
            value: DataValue::value_only(value),
            ..WriteValue::default()
        }];
        let answer = async {
            self.session
                .write(&write)
                .await
                .map_err(|why| OpcUaError::Write { node: node.to_string(), why: why.to_string() })
        };
        in_time(SERVER, answer)
            .await?
            .pop()
            .ok_or_else(|| OpcUaError::WriteUnanswered { node: node.to_string() }.into())
    }
}
