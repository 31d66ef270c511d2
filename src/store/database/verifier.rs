//! Checks the server's certificate as far as `sslmode` asks, and explains a refusal.

use anyhow::{Result, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

#[derive(Debug)]
pub struct Verifier {
    /// The trusted certificates, parsed and as they were given. Without them, any is accepted.
    roots: Option<(RootCertStore, Vec<CertificateDer<'static>>)>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(
        roots: Option<Vec<CertificateDer<'static>>>,
        checks_name: bool,
        provider: &CryptoProvider,
    ) -> Result<Self> {
        let parse = |given: Vec<CertificateDer<'static>>| {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(given.iter().cloned());
            ensure!(!store.is_empty(), "none of the certificates in `sslrootcert` can be read");
            Ok((store, given))
        };
        let algorithms = provider.signature_verification_algorithms;
        Ok(Self { roots: roots.map(parse).transpose()?, checks_name, algorithms })
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some((store, given)) = &self.roots else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(certificate)?;
        let algorithms = self.algorithms.all;
        let chain = verify_server_cert_signed_by_trust_anchor(
            &parsed,
            store,
            intermediates,
            now,
            algorithms,
        );
        match chain {
            // Postgres's manual makes a self-signed certificate that is marked as an authority, and
            // libpq accepts it if it is itself a root. webpki checks the dates before that mark.
            Err(error) if is_authority(&error) && given.iter().any(|root| root == certificate) => {}
            chain => chain?,
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match verify_tls12_signature(message, certificate, signature, &self.algorithms) {
            // rustls has no check of TLS 1.2 by the key alone. That of 1.3 takes fewer schemes, and is
            // otherwise the same.
            Err(error) if is_version_1(&error) => {
                self.verify_tls13_signature(message, certificate, signature)
            }
            outcome => outcome,
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(
            message,
            &public_key(certificate)?,
            signature,
            &self.algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// A certificate's key. webpki reads X.509 version 1, which Citus makes for itself, only as a root, so
/// that is how it is read here. Whether the certificate is trusted has been settled before.
fn public_key(certificate: &CertificateDer<'_>) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    const DER_SEQUENCE: u8 = 0x30;
    let root = webpki::anchor_from_trusted_cert(certificate);
    let content = root.map_err(|_| CertificateError::BadEncoding)?.subject_public_key_info;
    // A root's key lacks its header, in which a length takes as few bytes as it can.
    let header = match u16::try_from(content.len())
        .map_err(|_| CertificateError::BadEncoding)?
        .to_be_bytes()
    {
        [0, low @ ..0x80] => vec![DER_SEQUENCE, low],
        [0, low] => vec![DER_SEQUENCE, 0x81, low],
        [high, low] => vec![DER_SEQUENCE, 0x82, high, low],
    };
    Ok([header.as_slice(), &content].concat().into())
}

/// Says what is wrong and how to mend it, for the failures that are common.
pub fn explain(error: &Error) -> String {
    use CertificateError::{BadSignature, NotValidForName, NotValidForNameContext, UnknownIssuer};
    const UNTRUSTED: &str = "the certificate is not signed by a trusted authority; give the one \
                             that signed it as `sslrootcert`";
    match error {
        _ if is_version_1(error) => {
            "the certificate is X.509 version 1, which `openssl x509 -req` makes when it is given \
             no extensions; issue it again with one, such as `subjectAltName=DNS:HOST` in an \
             `-extfile`"
                .into()
        }
        _ if is_authority(error) => {
            "the certificate is an authority's own; give that very one as `sslrootcert`, or issue \
             one with `basicConstraints=CA:FALSE`"
                .into()
        }
        Error::InvalidCertificate(UnknownIssuer | BadSignature) => UNTRUSTED.into(),
        Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            format!("{error}; the host must be in its `subjectAltName`, not only its common name")
        }
        _ => error.to_string(),
    }
}

fn is_version_1(error: &Error) -> bool {
    matches!(cause(error), Some(webpki::Error::UnsupportedCertVersion))
}

fn is_authority(error: &Error) -> bool {
    matches!(cause(error), Some(webpki::Error::CaUsedAsEndEntity))
}

/// The reason for refusing a certificate, where rustls has no name of its own for it.
fn cause(error: &Error) -> Option<&webpki::Error> {
    let Error::InvalidCertificate(CertificateError::Other(other)) = error else { return None };
    other.0.downcast_ref()
}
