//! Opens a session, with the security and the login that the plant file asks for.

use std::{path::Path, time::Duration};

use cutwin_plant::SecretError;
use opcua::{
    client::{ClientBuilder, IdentityToken},
    crypto::{CertificateStore, PrivateKey, SecurityPolicy, X509},
    types::{EndpointDescription, MessageSecurityMode, StatusCode, UserTokenType},
};

use super::{
    OpcUaError,
    nodes::{Nodes, SERVER},
};
use crate::{
    ANSWER_WITHIN, SourceError, in_time,
    opcua::{OpcUaSecurity, OpcUaServer},
};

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
}

impl Client {
    /// Its password is read again for each session, and here only to see that it can be.
    pub fn new(server: &OpcUaServer) -> Result<Self, SecretError> {
        let client = Self { server: server.clone() };
        client.password().map(|_| client)
    }

    fn password(&self) -> Result<String, SecretError> {
        let secret = self.server.login.as_ref().and_then(|login| login.password.as_ref());
        Ok(secret.map(|secret| secret.read()).transpose()?.unwrap_or_default())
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
            let nodes = Nodes::of(session.clone()).await?;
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
        let mut endpoint = EndpointDescription {
            endpoint_url: self.server.url.as_str().into(),
            ..endpoint.clone()
        };
        // A token with no policy has the channel's, which the library does not know of certificates.
        for token in endpoint.user_identity_tokens.iter_mut().flatten() {
            if token.token_type == UserTokenType::Certificate
                && token.security_policy_uri.is_empty()
            {
                token.security_policy_uri.clone_from(&endpoint.security_policy_uri);
            }
        }
        Ok(endpoint)
    }

    fn identity(&self) -> Result<IdentityToken, SourceError> {
        Ok(match (&self.server.login, &self.server.user_certificate) {
            (Some(login), _) => {
                IdentityToken::new_user_name(&login.username, self.password()?.as_str())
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
        StatusCode::BadUserSignatureInvalid,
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
