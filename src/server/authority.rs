//! A lab's own certificate authority.

use std::path::{Path, PathBuf};

use rcgen::{
    BasicConstraints, Certificate, CertificateParams, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use zeroize::Zeroizing;

use super::tls::{common_name, unusable};
use super::{Credentials, Error};
use crate::keys::write_private;
use crate::text;

const AUTHORITY: &str = "groupwave lab authority";

/// Signs the certificates of a key server and its members, with ECDSA P-256.
///
/// They do not expire: a member is shut out by taking its name from the server's configuration.
pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    certificate: CertificateDer<'static>,
}

/// Whom a certificate is for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Subject<'a> {
    /// A server, reached on loopback or by any of these names and addresses.
    Server(&'a [String]),
    /// A member, with the name by which the server's configuration knows it.
    Member(&'a str),
}

impl Subject<'_> {
    /// The stem of its two files.
    pub(crate) fn stem(&self) -> Result<&str, Error> {
        match self {
            Self::Server(_) => Ok("server"),
            Self::Member(name)
                if text::is_safe_name(name)
                    && !["ca", "server"].contains(&&*name.to_lowercase()) =>
            {
                Ok(name)
            }
            Self::Member(name) => Err(Error::Setting(format!(
                "{name:?} cannot name a member; use letters, digits and - . _ @, but not `ca` or `server`"
            ))),
        }
    }
}

fn params(name: &str, hosts: Vec<String>) -> Result<CertificateParams, Error> {
    let mut params = CertificateParams::new(hosts).map_err(unusable)?;
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    Ok(params)
}

fn authority_params() -> Result<CertificateParams, Error> {
    let mut params = params(AUTHORITY, Vec::new())?;
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    Ok(params)
}

fn files(folder: &Path, stem: &str) -> [PathBuf; 2] {
    ["pem", "key"].map(|extension| folder.join(format!("{stem}.{extension}")))
}

/// The key goes first, so a certificate on disk always has its key.
fn write_pair(
    [certificate_path, key_path]: &[PathBuf; 2],
    certificate: &Certificate,
    key: &KeyPair,
) -> Result<(), Error> {
    write_private(key_path, Zeroizing::new(key.serialize_pem()).as_bytes())?;
    Ok(write_private(
        certificate_path,
        certificate.pem().as_bytes(),
    )?)
}

impl Authority {
    /// A new authority that lives only in memory.
    pub fn generate() -> Result<Self, Error> {
        Ok(Self::generate_with_certificate()?.0)
    }

    fn generate_with_certificate() -> Result<(Self, Certificate), Error> {
        let (params, key) = (authority_params()?, KeyPair::generate().map_err(unusable)?);
        let certificate = params.self_signed(&key).map_err(unusable)?;
        Ok((
            Self {
                issuer: Issuer::new(params, key),
                certificate: certificate.der().clone(),
            },
            certificate,
        ))
    }

    /// The authority in `ca.pem` and `ca.key` of `folder`, which are made if there are none.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let paths = files(folder, "ca");
        if !paths.iter().any(|path| path.exists()) {
            let (authority, certificate) = Self::generate_with_certificate()?;
            write_pair(&paths, &certificate, authority.issuer.key())?;
            return Ok(authority);
        }
        let certificate =
            CertificateDer::from_pem_slice(text::read(&paths[0])?.as_bytes()).map_err(unusable)?;
        if common_name(std::slice::from_ref(&certificate)).as_deref() != Some(AUTHORITY) {
            return Err(Error::Setting(format!(
                "{} was made by another tool; sign with that tool, or use another folder",
                paths[0].display()
            )));
        }
        let key = KeyPair::from_pem(&text::read(&paths[1])?).map_err(unusable)?;
        Ok(Self {
            issuer: Issuer::new(authority_params()?, key),
            certificate,
        })
    }

    /// New credentials for `subject`, which trust this authority.
    pub fn issue(&self, subject: Subject) -> Result<Credentials, Error> {
        let (certificate, key) = self.sign(subject)?;
        let key = PrivatePkcs8KeyDer::from(key.serialize_der());
        Credentials::new(
            vec![certificate.into()],
            key.into(),
            vec![self.certificate.clone()],
        )
    }

    /// Writes `NAME.pem` and `NAME.key` in `folder`, where the name of a server is `server`.
    /// Returns the certificate's path, and false if it was there already and has been kept.
    pub fn issue_files(&self, subject: Subject, folder: &Path) -> Result<(PathBuf, bool), Error> {
        let paths = files(folder, subject.stem()?);
        let is_new = !paths.iter().any(|path| path.exists());
        if is_new {
            let (certificate, key) = self.sign(subject)?;
            write_pair(&paths, &certificate, &key)?;
        }
        let [certificate, _] = paths;
        Ok((certificate, is_new))
    }

    fn sign(&self, subject: Subject) -> Result<(Certificate, KeyPair), Error> {
        let (hosts, purpose) = match subject {
            Subject::Member(_) => (Vec::new(), ExtendedKeyUsagePurpose::ClientAuth),
            Subject::Server(hosts) => {
                let loopback = ["localhost", "127.0.0.1", "::1"].map(String::from);
                (
                    [hosts, &loopback].concat(),
                    ExtendedKeyUsagePurpose::ServerAuth,
                )
            }
        };
        let mut params = params(subject.stem()?, hosts)?;
        params.extended_key_usages = vec![purpose];
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate().map_err(unusable)?;
        Ok((params.signed_by(&key, &self.issuer).map_err(unusable)?, key))
    }
}
