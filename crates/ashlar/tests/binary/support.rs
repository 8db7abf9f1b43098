use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

pub const BINARY: &str = env!("CARGO_BIN_EXE_ashlar");
pub const PASSWORD: &str = "it's \"long\": #enough";
const PATIENCE: Duration = Duration::from_secs(120);

/// An empty working folder, in which commands run with a clean environment.
pub struct Machine(tempfile::TempDir);

pub struct Outcome {
    pub code: i32,
    pub text: String,
}

impl Machine {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let files = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> = files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn saved_password(&self) -> String {
        let clouds = self.read("ashlar-data/clouds.yaml");
        serde_json::from_str(clouds.lines().find_map(|line| line.trim().strip_prefix("password: ")).unwrap())
            .unwrap()
    }

    pub fn program(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command.env_clear().env("HOME", self.0.path()).env("PATH", "/usr/bin:/bin");
        command.env("OS_IDENTITY__PASSWORD_HASH_ROUNDS", "4").env("OS_ASHLAR__LISTEN", "127.0.0.1:0");
        command.env("OS_BOOTSTRAP_PASSWORD", PASSWORD);
        command
    }

    pub fn ashlar(&self, arguments: &str) -> Command {
        self.program(BINARY, arguments)
    }

    pub fn succeeds(&self, arguments: &str) -> String {
        run(&mut self.ashlar(arguments)).expect(0)
    }

    pub fn fails(&self, arguments: &str) -> String {
        run(&mut self.ashlar(arguments)).expect(1)
    }

    pub fn serve(&self, configuration: &str) -> Server {
        self.write("ashlar.conf", configuration);
        Server::start(&mut self.ashlar("serve --config-file ashlar.conf"))
    }
}

pub fn run(command: &mut Command) -> Outcome {
    let mut process = Server::spawn(command);
    Outcome { code: process.wait().code().unwrap(), text: process.output() }
}

impl Outcome {
    #[track_caller]
    pub fn expect(self, code: i32) -> String {
        assert_eq!(self.code, code, "{}", self.text);
        self.text
    }
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "the condition never held");
        sleep(Duration::from_millis(20));
    }
}

pub struct Server {
    process: Child,
    output: tempfile::NamedTempFile,
    pub address: String,
}

impl Server {
    pub fn spawn(command: &mut Command) -> Self {
        let output = tempfile::NamedTempFile::new().unwrap();
        let file = || File::options().append(true).open(&output).unwrap();
        let process = command.stdout(file()).stderr(file()).spawn().unwrap();
        Self { process, output, address: String::new() }
    }

    pub fn start(command: &mut Command) -> Self {
        let mut server = Self::spawn(command);
        eventually(|| {
            assert!(server.process.try_wait().unwrap().is_none(), "{}", server.output());
            let output = server.output();
            let line = output.split_once("Listening on ").and_then(|(_, rest)| rest.split_once('\n'));
            line.inspect(|(url, _)| server.address = url.split_once("://").unwrap().1.into()).is_some()
        });
        server
    }

    pub fn output(&self) -> String {
        fs::read_to_string(&self.output).unwrap()
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -s {name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually(|| self.process.try_wait().unwrap().is_some());
        self.process.wait().unwrap()
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    /// A request's text. `headers` are whole lines.
    pub fn request(&self, line: &str, headers: &[&str], body: &str) -> String {
        let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
        let (host, length) = (&self.address, body.len());
        format!(
            "{line} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\nContent-Type: application/json\r\n\
             Content-Length: {length}\r\n{headers}\r\n{body}"
        )
    }

    pub fn send(&self, line: &str, headers: &[&str], body: &str) -> Answer {
        let mut stream = self.connect();
        stream.write_all(self.request(line, headers, body).as_bytes()).unwrap();
        Answer::read(stream)
    }

    pub fn get(&self, path: &str) -> Answer {
        self.send(&format!("GET {path}"), &[], "")
    }

    pub fn log_in(&self, password: &str) -> Answer {
        self.send("POST /v3/auth/tokens", &[], &login_body(password))
    }

    /// The header that authenticates as the first user.
    pub fn admin(&self) -> String {
        format!("X-Auth-Token: {}", self.log_in(PASSWORD).header("x-subject-token").unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub fn login_body(password: &str) -> String {
    let admin = json!({"name": "admin", "domain": {"id": "default"}, "password": password});
    let scope = json!({"project": {"name": "admin", "domain": {"id": "default"}}});
    json!({"auth": {"identity": {"methods": ["password"], "password": {"user": admin}}, "scope": scope}})
        .to_string()
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    head: String,
    pub body: String,
}

impl Answer {
    pub fn read(mut stream: impl Read) -> Self {
        let mut bytes = Vec::new();
        // A refusal may be followed by a reset.
        let _ = stream.read_to_end(&mut bytes);
        let text = String::from_utf8(bytes).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Self { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}
