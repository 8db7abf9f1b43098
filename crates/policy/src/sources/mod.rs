//! The merged policy: the defaults, translated oslo.policy files over them, and `policy_dir` over those.

pub(crate) mod data;
pub(crate) mod engines;
pub(crate) mod folder;
mod lookup;
pub(crate) mod question;
pub(crate) mod validate;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock, OnceLock};

use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use crate::syntax::{Definition, Outline};
use crate::{Endpoint, EngineKind, LoadError, Settings, endpoints_document, oslo};

/// The files of `policy/`: relative path and text.
pub(crate) const DEFAULTS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/defaults.rs"));

/// Shared by every load, and parsed only when a decision or an override needs them.
static DEFAULT_MODULES: LazyLock<Vec<Arc<Module>>> = LazyLock::new(|| {
    let module = |&(path, text): &(&str, &'static str)| {
        let package = text.lines().find_map(|line| line.strip_prefix("package ")).unwrap_or_default();
        Arc::new(Module {
            path: path.to_owned(),
            file: format!("(default) {path}"),
            text: text.into(),
            package: package.trim().to_owned(),
            is_default: true,
            outline: OnceLock::new(),
        })
    };
    DEFAULTS.iter().map(module).collect()
});

pub(crate) struct Module {
    /// Its place in the merged tree.
    pub path: String,
    /// What messages call it.
    pub file: String,
    pub text: Cow<'static, str>,
    /// As in `identity.get_user`.
    pub package: String,
    pub is_default: bool,
    outline: OnceLock<Result<Outline, LoadError>>,
}

impl Module {
    pub fn parse(path: String, file: String, text: String) -> Result<Arc<Self>, LoadError> {
        let outline = Outline::parse(&file, &text)?;
        let package = below_data(&outline.package);
        Ok(Arc::new(Self {
            path,
            file,
            text: text.into(),
            package,
            is_default: false,
            outline: Ok(outline).into(),
        }))
    }

    pub fn outline(&self) -> Result<&Outline, LoadError> {
        self.outline.get_or_init(|| Outline::parse(&self.file, &self.text)).as_ref().map_err(Clone::clone)
    }

    pub fn error(&self, line: u32, message: impl std::fmt::Display) -> LoadError {
        LoadError(format!("{}:{line}: {message}", self.file))
    }
}

fn below_data(path: &[String]) -> String {
    path.get(1..).unwrap_or_default().join(".")
}

