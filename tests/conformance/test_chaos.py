"""A short run of the cluster checker on each database, and proof that each of its checks can fail."""

import dataclasses

import pytest

from harness.chaos import runner
from harness.chaos.calls import Api
from harness.chaos.checks import Kind, check, check_effort
from harness.chaos.cluster import DATABASES
from harness.chaos.history import Story
from harness.chaos.model import DEFAULT
from harness.chaos.sender import Sender
from harness.chaos.stored import stored_facts
from harness.client import unique
from harness.databases import query

IN_DOUBT = [503, None]


@pytest.mark.parametrize("kind", DATABASES)
def test_a_run_under_faults_has_no_anomaly(kind):
    report = runner.run(kind, seconds=25, seed=1)
    assert not report.anomalies, "\n".join([*map(report.evidence, report.anomalies[:3]), report.summary()])


class Scene:
    """A true story on one node, in which a test then falsifies the history or the rows.

    It starts with a user who has a role on a project, and a token for it.
    """

    def __init__(self, ashlar, shared):
        self.url, self.config, self.sender = ashlar.database, ashlar.config, Sender([ashlar.port])
        self.story = Story(unique().replace("-", ""))
        self.api = Api(self.story, shared, ashlar.admin().token)
        self.before = stored_facts(self.url, self.config)
        self.user, self.project = self.label("user1"), self.label("project1")
        self.grant = ("grant", self.user, self.project, "red")
        self.token = ("token", self.label("token1"), self.user, self.project)
        self.do(self.new(self.user, password="first", option=True))
        self.do(self.new(self.project, (DEFAULT, DEFAULT), tags=("a", "b")))
        self.do(self.api.link(self.grant))
        self.do(self.api.log_in(self.token, "first"))

    def label(self, name):
        return f"{self.story.name}-{name}"

    def new(self, label, owners=(DEFAULT,), **fields):
        return self.api.create(label, owners, {"name": label, "enabled": True, **fields})

    def credential(self):
        return self.api.create(self.label("credential1"), (self.user,), {"blob": "secret"})

    def do(self, call):
        return self.sender.send(self.story, call, 0)

    def pretend(self, call, status):
        """Records a write that reaches no node."""
        operation = self.do(dataclasses.replace(call, method="GET", path="/v3", body=None, creates=None))
        operation.status = status
        return operation

    def repeat(self, read):
        """Records an earlier answer once more."""
        now = self.sender.now()
        self.story.operations.append(again := dataclasses.replace(read, start=now, end=now))
        return again

    def sql(self, statement):
        query(self.url, statement, user=self.api.id(self.user), project=self.api.id(self.project))

    def stored(self):
        return stored_facts(self.url, self.config, [self.story])

    def anomalies(self):
        return [anomaly.kind for anomaly in check([self.story], self.before, [self.stored()])]


@pytest.fixture(scope="module")
def shared(ashlar):
    return runner.shared_ids(ashlar.admin())


@pytest.fixture
def scene(ashlar, shared):
    scene = Scene(ashlar, shared)
    assert scene.anomalies() == []
    return scene


def overlap(first, second):
    second.start, first.end = first.start, second.end


def test_a_lost_create_is_found(scene):
    scene.pretend(scene.new(scene.label("user2")), 201)
    assert scene.anomalies() == [Kind.LOST]


def test_a_lost_password_is_found(scene):
    scene.pretend(scene.api.change_password(scene.user, "first", "second"), 204)
    scene.do(scene.api.update(scene.user, {"note": "later"}))
    assert scene.anomalies() == [Kind.LOST]


def test_the_loss_of_all_recent_writes_is_found(scene):
    scene.pretend(scene.api.unlink(scene.grant), 204)
    scene.pretend(scene.api.delete(scene.user), 204)
    assert scene.anomalies() == [Kind.LOST]


def test_a_refused_write_that_happened_is_found(scene):
    scene.do(scene.api.delete(scene.user)).status = 409
    assert scene.anomalies() == [Kind.REFUSED_APPLIED]


def test_a_refused_write_is_found_after_its_rows_are_gone(scene):
    scene.do(scene.api.update(scene.user, {"note": "refused"})).status = 409
    scene.do(scene.api.show(scene.user))
    scene.do(scene.api.delete(scene.user))
    assert scene.anomalies() == [Kind.REFUSED_APPLIED]


@pytest.mark.parametrize("status", IN_DOUBT)
def test_a_write_in_doubt_may_be_whole_or_absent(scene, status):
    scene.do(scene.new(label := scene.label("user2"), password="pw")).status = status
    del scene.story.ids[label]
    scene.pretend(scene.api.delete(scene.project), status)
    assert scene.anomalies() == []


