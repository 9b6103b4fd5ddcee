//! What proves to the API server who we are.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;

use crate::base::secrets;

/// A credential is renewed this long before it expires, so that it outlasts the request that carries it.
const EXPIRY_MARGIN_SECONDS: i64 = 10;

#[derive(Clone, Default)]
pub struct Credential {
    /// The value of the `Authorization` header.
    pub authorization: Option<String>,
    pub identity: Option<Identity>,
    pub expires: Option<Timestamp>,
}

/// A client certificate's chain and its key, in PEM.
#[derive(Clone, PartialEq)]
pub struct Identity {
    pub certificate: Vec<u8>,
    pub key: Vec<u8>,
}

impl Credential {
    pub fn bearer(token: &str) -> Self {
        let token = token.trim();
        // A server may repeat it in a refusal.
        secrets::remember(token);
        Self { authorization: Some(format!("Bearer {token}")), ..Self::default() }
    }

    pub fn basic(name: &str, password: &str) -> Self {
        let login = STANDARD.encode(format!("{name}:{password}"));
        secrets::remember(password);
        secrets::remember(&login);
        Self { authorization: Some(format!("Basic {login}")), ..Self::default() }
    }

    pub fn is_fresh(&self) -> bool {
        self.expires
            .is_none_or(|expiry| expiry.as_second() - Timestamp::now().as_second() > EXPIRY_MARGIN_SECONDS)
    }
}
