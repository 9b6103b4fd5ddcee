//! Whom we trust, and who we are.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};

use super::ClientOptions;
use crate::base::error::{Error, Place, Result};
use crate::base::input::Source;

pub fn config(options: &ClientOptions) -> Result<Arc<ClientConfig>> {
    let provider = Arc::new(aws_lc_rs::default_provider());
    let algorithms = provider.signature_verification_algorithms;
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.map_err(|fault| Error::environment(format!("TLS cannot be set up: {fault}")))?;
    let builder = if options.insecure {
        builder.dangerous().with_custom_certificate_verifier(Arc::new(AnyServer(algorithms)))
    } else {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match &options.cacert {
            Some(path) => certificates(path)?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        builder.with_root_certificates(roots)
    };
    let mut config = match &options.cert {
        None => builder.with_no_client_auth(),
        Some(chain) => {
            let path = options.key.as_ref().unwrap_or(chain);
            let key = PrivateKeyDer::from_pem_slice(Source::read(path)?.text.as_bytes())
                .map_err(|_| lacks(path, "private key"))?;
            builder.with_client_auth_cert(certificates(chain)?, key).map_err(|fault| {
                Error::input(format!("the key does not suit the certificate: {fault}"))
                    .at(Place::file(path.display()))
                    .help("give the key that belongs to the first certificate of the chain")
            })?
        }
    };
    if !options.http1 {
        config.alpn_protocols.push(b"h2".to_vec());
    }
    if !options.http2 {
        config.alpn_protocols.push(b"http/1.1".to_vec());
    }
    Ok(Arc::new(config))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(Source::read(path)?.text.as_bytes()).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| lacks(path, "certificate"))
}

fn lacks(path: &Path, what: &str) -> Error {
    Error::input(format!("the file holds no {what}"))
        .at(Place::file(path.display()))
        .help("give a PEM file without a passphrase")
}

/// Takes any certificate, though the server must still hold its key.
#[derive(Debug)]
struct AnyServer(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyServer {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signed, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signed, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
