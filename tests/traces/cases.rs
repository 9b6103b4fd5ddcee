//! Files in the shapes of public ones that the first release read wrongly. `tests/data/traces/index.json` lists them.

use serde_json::Value;

use crate::{Sandbox, convert};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/traces");

struct Case {
    name: String,
    flags: String,
    bytes: Vec<u8>,
    expected: String,
}

fn cases() -> Vec<Case> {
    let read = |name: &Value| std::fs::read(format!("{FOLDER}/{}", name.as_str().unwrap())).unwrap();
    let index: Vec<Value> = serde_json::from_slice(&read(&"index.json".into())).unwrap();
    let case = |entry: &Value| Case {
        name: entry["file"].as_str().unwrap().into(),
        flags: shlex::try_join(entry["args"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()))
            .unwrap(),
        bytes: read(&entry["file"]),
        expected: String::from_utf8(read(&entry["expected"])).unwrap(),
    };
    assert_eq!(index.len(), 37);
    index.iter().map(case).collect()
}

#[test]
fn each_case_gives_its_expected_rows() {
    for Case { name, flags, bytes, expected } in cases() {
        let ran = Sandbox::new().write(&name, bytes).run(&format!("trace convert {name} {flags}"));
        assert_eq!(ran.out, expected, "{name}: {}", ran.notes);
    }
}

#[test]
fn so_does_each_text_as_windows_saves_it() {
    for Case { name, flags, bytes, expected } in cases() {
        let Ok(text) = String::from_utf8(bytes) else { continue };
        let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let ran = convert(&flags, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
        assert_eq!(ran.out, expected, "{name}: {}", ran.notes);
    }
}

#[test]
fn a_packed_file_that_is_cut_short_or_spoilt_is_refused_or_still_right() {
    for Case { name, bytes, expected, .. } in cases().split_off(30) {
        convert("", &bytes[..bytes.len() * 2 / 3]).refused(&["damaged or cut short"]);
        // Parquet has no checksum, nor need zstd have one, so there a changed byte may just be another number.
        let is_checked = !name.ends_with("parquet") && !name.ends_with("zst");
        for at in (8..bytes.len()).step_by(bytes.len() / 12) {
            let mut spoilt = bytes.clone();
            spoilt[at] ^= 0x55;
            let ran = convert("", spoilt);
            let is_sound = ran.code == 2 || (ran.code == 0 && (ran.out == expected || !is_checked));
            assert!(is_sound && !ran.notes.contains("panicked"), "{name} at {at}: {}", ran.notes);
        }
    }
}
