use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use ashlar_policy::{Settings, Sources};

/// A real OPA server on a Unix socket, with the merged policy.
pub struct Opa {
    process: Child,
    pub url: String,
}

impl Opa {
    pub async fn start(folder: &Path, policy_dir: PathBuf) -> Self {
        let settings = Settings { policy_dir: Some(policy_dir), ..Settings::default() };
        let (exported, socket) = (folder.join("exported"), folder.join("opa.sock"));
        let sources = Sources::load(&settings, &ashlar_api::endpoints()).unwrap();
        sources.export(&exported, &serde_json::json!({})).unwrap();
        let url = format!("unix://{}", socket.display());
        let process = Command::new(std::env::var("OPA").expect("OPA must name the opa program"))
            .args(["run", "--server", "--skip-version-check", "--log-level=error", "--addr", &url])
            .arg(exported)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let mut opa = Self { process, url };
        while tokio::net::UnixStream::connect(&socket).await.is_err() {
            assert_eq!(opa.process.try_wait().unwrap(), None, "OPA did not start");
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        opa
    }

    /// `STOP` makes it hang, `CONT` resumes it and `KILL` ends it.
    pub fn signal(&self, name: &str) {
        let command = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
    }
}

impl Drop for Opa {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
