//! A kubeconfig's user: where its credential comes from, and whom it acts as.

use http::{HeaderMap, HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::credential::{Credential, Identity};
use super::kubeconfig::{Context, Entry, Material, items, text};
use super::plugin::Plugin;
use crate::base::error::Result;

/// What is escaped in the name of a header. The server decodes the name, so escaping more does no harm.
const ESCAPED_IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

pub struct User {
    login: Login,
    /// A certificate and its key.
    identity: Option<(Material, Material)>,
    pub impersonation: HeaderMap,
}

enum Login {
    Fixed(Credential),
    TokenFile(Material),
    Plugin(Plugin),
}

impl User {
    pub fn new(context: &Context) -> Result<Self> {
        let user = &context.user;
        let identity = match (user.data_or_file("client-certificate")?, user.data_or_file("client-key")?) {
            (Some(certificate), Some(key)) => Some((certificate, key)),
            (None, None) => None,
            _ => return Err(user.fault("the user needs both a client certificate and its key")),
        };
        Ok(Self { login: login(context)?, identity, impersonation: impersonation(user)? })
    }

    /// The credential for the next request. This may run a plugin.
    pub fn credential(&mut self) -> Result<Credential> {
        let mut credential = match &mut self.login {
            Login::Fixed(credential) => credential.clone(),
            Login::TokenFile(file) => Credential::bearer(&String::from_utf8_lossy(file.current())),
            Login::Plugin(plugin) => plugin.credential()?,
        };
        if let Some((certificate, key)) = &mut self.identity {
            let own = Identity { certificate: certificate.current().into(), key: key.current().into() };
            credential.identity.get_or_insert(own);
        }
        Ok(credential)
    }

    /// After the server has refused the credential. A plugin may have a better one.
    pub fn forget_credential(&self) {
        if let Login::Plugin(plugin) = &self.login {
            plugin.forget();
        }
    }
}

/// Of several ways to log in, the first here is used.
fn login(context: &Context) -> Result<Login> {
    let user = &context.user;
    if user.fields["auth-provider"].is_object() {
        return provider(&user.part("auth-provider"));
    }
    if let (Some(name), Some(password)) = (user.text("username"), user.text("password")) {
        return Ok(Login::Fixed(Credential::basic(&name, &password)));
    }
    if let Some(token) = user.text("token") {
        return Ok(Login::Fixed(Credential::bearer(&token)));
    }
    if let Some(file) = user.file("tokenFile")? {
        return Ok(Login::TokenFile(file));
    }
    if user.fields["exec"].is_object() {
        return Ok(Login::Plugin(Plugin::exec(&user.part("exec"), &context.cluster)?));
    }
    Ok(Login::Fixed(Credential::default()))
}

/// The forerunners of `exec` plugins.
fn provider(provider: &Entry) -> Result<Login> {
    let name = provider.text("name").unwrap_or_default();
    let config = provider.part("config");
    match (name.as_str(), config.text("id-token")) {
        ("oidc" | "gcp", Some(token)) => Ok(Login::Fixed(Credential::bearer(&token))),
        ("gcp", None) => Ok(Login::Plugin(Plugin::gcp(&config))),
        ("oidc", None) => Err(provider
            .fault("the auth-provider `oidc` has no `id-token`")
            .help("run kubectl once, which stores one")),
        _ => Err(provider
            .fault(format!("the auth-provider `{name}` is not supported"))
            .help("use an `exec` credential plugin, such as kubelogin")),
    }
}

fn impersonation(user: &Entry) -> Result<HeaderMap> {
    let mut wanted =
        vec![("user".to_owned(), &user.fields["as"]), ("uid".to_owned(), &user.fields["as-uid"])];
    for group in items(&user.fields["as-groups"]) {
        wanted.push(("group".into(), group));
    }
    for (key, values) in user.fields["as-user-extra"].as_object().into_iter().flatten() {
        for value in items(values) {
            wanted.push((format!("extra-{}", utf8_percent_encode(key, ESCAPED_IN_NAME)), value));
        }
    }
    let mut headers = HeaderMap::new();
    for (name, value) in wanted {
        let Some(value) = text(value) else { continue };
        let header = (HeaderName::try_from(format!("impersonate-{name}")), HeaderValue::try_from(value));
        let (Ok(header_name), Ok(value)) = header else {
            return Err(user.fault(format!("the {name} to act as cannot stand in a header")));
        };
        if headers.try_append(header_name, value).is_err() {
            return Err(user.fault("`as-user-extra` has too many keys"));
        }
    }
    Ok(headers)
}
