//! Limits on clients, TLS and shutdown.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::support::{Answer, Machine, PASSWORD, Server, assert_has, eventually, login_body, run};

#[test]
fn the_limit_on_headers_holds_beyond_the_usual_buffer() {
    let machine = Machine::new();
    let server = machine.serve("[ashlar]\nmax_header_bytes = 1000000");
    assert_eq!(server.send("GET /v3", &[&format!("X-Padding: {}", "a".repeat(990_000))], "").status, 200);
}

#[test]
fn slow_and_oversized_requests_are_cut_off() {
    let machine = Machine::new();
    let server = machine.serve("[ashlar]\nclient_timeout_seconds = 2\nmax_header_bytes = 8192");
    let padded = |bytes| server.send("GET /v3", &[&format!("X-Padding: {}", "a".repeat(bytes))], "").status;
    assert_eq!((padded(7000), padded(9000)), (200, 431));
    let repeated = |count| server.send("GET /v3", &vec!["A: b"; count], "").status;
    assert_eq!((repeated(90), repeated(101)), (200, 431));

    let request = server.request("POST /v3/auth/tokens", &[], &login_body(PASSWORD));
    let [silent, half_head, half_body] = [0, 30, request.len() - 5].map(|sent| {
        let mut stream = server.connect();
        stream.write_all(&request.as_bytes()[..sent]).unwrap();
        stream
    });
    for mut stream in [silent, half_head] {
        assert_eq!(stream.read(&mut [0]).unwrap(), 0);
    }
    assert_eq!(Answer::read(half_body).status, 400);
}

#[test]
fn a_connection_beyond_the_limit_waits_for_a_free_slot() {
    let machine = Machine::new();
    let server = machine.serve("[ashlar]\nclient_timeout_seconds = 2\nmax_connections = 1");
    let mut idle = server.connect();
    assert_eq!(server.get("/v3").status, 200);
    idle.set_nonblocking(true).unwrap();
    assert_eq!(idle.read(&mut [0]).ok(), Some(0), "both connections were open at once");
}

#[test]
fn shutdown_finishes_requests_in_flight() {
    let machine = Machine::new();
    let mut server = machine.serve("[ashlar]\nclient_timeout_seconds = 600\ndrain_seconds = 600");
    let body = login_body(PASSWORD);
    let request = server.request("POST /v3/auth/tokens", &["Expect: 100-continue"], &body);
    let (_idle, mut busy) = (server.connect(), server.connect());
    busy.write_all(request.strip_suffix(&body).unwrap().as_bytes()).unwrap();
    busy.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();

    server.signal("TERM");
    eventually(|| server.output().contains("shutting down"));
    assert!(TcpStream::connect(&server.address).is_err());
    busy.write_all(body.as_bytes()).unwrap();
    assert_eq!(Answer::read(busy).status, 201);
    assert!(server.wait().success());
}

#[test]
fn shutdown_gives_up_on_a_request_after_drain_seconds() {
    let machine = Machine::new();
    let mut server = machine.serve("[ashlar]\nclient_timeout_seconds = 600\ndrain_seconds = 1");
    let request = server.request("POST /v3/auth/tokens", &["Expect: 100-continue"], "{}");
    let mut stuck = server.connect();
    stuck.write_all(request.strip_suffix("{}").unwrap().as_bytes()).unwrap();
    stuck.read_exact(&mut [0]).unwrap();
    server.signal("TERM");
    assert!(server.wait().success());
    assert_has(&server.output(), "gave up on requests still in flight");
}

/// `GET /v3` by a client that trusts only this certificate.
fn get_trusting(server: &Server, certificate: &str) -> Option<Answer> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()).unwrap();
    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange")]
    let builder = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config = builder.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let connection =
        ClientConnection::new(Arc::new(config.with_no_client_auth()), "127.0.0.1".try_into().unwrap());
    let mut stream = StreamOwned::new(connection.unwrap(), server.connect());
    stream.write_all(server.request("GET /v3", &[], "").as_bytes()).ok()?;
    Some(Answer::read(stream))
}

#[test]
#[ignore = "needs openssl"]
fn https_follows_a_renewed_certificate_and_no_handshake_delays_shutdown() {
    let machine = Machine::new();
    let [old, new] = ["old", "new"].map(|name| {
        let arguments = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -keyout {name}.key \
             -out {name}.pem -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        );
        run(&mut machine.program("openssl", &arguments)).expect(0);
        machine.read(&format!("{name}.pem"))
    });
    let mut server = machine
        .serve("[ashlar]\ntls_cert_file = old.pem\ntls_key_file = old.key\nclient_timeout_seconds = 600");
    let _silent = server.connect();
    assert_has(&get_trusting(&server, &old).unwrap().body, &format!("https://{}/v3", server.address));
    assert!(get_trusting(&server, &new).is_none());

    fs::rename(machine.path("new.pem"), machine.path("old.pem")).unwrap();
    eventually(|| server.output().contains("keeping the old TLS certificate"));
    assert_eq!(get_trusting(&server, &old).unwrap().status, 200);

    fs::rename(machine.path("new.key"), machine.path("old.key")).unwrap();
    eventually(|| get_trusting(&server, &new).is_some());

    server.signal("TERM");
    assert!(server.wait().success() && !server.output().contains("gave up"));
}
