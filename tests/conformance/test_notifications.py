"""A real oslo.messaging listener gets Ashlar's audit notifications from a real RabbitMQ."""

import json
import re

import kombu
import pytest

from harness.client import TOKENS, password_body, unique
from harness.process import HOST, free_port, wait_until
from harness.rabbit import Epmd, Rabbit, listening
from harness.servers import Ashlar, Keystone


@pytest.fixture(scope="module")
def rabbit():
    with Epmd() as epmd, Rabbit(epmd) as server:
        yield server


def act(server):
    """Makes one event of each kind, and gives names for the ids that differ between servers."""
    admin = server.admin()
    token = admin.validate(admin.token)["token"]
    made = {"admin": token["user"], "admin's project": token["project"], "observer": token["catalog"][0]}
    made["domain"] = admin.create("domain", name="d")
    made["project"] = admin.create("project", name="p", domain_id=made["domain"]["id"])
    made["user"] = admin.create("user", name="u", password="secret")
    made["group"] = admin.create("group", name="g")
    made["role"] = admin.create("role", name="r")
    made["service"] = admin.create("service", type="compute")
    made["policy"] = admin.create("policy", "/v3/policies", type="t", blob="b")
    path = {kind: f"/v3/{kind}s/{resource['id']}" for kind, resource in made.items()}
    ids = {kind: resource["id"] for kind, resource in made.items()}

    admin.patch(path["project"], {"project": {"description": "x"}}).expect(200)
    for relation in (
        f"{path['group']}/users/{ids['user']}",
        f"{path['project']}/users/{ids['user']}/roles/{ids['role']}",
        f"{path['domain']}/groups/{ids['group']}/roles/{ids['role']}",
    ):
        admin.put(relation).expect(204)
        admin.delete(relation).expect(204)
    admin.post(TOKENS, password_body({"id": ids["user"]}, "wrong"), token=None).expect(401)
    change = {"user": {"original_password": "secret", "password": "another"}}
    admin.post(f"{path['user']}/password", change, token=None).expect(204)
    admin.patch(path["domain"], {"domain": {"enabled": False}}).expect(200)
    for kind in ("project", "user", "group", "role", "service", "domain"):
        admin.delete(path[kind]).expect(204)
    return ids


