//! Names to addresses, looked up and refreshed on a thread of its own so that sending never waits for DNS.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, ToSocketAddrs};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub type Lookup = Arc<dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync>;

pub fn system_lookup() -> Lookup {
    Arc::new(|name| Ok((name, 0).to_socket_addrs()?.map(|address| address.ip()).collect()))
}

#[derive(Clone, Debug)]
pub enum Answer {
    Pending,
    Addresses(Arc<[IpAddr]>),
    Failed(String),
}

#[derive(Default)]
struct Cache {
    answers: HashMap<String, Answer>,
    /// The last error of each name whose refresh has failed.
    stale: HashMap<String, String>,
}

/// Its thread ends with the last clone.
#[derive(Clone)]
pub struct Resolver {
    cache: Arc<Mutex<Cache>>,
    requests: Sender<String>,
}

fn lock(cache: &Mutex<Cache>) -> MutexGuard<'_, Cache> {
    cache.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Resolver {
    pub fn start(lookup: Lookup, period: Duration) -> Self {
        let cache = Arc::<Mutex<Cache>>::default();
        let (requests, wanted) = mpsc::channel();
        let resolver = Self { cache: cache.clone(), requests };
        std::thread::spawn(move || {
            let mut refresh_at = Instant::now() + period;
            loop {
                let names = match wanted.recv_timeout(refresh_at.saturating_duration_since(Instant::now())) {
                    Ok(name) => vec![name],
                    Err(RecvTimeoutError::Disconnected) => return,
                    Err(RecvTimeoutError::Timeout) => {
                        refresh_at = Instant::now() + period;
                        lock(&cache).answers.keys().cloned().collect()
                    }
                };
                for name in names {
                    let found = lookup(&name);
                    lock(&cache).enter(name, found);
                }
            }
        });
        resolver
    }

    /// Never blocks. The first question about a name starts its look-up.
    pub fn answer(&self, host: &str) -> Answer {
        if let Ok(address) = host.parse() {
            return Answer::Addresses(Arc::new([address]));
        }
        let mut cache = lock(&self.cache);
        let answer = cache.answers.entry(host.to_owned()).or_insert_with(|| {
            let _ = self.requests.send(host.to_owned());
            Answer::Pending
        });
        answer.clone()
    }

    pub fn warnings(&self) -> Vec<String> {
        let warn = |(name, cause)| {
            format!("{name} could not be resolved again ({cause}), so its last addresses were kept")
        };
        lock(&self.cache).stale.iter().map(warn).collect()
    }
}

impl Cache {
    fn enter(&mut self, name: String, found: io::Result<Vec<IpAddr>>) {
        let found =
            found.and_then(|all| if all.is_empty() { Err(io::Error::other("no address")) } else { Ok(all) });
        match (found, self.answers.get(&name)) {
            (Ok(mut addresses), _) => {
                // Servers shuffle their answers, which would upset taking the addresses in turn.
                addresses.sort_unstable();
                addresses.dedup();
                self.answers.insert(name, Answer::Addresses(addresses.into()));
            }
            (Err(cause), Some(Answer::Addresses(_))) => _ = self.stale.insert(name, cause.to_string()),
            (Err(cause), _) => {
                _ = self.answers.insert(name.clone(), Answer::Failed(format!("{name}: {cause}")))
            }
        }
    }
}
