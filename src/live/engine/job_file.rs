//! The scenario that a launcher's workers read. It may hold credentials, and a launcher may be killed at any moment.
//!
//! So the file is encrypted with a key that only the workers' command lines have, only its owner may read it, and a
//! small process removes it even if we are killed.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;

use crate::base::error::{Error, Place, Result};
use crate::base::input::{self, Source};

const KEY_BYTES: usize = 32;

pub struct JobFile {
    pub path: PathBuf,
    /// For the workers' `--job-key`.
    pub key: String,
    /// It waits for its input to close, which happens however this process ends.
    remover: Option<Child>,
}

fn cipher(key: &[u8]) -> Option<LessSafeKey> {
    UnboundKey::new(&AES_256_GCM, key).ok().map(LessSafeKey::new)
}

/// Each key seals one file only, so the nonce need not vary.
fn nonce() -> Nonce {
    Nonce::assume_unique_for_key([0; NONCE_LEN])
}

fn seal(text: &str) -> Option<(Vec<u8>, [u8; KEY_BYTES])> {
    let mut key = [0; KEY_BYTES];
    aws_lc_rs::rand::fill(&mut key).ok()?;
    let mut bytes = text.as_bytes().to_vec();
    cipher(&key)?.seal_in_place_append_tag(nonce(), Aad::empty(), &mut bytes).ok()?;
    Some((bytes, key))
}

/// Reads a job file as a worker.
pub fn open(path: &Path, key: &str) -> Result<Source> {
    let mut bytes = input::read_bytes(path)?;
    let cipher = BASE64.decode(key).ok().and_then(|key| cipher(&key));
    let text = cipher.and_then(|cipher| cipher.open_in_place(nonce(), Aad::empty(), &mut bytes).ok());
    let text = text.ok_or_else(|| {
        Error::input("the launcher's job file does not open with this key")
            .at(Place::file(path.display()))
            .help("leave out --job-key, which only --launcher gives to its workers")
    })?;
    Ok(Source::from_bytes(path, text))
}

impl JobFile {
    /// It goes into the working folder, which the workers share.
    pub fn write(text: &str) -> Result<Self> {
        let (bytes, key) =
            seal(text).ok_or_else(|| Error::environment("cannot encrypt the workers' job file"))?;
        let path = input::absolute(Path::new(&format!(".loadtide-job-{}.sealed", std::process::id())));
        let unwritable = |cause| Error::unwritable(&path, &cause);
        let mut file =
            OpenOptions::new().write(true).create_new(true).mode(0o600).open(&path).map_err(unwritable)?;
        let job = Self { path: path.clone(), key: BASE64.encode(key), remover: start_remover(&path) };
        file.write_all(&bytes).map_err(unwritable)?;
        Ok(job)
    }
}

/// Nothing where there is no shell, as in a bare container. A file that is then left behind is of no use to anyone.
fn start_remover(path: &Path) -> Option<Child> {
    let mut command = Command::new("sh");
    command.args(["-c", r#"read -r _; rm -f -- "$0""#]).arg(path);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    // In a group of its own it outlasts a signal to ours.
    command.process_group(0).spawn().ok()
}

impl Drop for JobFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
        if let Some(mut remover) = self.remover.take() {
            let _ = remover.kill();
            let _ = remover.wait();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_job_opens_only_with_its_key() {
        let (bytes, key) = seal("token = 'hunter2'").unwrap();
        assert!(!bytes.windows(7).any(|window| window == b"hunter2"));
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("job");
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(open(&path, &BASE64.encode(key)).unwrap().text, "token = 'hunter2'");
        assert!(open(&path, &BASE64.encode([7; KEY_BYTES])).is_err());
    }
}
