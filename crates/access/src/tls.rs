//! Reads certificates and keys, for each library that needs them.

use std::{fs, path::Path, sync::Arc};

use cutwin_plant::TlsFiles;
use tokio_rustls::rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    client::verify_server_name,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
    server::{ParsedCertificate, WebPkiClientVerifier},
};

use crate::AccessError;

type Identity = (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>);

fn unusable(path: &Path, cause: impl ToString) -> AccessError {
    AccessError::Pem { path: path.into(), cause: cause.to_string() }
}

pub(crate) fn failed(cause: impl ToString) -> AccessError {
    AccessError::Tls(cause.to_string())
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>, AccessError> {
    fs::read(path).map_err(|why| unusable(path, why))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, AccessError> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(path)?).collect();
    let found = found.ok().filter(|found| !found.is_empty());
    found.ok_or_else(|| unusable(path, "it holds no certificate in PEM"))
}

fn identity(files: &TlsFiles) -> Result<Option<Identity>, AccessError> {
    let Some([certificate, key]) = &files.identity else { return Ok(None) };
    // The parser's own error may quote a line of the key.
    let parsed = PrivateKeyDer::from_pem_slice(&read(key)?)
        .map_err(|_| unusable(key, "it holds no key in PEM without a pass phrase"))?;
    Ok(Some((certificates(certificate)?, parsed)))
}

fn roots(files: &TlsFiles) -> Result<RootCertStore, AccessError> {
    let mut roots = RootCertStore::empty();
    match &files.authorities {
        Some(path) => {
            for certificate in certificates(path)? {
                roots.add(certificate).map_err(|why| unusable(path, why))?;
            }
        }
        None => {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
    }
    Ok(roots)
}

#[expect(
    deprecated,
    reason = "ring lacks post-quantum keys, but the client of InfluxDB needs it anyway"
)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

pub fn client_tls(files: &TlsFiles) -> Result<ClientConfig, AccessError> {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(failed)?
        .with_root_certificates(roots(files)?);
    match identity(files)? {
        Some((chain, key)) => builder.with_client_auth_cert(chain, key).map_err(failed),
        None => Ok(builder.with_no_client_auth()),
    }
}

/// `None` if there is no identity. A client that is asked for a certificate may still show none.
pub(crate) fn server_tls(
    files: &TlsFiles,
    asks_clients: bool,
) -> Result<Option<ServerConfig>, AccessError> {
    let Some((chain, key)) = identity(files)? else { return Ok(None) };
    let builder = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(failed)?;
    let builder = if asks_clients {
        let verifier =
            WebPkiClientVerifier::builder_with_provider(roots(files)?.into(), provider());
        builder.with_client_cert_verifier(verifier.allow_unauthenticated().build().map_err(failed)?)
    } else {
        builder.with_no_client_auth()
    };
    builder.with_single_cert(chain, key).map(Some).map_err(failed)
}

/// The names that a server's certificate is good for.
#[derive(Clone)]
pub struct CertifiedNames(Option<CertificateDer<'static>>);

impl CertifiedNames {
    pub(crate) fn of(files: &TlsFiles) -> Result<Self, AccessError> {
        Ok(Self(identity(files)?.and_then(|(chain, _)| chain.into_iter().next())))
    }

    pub fn contain(&self, name: &str) -> bool {
        self.0.as_ref().is_some_and(|certificate| is_for(certificate, name))
    }
}

pub(crate) fn is_for(certificate: &CertificateDer<'_>, name: &str) -> bool {
    match (ParsedCertificate::try_from(certificate), ServerName::try_from(name)) {
        (Ok(parsed), Ok(name)) => verify_server_name(&parsed, &name).is_ok(),
        _ => false,
    }
}

/// It follows no redirect, which would take a token somewhere that nobody chose.
pub fn http_client(files: &TlsFiles) -> Result<reqwest::ClientBuilder, AccessError> {
    // The HTTP/2 of this reqwest has a flaw with no fix: see .cargo/deny.toml.
    let mut builder =
        reqwest::Client::builder().http1_only().redirect(reqwest::redirect::Policy::none());
    let mut authorities = match &files.authorities {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    if files.authorities.is_none() {
        // One odd certificate of the system's must not cost the rest.
        authorities.retain(|one| RootCertStore::empty().add(one.clone()).is_ok());
    }
    builder = builder.tls_built_in_root_certs(files.authorities.is_none());
    for certificate in authorities {
        builder = builder
            .add_root_certificate(reqwest::Certificate::from_der(&certificate).map_err(failed)?);
    }
    if let (Some([certificate, key]), Some(_)) = (&files.identity, identity(files)?) {
        let both = [read(certificate)?, read(key)?].join(&b'\n');
        builder = builder.identity(reqwest::Identity::from_pem(&both).map_err(failed)?);
    }
    Ok(builder)
}
