//! TLS in which both ends show a certificate.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{CertificateError, ClientConfig, RootCertStore, ServerConfig};

use super::Error;
use crate::text;

/// X.520's commonName.
const COMMON_NAME: [u64; 4] = [2, 5, 4, 3];

/// What one end of a connection needs: its certificate and private key, and the authorities whose
/// certificates it accepts from the other end.
#[derive(Debug)]
pub struct Credentials {
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
    roots: Arc<RootCertStore>,
}

impl Credentials {
    /// Reads three PEM files. The certificate and its key may be the same file.
    pub fn read(certificate: &Path, key: &Path, ca: &Path) -> Result<Self, Error> {
        let lacks = |path: &Path, what| {
            Error::Setting(format!(
                "{} holds no {what} in PEM; `groupwave prose certificates` makes one",
                path.display()
            ))
        };
        let certificates = |path| {
            let found: Result<Vec<_>, _> =
                CertificateDer::pem_slice_iter(text::read(path)?.as_bytes()).collect();
            found
                .ok()
                .filter(|found| !found.is_empty())
                .ok_or_else(|| lacks(path, "certificate"))
        };
        let chain = certificates(certificate)?;
        let key = PrivateKeyDer::from_pem_slice(text::read(key)?.as_bytes())
            .map_err(|_| lacks(key, "unencrypted private key"))?;
        Self::new(chain, key, certificates(ca)?)
    }

    pub(super) fn new(
        chain: Vec<CertificateDer<'static>>,
        key: PrivateKeyDer<'static>,
        authorities: Vec<CertificateDer<'static>>,
    ) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        authorities
            .into_iter()
            .try_for_each(|authority| roots.add(authority))
            .map_err(unusable)?;
        Ok(Self {
            chain,
            key,
            roots: Arc::new(roots),
        })
    }

    pub(super) fn server(&self) -> Result<Arc<ServerConfig>, Error> {
        let verifier = WebPkiClientVerifier::builder_with_provider(self.roots.clone(), provider())
            .build()
            .map_err(unusable)?;
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(self.chain.clone(), self.key.clone_key())
            .map_err(unusable)?;
        // Members come seldom, and show their certificate each time.
        config.send_tls13_tickets = 0;
        Ok(Arc::new(config))
    }

    pub(super) fn client(&self) -> Result<Arc<ClientConfig>, Error> {
        let config = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .with_root_certificates(self.roots.clone())
            .with_client_auth_cert(self.chain.clone(), self.key.clone_key());
        config.map(Arc::new).map_err(unusable)
    }
}

// rustls would rather have its provider with post-quantum key exchange, which needs more than a C
// compiler on some targets, and much longer to build.
#[allow(deprecated)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

pub(super) fn unusable(error: impl std::fmt::Display) -> Error {
    Error::Setting(format!(
        "the certificate, its key or the authority cannot be used ({error}); `groupwave prose certificates` makes a matching set"
    ))
}

/// The one common name in the subject of a chain's first certificate.
pub(super) fn common_name(chain: &[CertificateDer]) -> Option<String> {
    let certificate = webpki::EndEntityCert::try_from(chain.first()?).ok()?;
    let subject = yasna::construct_der(|der| {
        der.write_tagged_der(&yasna::models::TaggedDerValue::from_tag_pc_and_bytes(
            yasna::tags::TAG_SEQUENCE,
            yasna::PCBit::Constructed,
            certificate.subject().to_vec(),
        ));
    });
    let attributes = yasna::parse_der(&subject, |name| {
        name.collect_sequence_of(|set| {
            set.collect_set_of(|pair| {
                pair.read_sequence(|pair| {
                    Ok((pair.next().read_oid()?, pair.next().read_tagged_der()?))
                })
            })
        })
    });
    let mut names = attributes
        .ok()?
        .into_iter()
        .flatten()
        .filter(|(oid, _)| oid.components()[..] == COMMON_NAME);
    let (_, name) = names.next().filter(|_| names.next().is_none())?;
    String::from_utf8(name.value().to_vec()).ok()
}

/// Why a client's handshake with `server` failed, and what to do.
pub(super) fn explain(server: &str, error: &rustls::Error) -> String {
    use CertificateError::{NotValidForName, NotValidForNameContext};
    match error {
        rustls::Error::AlertReceived(alert) => {
            format!(
                "{server} refused our certificate ({alert:?}); use one from the authority that it trusts"
            )
        }
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            format!(
                "the certificate of {server} is for another name; use that name, or make one with `groupwave prose certificates --host`"
            )
        }
        rustls::Error::InvalidCertificate(why) => {
            format!(
                "the certificate of {server} is not trusted ({why:?}); name the authority that signed it"
            )
        }
        other => {
            format!("TLS with {server} failed ({other}); check that this is a ProSe key server")
        }
    }
}