/// Whether one dotted path is the other or lies under it.
fn overlap(a: &str, b: &str) -> bool {
    let under = |inner: &str, outer: &str| {
        outer.is_empty()
            || inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    under(a, b) || under(b, a)
}

/// The policy that every engine runs.
#[derive(Clone)]
pub struct Sources {
    pub(crate) modules: Vec<Arc<Module>>,
    /// The data files and `data.endpoints`.
    pub(crate) data: Map<String, Value>,
    /// The `*_test.rego` files of `policy_dir`, by relative path. Only `ashlar policy test` reads them.
    pub(crate) tests: Vec<(String, std::path::PathBuf)>,
    pub(crate) endpoints: Vec<Endpoint>,
}

impl Sources {
    /// Reads and merges the sources, and checks that the configured engine can run them.
    pub fn load(settings: &Settings, endpoints: &[Endpoint]) -> Result<Self, LoadError> {
        let mut sources = Self {
            modules: DEFAULT_MODULES.clone(),
            data: Map::new(),
            tests: Vec::new(),
            endpoints: endpoints.to_vec(),
        };
        let translation = translate_oslo(&settings.oslo_policy_files, &settings.oslo_options)?;
        translation.warnings.iter().for_each(|warning| tracing::warn!("oslo.policy {warning}"));
        let translated = translation.files.into_iter().map(|(path, text)| {
            let file = format!("(from oslo.policy) {path}");
            Module::parse(path, file, text)
        });
        sources.overlay(translated.collect::<Result<_, _>>()?)?;

        let mut overrides = Vec::new();
        for (path, file) in
            settings.policy_dir.as_deref().map(folder::policy_files).transpose()?.unwrap_or_default()
        {
            if path.ends_with("_test.rego") {
                sources.tests.push((path, file));
            } else if path.ends_with(".rego") {
                overrides.push(Module::parse(path, file.display().to_string(), folder::read(&file)?)?);
            } else {
                data::add_file(&mut sources.data, &path, &file)?;
            }
        }
        sources.overlay(overrides)?;
        sources.data.insert("endpoints".to_owned(), endpoints_document(endpoints));
        data::site_roles(&sources.data)?;
        if sources.has_overrides() || sources.data.len() > 1 {
            sources.validate(settings.engine_kind()? == EngineKind::Embedded)?;
        }
        Ok(sources)
    }

    /// A module replaces the one at its path and, if it defines `allow`, the package of its name.
    pub(crate) fn overlay(&mut self, layer: Vec<Arc<Module>>) -> Result<(), LoadError> {
        for module in &layer {
            let replaces_package = module.outline()?.definition("allow").is_some();
            self.modules.retain(|old| {
                old.path != module.path && !(replaces_package && old.package == module.package)
            });
        }
        self.modules.extend(layer);
        self.modules.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(())
    }

    pub(crate) fn operations(&self) -> BTreeSet<&'static str> {
        self.endpoints
            .iter()
            .flat_map(|endpoint| &endpoint.operations)
            .map(|operation| operation.name)
            .collect()
    }

    pub(crate) fn has_overrides(&self) -> bool {
        self.modules.iter().any(|module| !module.is_default)
    }

    /// Every definition, with its module.
    pub(crate) fn definitions(&self) -> Result<Vec<(&Module, &Definition)>, LoadError> {
        definitions(self.modules.iter().map(AsRef::as_ref))
    }

    /// The modules of these packages, and of all packages that they may refer to.
    pub(crate) fn closure(&self, packages: &[&str]) -> Result<Vec<&Module>, LoadError> {
        let mut by_package: BTreeMap<&str, Vec<&Module>> = BTreeMap::new();
        for module in &self.modules {
            by_package.entry(&module.package).or_default().push(module);
        }
        let mut found: Vec<&Module> =
            packages.iter().filter_map(|name| by_package.remove(name)).flatten().collect();
        let (mut next, mut seen) = (0, BTreeSet::new());
        while let Some(&module) = found.get(next) {
            next += 1;
            for rule in &module.outline()?.rules {
                for reference in rule.references.iter().chain(rule.calls.iter().map(|call| &call.target)) {
                    let is_data = reference.path.first().is_some_and(|root| root == "data");
                    if is_data && !reference.is_bare && seen.insert(&reference.path) {
                        let path = below_data(&reference.path);
                        found.extend(
                            by_package.extract_if(.., |name, _| overlap(name, &path)).flat_map(|(_, m)| m),
                        );
                    }
                }
            }
        }
        Ok(found)
    }

    /// What a decision on this operation may run.
    pub(crate) fn for_operation(&self, operation: &str) -> Result<Vec<&Module>, LoadError> {
        self.closure(&[&format!("identity.{operation}"), "site"])
    }

    /// Whether a decision on this operation may depend on `input.request.headers`.
    pub fn reads_headers(&self, operation: &str) -> Result<bool, LoadError> {
        let rules = definitions(self.for_operation(operation)?)?;
        let mut inputs = rules.iter().flat_map(|(_, rule)| rule.inputs());
        Ok(inputs.any(|(fields, _)| overlap(&fields.join("."), "request.headers")))
    }

    /// `data` as policies see it.
    pub(crate) fn document(&self, runtime: &Value) -> Value {
        let mut data = self.data.clone();
        data.insert("runtime".to_owned(), runtime.clone());
        data.into()
    }

    /// Names the Rego, without the data.
    pub(crate) fn rego_digest(&self) -> String {
        digest(self.modules.iter().flat_map(|module| [module.path.as_bytes(), module.text.as_bytes()]))
    }

    /// Names the Rego and the data, apart from `data.runtime`.
    pub(crate) fn digest(&self) -> String {
        digest([self.rego_digest().as_bytes(), &serde_json::to_vec(&self.data).unwrap_or_default()])
    }
}

pub(crate) fn definitions<'a>(
    modules: impl IntoIterator<Item = &'a Module>,
) -> Result<Vec<(&'a Module, &'a Definition)>, LoadError> {
    let mut all = Vec::new();
    for module in modules {
        all.extend(module.outline()?.rules.iter().map(|rule| (module, rule)));
    }
    Ok(all)
}

pub(crate) fn digest<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.len() as u64).to_be_bytes());
        hash.update(part);
    }
    hash.finalize().iter().take(10).map(|byte| format!("{byte:02x}")).collect()
}

/// Rego overrides, by relative path, that do what these oslo.policy files and folders do.
pub fn translate_oslo(
    paths: &[std::path::PathBuf],
    options: &oslo::Options,
) -> Result<oslo::Translation, LoadError> {
    let read = |file: std::path::PathBuf| Ok((file.display().to_string(), folder::read(&file)?));
    let files = folder::oslo_files(paths)?.into_iter().map(read).collect::<Result<Vec<_>, LoadError>>()?;
    oslo::translate(&files, options).map_err(LoadError::new)
}
