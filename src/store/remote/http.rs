//! Authenticated requests to one URL of a remote store.

use std::env;
use std::error::Error;
use std::fs::File;
use std::io::{Read, Seek};
use std::time::Duration;

use bytes::Bytes;
use digest_auth::{AuthContext, HttpMethod, WwwAuthenticateHeader};
use parking_lot::Mutex;
use reqwest::blocking::{Body, Client, RequestBuilder, Response};
use reqwest::{Method, StatusCode, header};
use url::{Position, Url};

use crate::store::{Fence, Result, StoreError};
use crate::terminal::inert;

const CONNECT_TIME: Duration = Duration::from_secs(10);
/// How long the server may stay silent. An upload gets more, by its size.
const ANSWER_TIME: Duration = Duration::from_secs(300);
const SLOWEST_UPLOAD_BYTES_PER_SECOND: u64 = 100_000;
/// Covers a challenge, a stale nonce, and the deadlocks that Virtuoso reports as status 500.
const ATTEMPTS: u32 = 4;

/// Has no `Debug`, so that it cannot end up in a log.
#[derive(Clone)]
pub enum Credentials {
    None,
    /// Sent as Basic or Digest, whichever the server asks for.
    Password {
        user: String,
        password: String,
    },
    Bearer(String),
}

impl Credentials {
    pub fn from_env() -> Result<Self> {
        Self::from_variables(|name| env::var(name).ok())
    }

    pub(super) fn from_variables(lookup: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let get = |name| lookup(name).filter(|value| !value.is_empty());
        match (get("LDCRAWL_REMOTE_USER"), get("LDCRAWL_REMOTE_PASSWORD"), get("LDCRAWL_REMOTE_TOKEN")) {
            (None, None, None) => Ok(Self::None),
            (None, None, Some(token)) => Ok(Self::Bearer(token.trim().into())),
            (Some(user), password, None) => {
                Ok(Self::Password { user, password: password.unwrap_or_default() })
            }
            _ => Err(StoreError::Refused(
                "set either LDCRAWL_REMOTE_USER with LDCRAWL_REMOTE_PASSWORD, or LDCRAWL_REMOTE_TOKEN".into(),
            )),
        }
    }

    fn secret(&self) -> Option<&str> {
        match self {
            Self::Password { password: secret, .. } | Self::Bearer(secret) if !secret.is_empty() => {
                Some(secret)
            }
            _ => None,
        }
    }
}

/// A request body that can be sent more than once.
pub enum Payload {
    Memory(Bytes),
    File(File),
}

enum Challenge {
    Basic,
    Digest(WwwAuthenticateHeader),
}

pub struct Endpoint {
    client: Client,
    url: Url,
    credentials: Credentials,
    /// The server's last challenge, answered in advance from then on.
    challenge: Mutex<Option<Challenge>>,
    pub fence: Mutex<Option<Fence>>,
}

pub fn client() -> Result<Client> {
    crate::fetch::install_tls_provider();
    Client::builder()
        .user_agent(concat!("ldcrawl/", env!("CARGO_PKG_VERSION")))
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(CONNECT_TIME)
        .timeout(ANSWER_TIME)
        .build()
        .map_err(|error| {
            StoreError::Refused(format!("cannot set up HTTP for the remote store: {}", root_cause(&error)))
        })
}

pub fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

