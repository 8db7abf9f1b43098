//! Reads and compiles what `opa build -t wasm` made.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::CStr;
use std::io::{self, Read};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use flate2::read::GzDecoder;
use parking_lot::Mutex;
use serde_json::{Map, Value};
use wasmtime::{Config, Engine, Linker, Memory, Module, Store, Strategy};

use crate::bundle::{MANIFEST, Provenance};
use crate::sources::digest;
use crate::{LoadError, Sources};

/// How long a policy runs before it lets other requests have the thread.
const TIME_SLICE: Duration = Duration::from_millis(2);

/// The built-ins that a module may ask of its host. opa-wasm accepts more, and fails only when they are called.
const HOST_BUILTINS: [&str; 16] = [
    "base64url.encode_no_pad",
    "crypto.sha256",
    "hex.decode",
    "hex.encode",
    "sprintf",
    "time.add_date",
    "time.clock",
    "time.date",
    "time.now_ns",
    "time.parse_duration_ns",
    "time.parse_rfc3339_ns",
    "time.weekday",
    "urlquery.decode",
    "urlquery.decode_object",
    "urlquery.encode",
    "urlquery.encode_object",
];

static ENGINE: LazyLock<Result<Engine, LoadError>> = LazyLock::new(|| {
    // The baseline compiler is what keeps a reload short.
    let engine = Engine::new(Config::new().strategy(Strategy::Winch).epoch_interruption(true));
    let engine = engine.map_err(LoadError::new)?;
    let clock = engine.clone();
    let tick = move || {
        loop {
            std::thread::sleep(TIME_SLICE);
            clock.increment_epoch();
        }
    };
    std::thread::Builder::new().name("wasm-clock".to_owned()).spawn(tick).map_err(LoadError::new)?;
    Ok(engine)
});

/// The module compiled last, by digest, so that a change of data alone compiles nothing.
static LAST_COMPILED: Mutex<Option<(String, Module)>> = Mutex::new(None);

pub(super) struct Compiled {
    pub module: Module,
    /// The bundle's data, under that of `policy_dir`.
    pub data: Map<String, Value>,
    pub digest: String,
    /// Those that it must be able to decide.
    pub operations: BTreeSet<&'static str>,
}

#[derive(Default)]
struct Bundle {
    code: Vec<u8>,
    data: Map<String, Value>,
    provenance: Option<Provenance>,
}

impl Bundle {
    fn read(path: &Path) -> io::Result<Self> {
        let bytes = std::fs::read(path)?;
        if bytes.starts_with(b"\0asm") {
            return Ok(Self { code: bytes, ..Self::default() });
        }
        let mut bundle = Self::default();
        for entry in tar::Archive::new(GzDecoder::new(bytes.as_slice())).entries()? {
            let (mut entry, mut content) = (entry?, Vec::new());
            entry.read_to_end(&mut content)?;
            match entry.path()?.to_string_lossy().trim_start_matches('/') {
                "policy.wasm" => bundle.code = content,
                "data.json" => bundle.data = serde_json::from_slice(&content)?,
                MANIFEST => bundle.provenance = Provenance::from_manifest(&content),
                _ => {}
            }
        }
        if bundle.code.is_empty() {
            return Err(io::Error::other(
                "the bundle has no policy.wasm; make it with `ashlar policy build`",
            ));
        }
        Ok(bundle)
    }
}

impl Compiled {
    pub fn load(path: &Path, sources: &Sources) -> Result<Self, LoadError> {
        let unreadable = |error| LoadError::at(path, format!("can't read a wasm module or bundle: {error}"));
        let Bundle { code, mut data, provenance } = Bundle::read(path).map_err(unreadable)?;
        // Rego that is configured but not compiled in would be ignored.
        if sources.has_overrides() {
            match provenance {
                Some(built) if built.rego == sources.rego_digest() => {}
                Some(_) => {
                    return Err(LoadError::at(
                        path,
                        "it was built from other Rego; run `ashlar policy build` again",
                    ));
                }
                None => {
                    tracing::warn!("{}: nothing shows that it was built with the overrides", path.display())
                }
            }
        }
        data.remove("runtime");
        data.extend(sources.data.clone());
        let code_digest = digest([code.as_slice()]);
        let module = compile(&code, &code_digest).map_err(|error| LoadError::at(path, error))?;
        let digest = digest([code_digest.as_bytes(), &serde_json::to_vec(&data).map_err(LoadError::new)?]);
        Ok(Self { module, data, digest, operations: sources.operations() })
    }
}

fn compile(code: &[u8], digest: &str) -> wasmtime::Result<Module> {
    let mut last = LAST_COMPILED.lock();
    if let Some((_, module)) = last.as_ref().filter(|(compiled, _)| compiled == digest) {
        return Ok(module.clone());
    }
    let module = Module::from_binary(&ENGINE.clone()?, code)?;
    if let Some(name) =
        host_builtins(&module)?.into_keys().find(|name| !HOST_BUILTINS.contains(&name.as_str()))
    {
        wasmtime::bail!("the wasm engine has no built-in `{name}`; the HTTP engine has all of OPA's");
    }
    *last = Some((digest.to_owned(), module.clone()));
    Ok(module)
}

/// Asks the module which built-ins it needs, which opa-wasm keeps to itself.
fn host_builtins(module: &Module) -> wasmtime::Result<BTreeMap<String, i32>> {
    let not_opa = || wasmtime::Error::msg("the module was not made by `opa build`");
    let mut store = Store::new(module.engine(), ());
    store.set_epoch_deadline(5000);
    let kind = module.imports().find_map(|import| import.ty().memory().cloned()).ok_or_else(not_opa)?;
    let memory = Memory::new(&mut store, kind)?;
    let mut linker = Linker::new(module.engine());
    linker.define(&store, "env", "memory", memory)?.define_unknown_imports_as_traps(module)?;
    let instance = linker.instantiate(&mut store, module)?;
    let table = instance.get_typed_func::<(), u32>(&mut store, "builtins")?.call(&mut store, ())?;
    let text = instance.get_typed_func::<u32, u32>(&mut store, "opa_json_dump")?.call(&mut store, table)?;
    let text = CStr::from_bytes_until_nul(memory.data(&store).get(text as usize..).ok_or_else(not_opa)?)?;
    Ok(serde_json::from_slice(text.to_bytes())?)
}
