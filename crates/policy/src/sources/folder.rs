//! Finds the policy files of a folder, and tells when they change.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::{LoadError, Settings};

/// Deeper than this, a symbolic link leads in a circle.
const MAX_DEPTH: usize = 24;

pub(crate) const DATA_FILES: [&str; 3] = ["data.json", "data.yaml", "data.yml"];

/// The Rego and data files under `root`, sorted, each with its relative path.
pub(crate) fn policy_files(root: &Path) -> Result<Vec<(String, PathBuf)>, LoadError> {
    let mut files = Vec::new();
    collect(root, "", &mut files)?;
    Ok(files)
}

fn collect(folder: &Path, prefix: &str, files: &mut Vec<(String, PathBuf)>) -> Result<(), LoadError> {
    if prefix.matches('/').count() > MAX_DEPTH {
        return Err(LoadError::at(
            folder,
            "folders are nested too deeply; does a symbolic link lead in a circle?",
        ));
    }
    for (name, path) in entries(folder)? {
        if path.is_dir() {
            collect(&path, &format!("{prefix}{name}/"), files)?;
        } else if name.ends_with(".rego") || DATA_FILES.contains(&name.as_str()) {
            files.push((format!("{prefix}{name}"), path));
        } else if !path.exists() {
            // It may have led to a folder of rules.
            return Err(LoadError::at(path, "the symbolic link leads nowhere"));
        }
    }
    Ok(())
}

/// Hidden names are left out: editors' scratch files, and the `..data` folders of a Kubernetes volume.
fn entries(folder: &Path) -> Result<Vec<(String, PathBuf)>, LoadError> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder).map_err(|error| LoadError::at(folder, error))? {
        let entry = entry.map_err(|error| LoadError::at(folder, error))?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with('.') {
            entries.push((name, entry.path()));
        }
    }
    entries.sort();
    Ok(entries)
}

/// The oslo.policy files in the order in which they apply, with folders expanded.
pub(crate) fn oslo_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>, LoadError> {
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            files.extend(entries(path)?.into_iter().map(|(_, file)| file).filter(|file| !file.is_dir()));
        } else {
            files.push(path.clone());
        }
    }
    Ok(files)
}

pub(crate) fn read(path: &Path) -> Result<String, LoadError> {
    let bytes = fs::read(path).map_err(|error| LoadError::at(path, error))?;
    ashlar_model::text::decode(&bytes).map_err(|error| LoadError::at(path, error))
}

/// Differs whenever a file that the policy is loaded from is written, replaced, added or removed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint(Result<Vec<(PathBuf, Option<Stamp>)>, LoadError>);

/// Inode, size, and time of the last change.
type Stamp = (u64, u64, i64, i64);

impl Fingerprint {
    /// Equals that of no files.
    pub fn unknown() -> Self {
        Self(Err(LoadError::new("")))
    }

    pub fn take(settings: &Settings) -> Self {
        let files = || {
            let mut files = oslo_files(&settings.oslo_policy_files)?;
            files.extend(settings.wasm_module.clone());
            if let Some(folder) = &settings.policy_dir {
                files.extend(policy_files(folder)?.into_iter().map(|(_, path)| path));
            }
            Ok(files)
        };
        let stamp = |path: PathBuf| {
            let stamp = fs::metadata(&path).ok().map(|m| (m.ino(), m.len(), m.ctime(), m.ctime_nsec()));
            (path, stamp)
        };
        Self(files().map(|files| files.into_iter().map(stamp).collect()))
    }
}
