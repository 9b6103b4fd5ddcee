//! Hashes of the files that a command names, by which an edit shows without a copy that might hold a credential.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use aws_lc_rs::digest::{Context, SHA256};

use super::input::{expand_environment, redact_command};

const BUFFER_BYTES: usize = 1 << 16;

/// Each file's SHA-256 in hexadecimal, by its name as the command has it.
pub type Hashes = BTreeMap<String, String>;

/// A file may be a word, the value of `--flag=FILE`, or a word of a shell's script. The command runs in `folder`.
pub fn hashes(words: &[String], folder: &Path) -> Hashes {
    let mut hashes = Hashes::new();
    // The names are stored, so only those count that a stored scenario has too.
    for word in redact_command(words) {
        let mut names = shlex::split(&word).unwrap_or_default();
        names.extend(word.split_once('=').map(|(_, value)| value.to_owned()));
        names.push(word);
        for name in names {
            let Ok(expanded) = expand_environment(&name) else { continue };
            let path = folder.join(expanded);
            if path.is_file()
                && let Ok(hash) = hash_of(&path)
            {
                hashes.insert(name, hash);
            }
        }
    }
    hashes
}

fn hash_of(path: &Path) -> io::Result<String> {
    let mut file = File::open(path)?;
    let mut hash = Context::new(&SHA256);
    let mut buffer = vec![0; BUFFER_BYTES];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hash.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect()),
            length => hash.update(&buffer[..length]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_found_in_words_flags_and_scripts_but_not_behind_a_credentials_flag() {
        let folder = tempfile::tempdir().unwrap();
        for name in ["a", "b", "c", "d"] {
            std::fs::write(folder.path().join(name), "abc").unwrap();
        }
        let words = ["sh", "a", "--rules=b", "python3 c", "--token", "d", "."].map(String::from);
        let hashes = hashes(&words, folder.path());
        assert_eq!(Vec::from_iter(hashes.keys()), ["a", "b", "c"]);
        assert_eq!(hashes["a"], "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    }
}