def comparable(message, ids):
    text = json.dumps(message)
    for name, id in ids.items():
        text = text.replace(id, f"<{name}>")
    text = re.sub(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", "<random>", text)
    return json.loads(re.sub(r"\d{4}-\d\d-\d\dT[\d:]{8}\.\d{6}\+0000", "<time>", text))


def shortfalls(expected, actual, where):
    """Ashlar's messages may say more than Keystone's, but nothing else."""
    if not isinstance(expected, dict) or not isinstance(actual, dict):
        return [] if expected == actual else [f"{where}: Keystone {expected!r}, Ashlar {actual!r}"]
    return [line for key in expected for line in shortfalls(expected[key], actual.get(key), f"{where} {key}")]


@pytest.mark.parametrize(("form", "driver"), [("cadf", "messagingv2"), ("basic", "messaging")])
def test_a_listener_hears_what_it_hears_from_keystone(rabbit, start, postgres, form, driver):
    heard = []
    for implementation in (Keystone, Ashlar):
        topic = unique()
        config = {
            "DEFAULT": {"notification_format": form, "notification_opt_out": "identity.policy.created"},
            "oslo_messaging_notifications": {"driver": driver, "transport_url": rabbit.url, "topics": topic},
        }
        with listening(rabbit, topic, "keystone", {}) as inbox:
            ids = act(start(implementation(config, database=postgres.create_database())))
            messages = [comparable(message, ids) for message in inbox.until("identity.domain.deleted")]
        # The two bootstrap in different orders.
        first_login = [message["event_type"] for message in messages].index("identity.authenticate")
        heard.append(messages[first_login:])

    keystone, ashlar = ([message["event_type"] for message in messages] for messages in heard)
    assert ashlar == keystone
    assert len(ashlar) > 20
    found = [line for pair in zip(*heard, strict=True) for line in shortfalls(*pair, pair[0]["event_type"])]
    password_change = "identity.user.updated payload initiator id: Keystone '<random>', Ashlar '<user>'"
    assert found == ([password_change] if form == "cadf" else [])


def test_notifications_outlast_a_broker_that_is_down(rabbit, start):
    topic, quorum = unique(), {"rabbit_quorum_queue": True}
    nodes = ",".join(f"guest:guest@{HOST}:{port}" for port in (free_port(), rabbit.tls_port))
    server = start(
        Ashlar(
            {
                "DEFAULT": {"transport_url": f"rabbit://{nodes}/", "control_exchange": "durable"},
                "oslo_messaging_notifications": {"driver": "messagingv2", "topics": topic},
                "oslo_messaging_rabbit": {"ssl": True, "ssl_ca_file": rabbit.certificate, **quorum},
            }
        )
    )
    admin = server.admin()
    made = [admin.create("region")["id"]]
    rabbit.stop()
    made += [admin.create("region")["id"] for _ in range(120)]
    rabbit.start()
    admin.delete(f"/v3/regions/{made[0]}").expect(204)

    with listening(rabbit, topic, "durable", quorum) as inbox:
        messages = inbox.until("identity.region.deleted")
    regions = [each["payload"]["resource_info"] for each in messages if ".region." in each["event_type"]]
    assert regions == ["RegionOne", *made, made[0]]
    assert "will try again" in server.log()
    assert "guest" not in server.log()


def test_a_queue_that_exists_with_other_properties_is_used(rabbit, start):
    topic = unique()
    options = {"driver": "messagingv2", "transport_url": rabbit.url, "topics": topic}
    with listening(rabbit, topic, "other", {"amqp_durable_queues": True}) as inbox:
        server = start(
            Ashlar({"DEFAULT": {"control_exchange": "other"}, "oslo_messaging_notifications": options})
        )
        region = server.admin().create("region")
        server.stop()
        by_bootstrap, by_request = (inbox.until("identity.region.created") for _ in range(2))
    assert by_bootstrap[0]["event_type"] == "identity.domain.created"
    assert by_request[-1]["payload"]["resource_info"] == region["id"]


def test_a_full_queue_holds_up_no_other_topic_and_no_event_comes_twice(rabbit, start):
    topic, unread = unique(), unique()
    options = {"driver": "messaging", "transport_url": rabbit.url, "topics": f"{topic},{unread}"}
    limits = {"x-max-length": 5, "x-overflow": "reject-publish"}
    with kombu.Connection(rabbit.url.replace("rabbit:", "amqp:")) as connection:
        full = kombu.Queue(f"{unread}.info", durable=False, queue_arguments=limits)(connection)
        full.declare()
        with listening(rabbit, topic, "keystone", {}) as inbox:
            admin = start(Ashlar({"oslo_messaging_notifications": options})).admin()
            made = [admin.create("project", name=unique())["id"] for _ in range(20)]
            admin.delete(f"/v3/projects/{made[0]}").expect(204)
            heard = inbox.until("identity.project.deleted")
        late = []

        def projects(messages):
            found = [each["payload"].get("resource_info") for each in messages]
            return [each for each in found if each in made]

        def has_all():
            while message := full.get(no_ack=True):
                late.append(message.payload)
            return len(projects(late)) > len(made)

        assert projects(heard) == [*made, made[0]]
        wait_until(has_all, "the full queue to get the rest", 60)
        assert sorted(projects(late)) == sorted(projects(heard))


def test_the_log_gets_one_line_for_each(start):
    server = start(Ashlar({"oslo_messaging_notifications": {"driver": "log"}}))
    server.admin().create("region", id="two\nlines\x85\u2028")
    server.stop()
    [line] = [line for line in server.log().splitlines() if "event_type" in line]
    assert json.loads(line[line.index("{") :])["payload"]["resource_info"] == "two\nlines\x85\u2028"
