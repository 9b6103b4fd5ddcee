//! Certificates that people make for themselves, and that curl and kubectl accept.

use std::io::{Read, Write};
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, IsCa, KeyPair, PublicKeyData, SigningKey, date_time_ymd,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ServerConfig, ServerConnection, SupportedProtocolVersion};

use crate::support::raw::RawServer;
use crate::support::{Ran, Sandbox};

fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let length = match content.len() {
        short @ 0..0x80 => vec![short as u8],
        byte @ 0x80..0x100 => vec![0x81, byte as u8],
        long => vec![0x82, (long >> 8) as u8, long as u8],
    };
    [vec![tag], length, content].concat()
}

/// As from `openssl x509 -req -signkey` for the name `localhost`, with its key. rcgen writes only version 3.
fn version_1() -> String {
    const SEQUENCE: u8 = 0x30;
    const ECDSA_WITH_SHA256: &[u8] = b"\x30\x0a\x06\x08\x2a\x86\x48\xce\x3d\x04\x03\x02";
    const NAME: &[u8] = b"\x30\x14\x31\x12\x30\x10\x06\x03\x55\x04\x03\x0c\x09localhost";
    const SERIAL: &[u8] = b"\x02\x01\x01";
    let key = KeyPair::generate().unwrap();
    let dates = der(SEQUENCE, &[b"\x17\x0d200101000000Z", b"\x18\x0f21200101000000Z"]);
    let contents =
        der(SEQUENCE, &[SERIAL, ECDSA_WITH_SHA256, NAME, &dates, NAME, &key.subject_public_key_info()]);
    let signature = der(0x03, &[&[0], &key.sign(&contents).unwrap()]);
    let text = BASE64_STANDARD.encode(der(SEQUENCE, &[&contents, ECDSA_WITH_SHA256, &signature]));
    format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n{}", key.serialize_pem())
}

/// As from `openssl req -x509 -subj /CN=localhost`, with its key.
fn own_authority(names: &[&str], years: [i32; 2]) -> String {
    let mut params =
        CertificateParams::new(names.iter().map(|name| name.to_string()).collect::<Vec<_>>()).unwrap();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, "localhost");
    params.not_before = date_time_ymd(years[0], 1, 1);
    params.not_after = date_time_ymd(years[1], 1, 1);
    let key = KeyPair::generate().unwrap();
    params.self_signed(&key).unwrap().pem() + &key.serialize_pem()
}

const VALID: [i32; 2] = [2020, 2120];

/// It shows the certificate of the one text, and signs with the key of the other.
fn server(certificate: &str, key: &str, version: &'static SupportedProtocolVersion) -> RawServer {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let key = provider
        .key_provider
        .load_private_key(PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap())
        .unwrap();
    let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()];
    let builder = ServerConfig::builder_with_provider(provider).with_protocol_versions(&[version]).unwrap();
    let resolver = SingleCertAndKey::from(CertifiedKey::new(chain, key));
    let config = Arc::new(builder.with_no_client_auth().with_cert_resolver(Arc::new(resolver)));
    RawServer::new(move |stream, _| {
        let mut stream = rustls::StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), stream);
        stream.read_exact(&mut [0])?;
        stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")?;
        stream.read_to_end(&mut Vec::new()).map(drop)
    })
}

fn once(server: &RawServer, trusted: &str, flags: &str) -> Ran {
    Sandbox::new().write("ca.pem", trusted).run(&format!("load https://{} --once {flags}", server.address))
}

#[test]
fn a_self_signed_certificate_is_trusted_as_itself_within_its_names_and_dates() {
    let own =
        |pem: &str, flags: &str| once(&server(pem, pem, &TLS13), pem, &format!("--cacert ca.pem {flags}"));
    let named = own_authority(&["127.0.0.1"], VALID);
    own(&named, "").exits(0);
    own(&named, "--host localhost").exits(3).printing("not valid for name");
    let plain = own_authority(&[], VALID);
    own(&plain, "--host localhost").exits(0);
    own(&plain, "").exits(3).printing("NotValidForName");
    own(&own_authority(&["127.0.0.1"], [2020, 2021]), "").exits(3).printing("Expired");
    own(&own_authority(&["127.0.0.1"], [2119, 2120]), "").exits(3).printing("NotValidYet");
    let other = own_authority(&["127.0.0.1"], VALID);
    once(&server(&other, &other, &TLS13), &named, "--cacert ca.pem").exits(3).printing("certificate");
}

#[test]
fn a_version_1_certificate_is_accepted_if_the_server_holds_its_key() {
    let old = version_1();
    for version in [&TLS12, &TLS13] {
        let honest = server(&old, &old, version);
        let without_key = server(&old, &own_authority(&[], VALID), version);
        for flags in ["--insecure", "--cacert ca.pem --host localhost"] {
            once(&honest, &old, flags).exits(0);
            once(&without_key, &old, flags).exits(3).printing("invalid peer certificate");
        }
        once(&honest, &old, "--host localhost").exits(3).printing("certificate");
    }
}
