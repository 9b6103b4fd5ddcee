//! Services and messages from `.proto` files, or from the sets of descriptors that protoc writes.

use std::path::{Path, PathBuf};

use prost_reflect::DescriptorPool;

use crate::base::error::{Error, Place, Result};
use crate::base::input::{absolute, read_bytes};

pub fn read_files(files: &[PathBuf], import_folders: &[PathBuf]) -> Result<DescriptorPool> {
    let mut pool = DescriptorPool::new();
    for path in files {
        let mut descriptors = read_bytes(path)?;
        let place = || Place::file(path.display());
        if path.extension().is_some_and(|extension| extension == "proto") {
            // Only this form of the error has its line.
            descriptors = compile(path, import_folders).map_err(|fault| {
                let help = if fault.is_file_not_found() {
                    "name the folder of its imports with --proto-path"
                } else {
                    "correct it"
                };
                Error::input(format!("{fault:?}")).at(place()).help(help)
            })?;
        }
        pool.decode_file_descriptor_set(&descriptors[..]).map_err(|fault| {
            Error::input(format!("the file's descriptors cannot be used: {fault}"))
                .at(place())
                .help("give a file that ends in .proto, or one from `protoc --include_imports -o FILE`")
        })?;
    }
    Ok(pool)
}

/// Imports are written from the root of a tree of files, which is one of the folders around this one.
fn compile(path: &Path, import_folders: &[PathBuf]) -> Result<Vec<u8>, protox::Error> {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| absolute(path));
    let path = real(path);
    let around = path.ancestors().skip(1).map(Path::to_owned);
    let mut compiler = protox::Compiler::new(import_folders.iter().map(|folder| real(folder)).chain(around))?;
    Ok(compiler.include_imports(true).open_file(&path)?.encode_file_descriptor_set())
}
