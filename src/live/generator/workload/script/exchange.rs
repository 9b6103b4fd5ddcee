//! What a script says of a request, and what it sees of a reply.

use std::cell::RefCell;
use std::rc::Rc;

use http::Method;
use mlua::{Error, FromLua, Lua, LuaString, Result, Table, UserData, UserDataFields, Value};

use super::json;
use crate::base::input::suggestion;
use crate::live::generator::reply::Reply;
use crate::live::generator::workload::template::parse_method;

const KEYS: [&str; 5] = ["url", "method", "headers", "body", "json"];

/// What `onCall` returns: a URL, perhaps after a tag, or a table.
pub struct Asked {
    pub method: Method,
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// For where neither the script nor the flags give one.
    pub content_type: Option<&'static str>,
}

/// The method that a tag such as `[PUT]` before a URL names.
fn method_of_tag(tag: &str) -> Method {
    const METHODS: [Method; 7] = [
        Method::GET,
        Method::POST,
        Method::PUT,
        Method::PATCH,
        Method::DELETE,
        Method::HEAD,
        Method::OPTIONS,
    ];
    let named = METHODS.into_iter().find(|method| method.as_str().eq_ignore_ascii_case(tag.trim()));
    // HTTP-Load-Generator takes any other tag for a label.
    named.unwrap_or(Method::GET)
}

impl Asked {
    fn of_text(text: &str) -> Self {
        let tagged = text.trim().strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let (tag, url) = tagged.unwrap_or(("", text));
        Self {
            method: method_of_tag(tag),
            url: url.trim().into(),
            headers: Vec::new(),
            body: Vec::new(),
            content_type: None,
        }
    }

    fn of_table(table: &Table) -> Result<Self> {
        for pair in table.pairs::<String, Value>() {
            let key = pair?.0;
            if !KEYS.contains(&key.as_str()) {
                return Err(Error::runtime(format!("a request has no `{key}`; {}", suggestion(&key, &KEYS))));
            }
        }
        let (body, content_type) = match (table.get::<Option<LuaString>>("body")?, table.get("json")?) {
            (None, Value::Nil) => (Vec::new(), None),
            (Some(body), Value::Nil) => (body.as_bytes().to_vec(), Some("application/x-www-form-urlencoded")),
            (None, value) => (json::encode(&value)?.into_bytes(), Some("application/json")),
            (Some(_), _) => return Err(Error::runtime("a request has both `body` and `json`")),
        };
        let method = match table.get::<Option<String>>("method")? {
            Some(name) => parse_method(&name).map_err(Error::runtime)?,
            None if content_type.is_some() => Method::POST,
            None => Method::GET,
        };
        let mut headers = Vec::new();
        if let Some(given) = table.get::<Option<Table>>("headers")? {
            for pair in given.pairs::<Value, String>() {
                let (Value::String(name), value) = pair? else {
                    return Err(Error::runtime("`headers` is a table like {Accept = \"text/html\"}"));
                };
                headers.push((name.to_string_lossy(), value));
            }
        }
        // Lua's order differs from run to run.
        headers.sort();
        let url =
            table.get::<Option<String>>("url")?.ok_or_else(|| Error::runtime("a request has no `url`"))?;
        Ok(Self { method, url, headers, body, content_type })
    }
}

impl FromLua for Asked {
    fn from_lua(value: Value, lua: &Lua) -> Result<Self> {
        match value {
            Value::Table(table) => Self::of_table(&table),
            Value::String(text) => Ok(Self::of_text(&text.to_str()?)),
            other => Ok(Self::of_text(&String::from_lua(other, lua)?)),
        }
    }
}

/// What a user has been sent.
#[derive(Default)]
pub struct Seen {
    /// Of the reply to its last request. Nothing if none came.
    status: Option<u16>,
    headers: Vec<(String, Vec<u8>)>,
    /// The body of the last successful reply.
    pub page: Vec<u8>,
    /// The body of the last reply, if that was no success.
    failure: Option<Vec<u8>>,
}

impl Seen {
    pub fn forget_reply(&mut self) {
        self.status = None;
        self.headers.clear();
        self.failure = None;
    }

    pub fn take_in(&mut self, reply: &mut Reply, body: Vec<u8>, is_success: bool) {
        self.status = Some(reply.status);
        self.headers = std::mem::take(&mut reply.headers);
        self.failure = None;
        if is_success {
            self.page = body;
        } else {
            self.failure = Some(body);
        }
    }

    fn body(&self) -> Option<&[u8]> {
        self.status.map(|_| self.failure.as_deref().unwrap_or(&self.page))
    }
}

/// The global `reply`. Its fields are made when they are read, so a script that reads none pays nothing.
pub struct LastReply(pub Rc<RefCell<Seen>>);

impl UserData for LastReply {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("status", |_, reply| Ok(reply.0.borrow().status));
        fields.add_field_method_get("body", |lua, reply| {
            reply.0.borrow().body().map(|body| lua.create_string(body)).transpose()
        });
        fields.add_field_method_get("json", |lua, reply| {
            let parsed = reply.0.borrow().body().and_then(|body| serde_json::from_slice(body).ok());
            json::to_lua(lua, &parsed.unwrap_or_default())
        });
        fields.add_field_method_get("headers", |lua, reply| headers_table(lua, &reply.0.borrow().headers));
    }
}

/// Names are in lower case, and are found in any. The values of one name are joined by commas.
fn headers_table(lua: &Lua, headers: &[(String, Vec<u8>)]) -> Result<Table> {
    let table = lua.create_table()?;
    for (name, value) in headers {
        let joined = match table.raw_get::<Option<LuaString>>(name.as_str())? {
            Some(earlier) => [&earlier.as_bytes()[..], b", ", value].concat(),
            None => value.clone(),
        };
        table.raw_set(name.as_str(), lua.create_string(joined)?)?;
    }
    let in_any_case = lua.create_function(|_, (table, name): (Table, String)| {
        table.raw_get::<Value>(name.to_ascii_lowercase())
    })?;
    table.set_metatable(Some(lua.create_table_from([("__index", in_any_case)])?))?;
    Ok(table)
}
