//! A private authority with a server's and a client's certificate, made once for all tests.

use std::sync::{Arc, LazyLock};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};

/// In PEM. The last three hold a certificate and its key.
pub struct Pki {
    pub authority: String,
    pub server: String,
    pub client: String,
    /// A server's that is its own authority.
    pub self_signed: String,
}

pub static PKI: LazyLock<Pki> = LazyLock::new(|| {
    let mut root = CertificateParams::new([]).unwrap();
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    root.distinguished_name.push(DnType::CommonName, "test authority");
    let issuer = CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap();
    let issue = |names: &[&str]| {
        let (key, names) =
            (KeyPair::generate().unwrap(), names.iter().map(|name| name.to_string()).collect::<Vec<_>>());
        CertificateParams::new(names).unwrap().signed_by(&key, &issuer).unwrap().pem() + &key.serialize_pem()
    };
    let mut own = CertificateParams::new(["127.0.0.1".into()]).unwrap();
    own.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let own_key = KeyPair::generate().unwrap();
    Pki {
        self_signed: own.self_signed(&own_key).unwrap().pem() + &own_key.serialize_pem(),
        authority: issuer.pem(),
        server: issue(&["127.0.0.1", "::1", "localhost", "shop.test"]),
        client: issue(&["client"]),
    }
});

pub fn server_config(identity: &str, protocol: &[u8], wants_certificate: bool) -> Arc<ServerConfig> {
    let certificate = |pem: &str| CertificateDer::from_pem_slice(pem.as_bytes()).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(certificate(&PKI.authority)).unwrap();
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = if wants_certificate {
        WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build().unwrap()
    } else {
        WebPkiClientVerifier::no_client_auth()
    };
    let key = PrivateKeyDer::from_pem_slice(identity.as_bytes()).unwrap();
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier)
        .with_single_cert(vec![certificate(identity)], key)
        .unwrap();
    config.alpn_protocols = vec![protocol.to_vec()];
    config.into()
}
