//! How a Job's pods get the scenario's files: in ConfigMaps that a plain `kubectl apply` can take.
//!
//! `kubectl apply` copies each object as JSON into an annotation, and an object's annotations may hold 256 KiB.
//! Files that are too much for one such ConfigMap are cut into pieces, which the pod joins before it starts.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use crate::base::error::{Error, Result};
use crate::study::archive::StoredFile;

/// Where the pod's container finds the files, and the volume that has them.
pub const MOUNT: &str = "/scenario";
pub const VOLUME: &str = "scenario";

const PIECES_MOUNT: &str = "/pieces";
/// ConfigMaps live in the cluster's own database, which is no place for bulk. This is Kubernetes' limit for one.
const MAX_TOTAL_BYTES: usize = 1 << 20;
/// The annotations' 256 KiB, less room for the object's metadata.
const MAX_CONTENT_BYTES: usize = 248 << 10;
/// In Base64 this makes 240 KiB.
const PIECE_BYTES: usize = 180 << 10;
/// Its arguments are the folder of the pieces, that of the result, and the files' paths below both.
const JOIN: &str = r#"set -e; from=$1; to=$2; shift 2; for name; do file=$to/$name; mkdir -p "${file%/*}"; cat "$from/$name"/* >"$file"; done"#;

pub struct Delivery {
    /// The name and the content of each.
    pub config_maps: Vec<(String, Value)>,
    pub volumes: Vec<Value>,
    /// The command and the mounts of the container that must run first, if there are pieces to join.
    pub joiner: Option<Value>,
}

/// `name` is that of the ConfigMap. Several are numbered after it.
pub fn deliver(name: &str, files: &[StoredFile]) -> Result<Delivery> {
    if files.iter().map(|file| file.bytes.len()).sum::<usize>() > MAX_TOTAL_BYTES {
        return Err(Error::input("the scenario's files are larger than the 1 MiB that a Job can be given")
            .help("fit a model to the trace with `model extract`"));
    }
    let whole = whole(name, files);
    let fits = whole.config_maps.iter().all(|(_, content)| size_in_annotation(content) <= MAX_CONTENT_BYTES);
    Ok(if fits { whole } else { in_pieces(name, files) })
}

/// An upper bound. kubectl writes each of these characters as six, such as `\u003c`.
fn size_in_annotation(content: &Value) -> usize {
    let json = content.to_string();
    let widened = json.matches(['<', '>', '&', '\u{2028}', '\u{2029}']).count()
        + json.matches("\\b").count()
        + json.matches("\\f").count();
    json.len() + 5 * widened
}

fn whole(name: &str, files: &[StoredFile]) -> Delivery {
    let mut content = json!({"data": {}, "binaryData": {}});
    let mut items = Vec::new();
    for (index, file) in files.iter().enumerate() {
        let key =
            format!("{index}-{}", file.name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-"));
        match str::from_utf8(&file.bytes) {
            Ok(text) => content["data"][&key] = text.into(),
            Err(_) => content["binaryData"][&key] = BASE64_STANDARD.encode(&file.bytes).into(),
        }
        items.push(json!({"key": key, "path": file.name}));
    }
    Delivery {
        config_maps: vec![(name.to_owned(), content)],
        volumes: vec![json!({"name": VOLUME, "configMap": {"name": name, "items": items}})],
        joiner: None,
    }
}

struct Piece {
    key: String,
    /// In a folder that has the file's path, with a name that sorts it into its place.
    path: String,
    base64: String,
}

/// The pieces of all files, in groups that each fit a ConfigMap.
fn cut(files: &[StoredFile]) -> Vec<Vec<Piece>> {
    let mut groups = Vec::new();
    let mut group = Vec::new();
    let mut filled = 0;
    for (index, file) in files.iter().enumerate() {
        let mut chunks: Vec<&[u8]> = file.bytes.chunks(PIECE_BYTES).collect();
        if chunks.is_empty() {
            chunks.push(&[]);
        }
        for (number, bytes) in chunks.into_iter().enumerate() {
            let piece = Piece {
                key: format!("{index}-{number}"),
                path: format!("{}/{number:03}", file.name),
                base64: BASE64_STANDARD.encode(bytes),
            };
            let size = piece.key.len() + piece.base64.len() + r#""":"","#.len();
            if filled + size > MAX_CONTENT_BYTES {
                groups.push(std::mem::take(&mut group));
                filled = 0;
            }
            filled += size;
            group.push(piece);
        }
    }
    groups.push(group);
    groups
}

fn in_pieces(name: &str, files: &[StoredFile]) -> Delivery {
    let mut config_maps = Vec::new();
    let mut sources = Vec::new();
    for (index, group) in cut(files).into_iter().enumerate() {
        let name = format!("{name}-{}", index + 1);
        let mut content = json!({"binaryData": {}});
        let mut items = Vec::new();
        for piece in group {
            content["binaryData"][&piece.key] = piece.base64.into();
            items.push(json!({"key": piece.key, "path": piece.path}));
        }
        sources.push(json!({"configMap": {"name": name, "items": items}}));
        config_maps.push((name, content));
    }
    let mut command = ["sh", "-c", JOIN, "join", PIECES_MOUNT, MOUNT].map(str::to_owned).to_vec();
    // The kubelet would fill `$(NAME)` from the environment, and reads `$$` as `$`.
    command.extend(files.iter().map(|file| file.name.replace('$', "$$")));
    let mounts = json!([
        {"name": "pieces", "mountPath": PIECES_MOUNT, "readOnly": true},
        {"name": VOLUME, "mountPath": MOUNT},
    ]);
    Delivery {
        config_maps,
        volumes: vec![
            json!({"name": VOLUME, "emptyDir": {}}),
            json!({"name": "pieces", "projected": {"sources": sources}}),
        ],
        joiner: Some(json!({"name": "join", "command": command, "volumeMounts": mounts})),
    }
}