impl Endpoint {
    pub fn new(client: Client, url: &str, credentials: Credentials) -> Result<Self> {
        // The URL is not repeated in these messages, because it may hold a password.
        let refused = |why: &str| StoreError::Refused(format!("a URL of the remote store {why}"));
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| refused("is not a valid http or https URL"))?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err(refused(
                "holds credentials: put them in LDCRAWL_REMOTE_USER and LDCRAWL_REMOTE_PASSWORD",
            ));
        }
        Ok(Self { client, url, credentials, challenge: Mutex::default(), fence: Mutex::default() })
    }

    /// The URL without its query, for messages.
    pub fn name(&self) -> &str {
        &self.url[..Position::AfterPath]
    }

    pub fn has_parameter(&self, name: &str) -> bool {
        self.url.query_pairs().any(|(key, _)| key == name)
    }

    fn uses_challenges(&self) -> bool {
        matches!(self.credentials, Credentials::Password { .. })
    }

    /// Returns a successful response, or one with the status `tolerated`.
    pub fn send(
        &self,
        method: Method,
        graph: Option<&str>,
        body: Option<(&'static str, &Payload)>,
        tolerated: Option<StatusCode>,
    ) -> Result<Response> {
        let mut url = self.url.clone();
        if let Some(graph) = graph {
            url.query_pairs_mut().append_pair("graph", graph);
        }
        let mut attempt = 0;
        loop {
            attempt += 1;
            let mut request =
                self.authorize(self.client.request(method.clone(), url.clone()), &method, &url)?;
            if graph.is_none() {
                request = request.header(header::ACCEPT, "application/sparql-results+json");
            }
            if let Some((media_type, payload)) = body {
                request = attach(request.header(header::CONTENT_TYPE, media_type), payload)?;
            }
            if self.fence.lock().as_ref().is_some_and(|may_write| !may_write()) {
                return Err(StoreError::Fenced);
            }
            let response = request.send().map_err(|error| {
                let kind = if error.is_builder() {
                    StoreError::Refused
                } else if error.is_connect() {
                    StoreError::Unavailable
                } else {
                    // A server may hang up on a request that it finds too large.
                    StoreError::Faulted
                };
                kind(format!("{}: {}", self.name(), root_cause(&error.without_url())))
            })?;
            match response.status() {
                status if status.is_success() || Some(status) == tolerated => return Ok(response),
                StatusCode::UNAUTHORIZED if attempt < ATTEMPTS && self.learn_challenge(&response) => {}
                StatusCode::INTERNAL_SERVER_ERROR if attempt < ATTEMPTS => {
                    std::thread::sleep(Duration::from_millis(50) * attempt);
                }
                _ => return Err(self.failure(response)),
            }
        }
    }

    fn authorize(&self, request: RequestBuilder, method: &Method, url: &Url) -> Result<RequestBuilder> {
        Ok(match (&self.credentials, &mut *self.challenge.lock()) {
            (Credentials::Bearer(token), _) => request.bearer_auth(token),
            (Credentials::Password { user, password }, Some(Challenge::Basic)) => {
                request.basic_auth(user, Some(password))
            }
            (Credentials::Password { user, password }, Some(Challenge::Digest(challenge))) => {
                let (target, method) =
                    (&url[Position::BeforePath..Position::AfterQuery], HttpMethod::from(method.as_str()));
                let context = AuthContext::new_with_method(user, password, target, None::<&[u8]>, method);
                let answer = challenge.respond(&context).map_err(|error| {
                    StoreError::Refused(format!(
                        "cannot answer the Digest challenge of {}: {error}",
                        self.name()
                    ))
                })?;
                request.header(header::AUTHORIZATION, answer.to_header_string())
            }
            _ => request,
        })
    }

    /// Whether the response has a challenge that the credentials can answer.
    fn learn_challenge(&self, response: &Response) -> bool {
        let offers =
            || response.headers().get_all(header::WWW_AUTHENTICATE).iter().filter_map(|v| v.to_str().ok());
        let digest = offers().find_map(|offer| digest_auth::parse(offer).ok()).map(Challenge::Digest);
        let is_basic = offers().any(|offer| offer.to_ascii_lowercase().contains("basic"));
        let challenge = digest.or(is_basic.then_some(Challenge::Basic)).filter(|_| self.uses_challenges());
        challenge.map(|challenge| *self.challenge.lock() = Some(challenge)).is_some()
    }

    fn failure(&self, response: Response) -> StoreError {
        let status = response.status();
        let answered = format!("{} answered {status}", self.name());
        if matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) {
            return StoreError::Refused(format!(
                "{answered}: check LDCRAWL_REMOTE_USER and LDCRAWL_REMOTE_PASSWORD, or LDCRAWL_REMOTE_TOKEN"
            ));
        }
        if status.is_redirection() {
            return StoreError::Refused(format!(
                "{answered}, and redirects are not followed: give the final URL"
            ));
        }
        let mut body = Vec::new();
        response.take(16 << 10).read_to_end(&mut body).ok();
        let mut text = String::from_utf8_lossy(&body).into_owned();
        if let Some(secret) = self.credentials.secret() {
            text = text.replace(secret, "***");
        }
        let excerpt: String =
            text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(400).collect();
        let message = if excerpt.is_empty() { answered } else { format!("{answered}: {}", inert(&excerpt)) };
        match status.as_u16() {
            408 | 500 | 502 | 504 => StoreError::Faulted(message),
            429 | 503.. => StoreError::Unavailable(message),
            _ => StoreError::Refused(message),
        }
    }
}

fn attach(request: RequestBuilder, payload: &Payload) -> Result<RequestBuilder> {
    Ok(match payload {
        Payload::Memory(bytes) => request.body(bytes.clone()),
        Payload::File(file) => {
            let (mut file, size) = (file.try_clone()?, file.metadata()?.len());
            file.rewind()?;
            let time = ANSWER_TIME + Duration::from_secs(size / SLOWEST_UPLOAD_BYTES_PER_SECOND);
            request.timeout(time).body(Body::sized(file, size))
        }
    })
}