@pytest.mark.parametrize("status", [200, *IN_DOUBT])
@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM project_tag WHERE project_id = :project AND name = 'd'",
        "DELETE FROM project_option WHERE project_id = :project",
        "UPDATE project SET enabled = true WHERE id = :project",
    ],
)
def test_half_an_update_is_found(scene, status, damage):
    fields = {"tags": ("c", "d"), "option": False, "enabled": False}
    scene.do(scene.api.update(scene.project, fields)).status = status
    scene.sql(damage)
    assert scene.anomalies() == [Kind.PARTIAL]


def test_half_a_delete_is_found(scene):
    scene.pretend(scene.api.delete(scene.user), 503)
    scene.sql("DELETE FROM assignment WHERE actor_id = :user")
    assert scene.anomalies() == [Kind.PARTIAL]


def test_half_an_application_credential_is_found(scene):
    label = scene.label("application_credential1")
    scene.do(scene.api.create_application_credential(label, scene.token, "red")).status = None
    assert scene.anomalies() == []
    scene.sql("DELETE FROM application_credential_role")
    assert scene.anomalies() == [Kind.PARTIAL]


def test_a_grant_that_outlives_its_project_is_found(scene):
    scene.pretend(scene.api.delete(scene.project), 204)
    scene.sql("DELETE FROM project_tag WHERE project_id = :project")
    scene.sql("DELETE FROM project WHERE id = :project")
    assert scene.anomalies() == [Kind.ORPHAN]


def test_a_row_of_nobody_is_found(scene):
    scene.sql("INSERT INTO project_tag VALUES ('gone', 'tag')")
    assert scene.anomalies() == [Kind.ORPHAN]


def test_a_credential_is_an_orphan_only_if_it_came_before_the_delete(scene):
    delete, create = scene.do(scene.api.delete(scene.user)), scene.do(scene.credential())
    assert scene.anomalies() == []
    (create.start, create.end), (delete.start, delete.end) = (
        (delete.start, delete.end),
        (create.start, create.end),
    )
    assert scene.anomalies() == [Kind.ORPHAN]
    overlap(create, delete)
    assert scene.anomalies() == []


@pytest.mark.parametrize(
    "write",
    [
        lambda scene: scene.api.revoke(scene.token),
        lambda scene: scene.api.unlink(scene.grant),
        lambda scene: scene.api.link((*scene.grant[:3], "green")),
        lambda scene: scene.api.change_password(scene.user, "first", "second"),
        lambda scene: scene.api.update(scene.user, {"enabled": False}),
        lambda scene: scene.api.update(scene.project, {"enabled": False}),
    ],
    ids=["revoke", "ungrant", "grant", "password", "disable user", "disable project"],
)
def test_a_validation_is_stale_only_if_it_began_after_the_answer(scene, write):
    old = scene.do(scene.api.validate(scene.token))
    written = scene.do(write(scene))
    scene.do(scene.api.validate(scene.token))
    assert scene.anomalies() == []
    stale = scene.repeat(old)
    assert scene.anomalies() == [Kind.STALE_VALIDATION]
    stale.start = written.start
    assert scene.anomalies() == []


def test_a_stale_read_is_found(scene):
    old = scene.do(scene.api.show(scene.project))
    scene.do(scene.api.update(scene.project, {"tags": ("c",)}))
    scene.repeat(old)
    assert scene.anomalies() == [Kind.STALE_READ]


def test_a_node_that_never_hears_of_a_write_in_doubt_is_found(scene):
    old = scene.do(scene.api.try_password(scene.user, "first"))
    scene.do(scene.api.update(scene.user, {"password": "second"})).status = None
    scene.repeat(old)
    scene.story.settled = scene.sender.now()
    assert scene.anomalies() == []
    scene.repeat(old)
    assert scene.anomalies() == [Kind.STALE_READ]


def test_two_winners_of_a_race_are_found(scene):
    child = scene.new(scene.label("project2"), (DEFAULT, scene.project))
    overlap(scene.do(scene.api.delete(scene.project)), scene.pretend(child, 201))
    assert scene.anomalies() == [Kind.NO_ORDER]


def test_a_refusal_needs_a_cause(scene):
    assert scene.do(scene.new(scene.label("user2"), name=scene.user)).status == 409
    assert scene.anomalies() == []
    scene.pretend(scene.api.delete(scene.user), 409)
    assert scene.anomalies() == [Kind.WRONG_REFUSAL]


def test_members_that_differ_are_found(scene):
    behind = scene.stored()
    scene.do(scene.api.unlink(scene.grant))
    anomalies = check([scene.story], scene.before, [scene.stored(), behind])
    assert [anomaly.kind for anomaly in anomalies] == [Kind.DIVERGED]


def test_a_run_needs_work_and_faults(scene):
    done = scene.story.operations
    failed = [dataclasses.replace(operation, status=503) for operation in done]
    assert not check_effort(done, faults=1, seconds=1)
    assert check_effort(done, faults=0, seconds=1)
    assert check_effort(done, faults=1, seconds=60)
    assert check_effort(done + failed * 2, faults=1, seconds=1)
