"""Debian's RabbitMQ on loopback, and an oslo.messaging listener on it."""

import queue
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import oslo_messaging
from oslo_config import cfg

from harness.client import Json
from harness.process import HOST, Command, Server, clean_environment, free_port, run, system_program


class Epmd(Server):
    """Erlang's port mapper. Left to itself, RabbitMQ would start one that outlives it."""

    def command(self) -> Command:
        return [system_program("epmd"), "-address", HOST, "-port", str(self.port)]


class Rabbit(Server):
    """Takes TLS connections on `tls_port`, with the self-signed `certificate`."""

    def __init__(self, epmd: Epmd) -> None:
        super().__init__()
        self.epmd = epmd
        self.tls_port = free_port()
        self.url = f"rabbit://guest:guest@{HOST}:{self.port}/"
        self.certificate, self.key = self.folder / "certificate.pem", self.folder / "key.pem"

    def prepare(self) -> None:
        request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=rabbit"]
        extensions = ["-addext", f"subjectAltName=IP:{HOST}", "-addext", "basicConstraints=CA:FALSE"]
        run([*request, *extensions, "-keyout", self.key, "-out", self.certificate])
        (self.folder / "rabbitmq.conf").write_text(
            f"listeners.tcp.1 = {HOST}:{self.port}\n"
            f"listeners.ssl.1 = {HOST}:{self.tls_port}\n"
            f"ssl_options.certfile = {self.certificate}\n"
            f"ssl_options.keyfile = {self.key}\n"
            f"distribution.listener.interface = {HOST}\n"
        )

    def command(self) -> Command:
        return ["/usr/lib/rabbitmq/bin/rabbitmq-server"]

    def process_options(self) -> dict[str, Any]:
        variables = {
            "HOME": self.folder,
            "ERL_EPMD_PORT": self.epmd.port,
            "ERL_EPMD_ADDRESS": HOST,
            "RABBITMQ_NODENAME": f"test{self.port}@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONFIG_FILE": self.folder / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": self.folder / "plugins",
            "RABBITMQ_MNESIA_BASE": self.folder / "data",
            "RABBITMQ_LOG_BASE": self.folder,
            "RABBITMQ_LOGS": "-",
        }
        return {"env": clean_environment({name: str(value) for name, value in variables.items()})}


class Inbox:
    """The endpoint that oslo.messaging calls."""

    def __init__(self) -> None:
        self.messages: queue.Queue[Json] = queue.Queue()

    def info(self, context: Json, publisher_id: str, event_type: str, payload: Json, metadata: Json) -> None:
        self.messages.put({"publisher_id": publisher_id, "event_type": event_type, "payload": payload})

    def until(self, event_type: str) -> list[Json]:
        """Takes the messages up to and including the next of this type."""
        taken: list[Json] = []
        while not taken or taken[-1]["event_type"] != event_type:
            taken.append(self.messages.get(timeout=90))
        return taken


@contextmanager
def listening(rabbit: Rabbit, topic: str, exchange: str, options: Mapping[str, object]) -> Iterator[Inbox]:
    """`options` are those of `[oslo_messaging_rabbit]`."""
    config = cfg.ConfigOpts()
    config([], default_config_files=[], default_config_dirs=[])
    transport = oslo_messaging.get_notification_transport(config, rabbit.url)
    for name, value in options.items():
        config.set_override(name, value, "oslo_messaging_rabbit")
    inbox, target = Inbox(), oslo_messaging.Target(topic=topic, exchange=exchange)
    listener = oslo_messaging.get_notification_listener(transport, [target], [inbox], executor="threading")
    listener.start(override_pool_size=1)
    try:
        yield inbox
    finally:
        listener.stop()
        listener.wait()
        transport.cleanup()
