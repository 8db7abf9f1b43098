"""Seeded clients. Each tells one story after another: a few resources, written and read on random nodes."""

import itertools
import random
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from harness.chaos.calls import FIELDS, Api, Call
from harness.chaos.history import Operation, Outcome, Story
from harness.chaos.model import DEFAULT, EMPTY, ROLES, SYSTEM, Fact, State, kind_of, observe
from harness.chaos.sender import Sender

NODES = 3
RACE_SHARE = 0.35
RACE_SPREAD_SECONDS = 0.012


class NoCandidate(Exception):
    """The story has nothing yet that the move could be about."""


class InDoubt(Exception):
    """Ends a story, so that no later write hides what became of this one."""


class Teller:
    """Tells one story. Its `state` only guides the choice of calls: the checks work out their own."""

    def __init__(self, api: Api, sender: Sender, seed: str) -> None:
        self.api, self.story, self.sender = api, api.story, sender
        self.random = random.Random(seed)
        self.state = EMPTY
        self.domain = DEFAULT
        self.tokens: list[Fact] = []
        self.open_questions: list[Call] = []
        """Reads that show what became of the writes in doubt."""
        self._numbers = itertools.count()

    def tell(self, stop: threading.Event) -> None:
        try:
            if self.random.random() < 0.5:
                self._step(self._create("domain"))
                self.domain = self._pick("domain")
            self._step(self._create("user"))
            self._step(self._create("project"))
            if self.random.random() < 0.7:
                user, project = self._pick("user"), self._pick("project")
                self._step(self.api.link(("grant", user, project, ROLES[0])))
                self._step(self._log_in())
            for _ in range(self.random.randint(2, 16)):
                if stop.is_set():
                    break
                self._step(*self._next_calls())
        except InDoubt:
            time.sleep(0.5)
        except NoCandidate:
            pass

    def _new(self, word: str) -> str:
        return f"{self.story.name}-{word}{next(self._numbers)}"

    def _choose(self, candidates: Sequence[Any]) -> Any:
        if not candidates:
            raise NoCandidate
        return self.random.choice(candidates)

    def _pick(self, *kinds: str) -> str:
        """Now and then a deleted one, to be refused."""
        known = [label for label in self.api.owners if label in self.story.ids and kind_of(label) in kinds]
        if self.random.random() < 0.95:
            known = [label for label in known if ("exists", label) in self.state]
        return str(self._choose(known))

    def _held(self, *relations: str) -> Fact:
        return tuple(self._choose([fact for fact in self.state if fact[0] in relations]))

    def _value(self, kind: str, field: str) -> Any:
        if field == "option":
            return self.random.choice([True, False] if kind == "user" else [False, None])
        if field == "tags":
            return tuple(sorted(self._new("tag") for _ in range(3)))
        return self._new(field)

    def _create(self, kind: str, name: str | None = None) -> Call:
        fields = {field: True if field == "enabled" else self._value(kind, field) for field in FIELDS[kind]}
        fields = {field: value for field, value in fields.items() if value is not None}
        owners: tuple[str, ...] = () if kind == "domain" else (self.domain,)
        if kind == "project":
            tops = [label for label, above in self.api.owners.items() if above == (self.domain,) * 2]
            owners += (self.random.choice([self.domain, *(top for top in tops if top in self.story.ids)]),)
        elif kind == "credential":
            owners = (self._pick("user"), *([self._pick("project")] if self.random.random() < 0.5 else []))
        return self.api.create(self._new(kind), owners, fields | ({"name": name} if name else {}))

    def _update(self, label: str) -> Call:
        kind = kind_of(label)
        chosen = self.random.sample(FIELDS[kind], self.random.randint(1, len(FIELDS[kind])))
        fields = {field: self._value(kind, field) for field in chosen}
        if "enabled" in fields:
            fields["enabled"] = not self.state.get(("enabled", label)) or self.random.random() < 0.4
        names = [name for fact, name in self.state.items() if fact[0] == "name" and kind_of(fact[1]) == kind]
        if "name" in fields and names and self.random.random() < 0.2:
            fields["name"] = self.random.choice(names)
        return self.api.update(label, fields)

    def _grant(self) -> Call:
        target = self._pick("project") if self.random.random() < 0.7 else self._choose([self.domain, SYSTEM])
        return self.api.link(("grant", self._pick("user", "group"), target, self.random.choice(ROLES)))

    def _password(self, user: str) -> str:
        return str(self.state.get(("password", user), "forgotten"))

    def _change_password(self) -> Call:
        user = self._pick("user")
        return self.api.change_password(user, self._password(user), self._new("password"))

    def _log_in(self) -> Call:
        user = self._pick("user")
        granted = [fact[2] for fact in self.state if fact[0] == "grant" and kind_of(fact[2]) == "project"]
        token = ("token", self._new("token"), user, self.random.choice(granted or [""]))
        self.tokens.append(token)
        return self.api.log_in(token, self._password(user))

    def _delegate(self) -> Call:
        token = self._choose([fact for fact in self.state if fact[0] == "token" and fact[3]])
        role = self.random.choices(ROLES, [4, 1])[0]
        return self.api.create_application_credential(self._new("application_credential"), token, role)

    def _any_write(self, wanted: Callable[[Call], bool] = lambda _: True) -> Call:
        moves: list[tuple[int, Callable[[], Call]]] = [
            (2, lambda: self._create("user")),
            (4, lambda: self._create("project")),
            (4, lambda: self._create("group")),
            (3, lambda: self._create("credential")),
            (6, self._delegate),
            (7, lambda: self._update(self._pick("user", "project", "group", "domain", "credential"))),
            (4, lambda: self.api.delete(self._pick(*FIELDS))),
            (5, self._grant),
            (6, lambda: self.api.link(("member", self._pick("user"), self._pick("group")))),
            (4, lambda: self.api.unlink(self._held("grant", "member"))),
            (2, self._change_password),
            (3, self._log_in),
            (6, lambda: self.api.revoke(self._held("token"))),
        ]
        for _, move in self.random.choices(moves, [weight for weight, _ in moves], k=100):
            try:
                if wanted(call := move()):
                    return call
            except NoCandidate:
                continue
        raise NoCandidate

    def _next_calls(self) -> list[Call]:
        if ("exists", self.domain) not in self.state:
            raise NoCandidate
        if self.random.random() > RACE_SHARE:
            return [self._any_write()]
        if self.random.random() < 0.1:
            kind, name = self.random.choice(["user", "project", "group", "domain"]), self._new("name")
            return [self._create(kind, name), self._create(kind, name)]

        parent = self._pick("user", "project", "group", "domain")
        first = self.api.delete(parent) if self.random.random() < 0.6 else self._update(parent)
        if parent == self.domain and first.method == "DELETE":
            self._step(self.api.update(parent, {"enabled": False}))

        def contends(call: Call) -> bool:
            # Revocation goes by the clock, so it may or may not end a token that is issued meanwhile.
            is_login = kind_of(call.creates or "") == "token"
            return not is_login and (parent in call.about or parent == self.domain)

        return [first, *(self._any_write(contends) for _ in range(self.random.randint(1, 2)))]

    def _reads_of(self, call: Call) -> list[Call]:
        """A few reads whose answers the write would change."""
        assert call.write
        before, after = self.state, call.write.apply(self.state)
        reads = []
        for fact in before | after:
            if before.get(fact) == after.get(fact) or fact[1] not in self.story.ids:
                continue
            if fact[0] in ("grant", "member"):
                reads.append(self.api.check_link(fact))
            elif fact[0] == "password":
                reads.append(self.api.try_password(fact[1], self._password(fact[1])))
            elif fact[0] not in ("token", "access rule"):
                reads.append(self.api.show(fact[1]))
        reads = list({read.what: read for read in reads}.values())

        def shown(state: State, token: Fact) -> list[bool]:
            roles = [observe(state, ("holds", *token[2:], role)) for role in ROLES]
            return roles if observe(state, ("valid", *token[1:])) else []

        tokens = [token for token in self.issued() if shown(before, token) != shown(after, token)]
        return [*map(self.api.validate, tokens[-2:]), *self.random.sample(reads, min(2, len(reads)))]

    def issued(self) -> list[Fact]:
        return [token for token in self.tokens if token[1] in self.story.ids]

    def _step(self, *calls: Call) -> None:
        """Fills other nodes' caches, makes the writes at once, and asks the same nodes again."""
        nodes = self.random.sample(range(NODES), NODES)
        writes = list(zip(calls, nodes, strict=False))
        reads = [(read, self.random.choice(nodes[1:])) for call in calls for read in self._reads_of(call)]
        # A read during the write could put the old state back into a cache.
        during = reads[:1] if self.random.random() < 0.3 else []
        for read, node in reads[len(during) :]:
            self.sender.send(self.story, read, node)

        written = self._send_together([*writes, *during])[: len(calls)]
        self._follow([operation for operation in written if operation.outcome == Outcome.DONE])
        for label in (call.creates for call in calls if call.creates in self.story.ids):
            assert label
            new = self.api.validate(self.tokens[-1]) if kind_of(label) == "token" else self.api.show(label)
            reads.append((new, nodes[-1]))
        for read, node in reads:
            self.sender.send(self.story, read, node)
        if any(operation.is_in_doubt for operation in written):
            self.open_questions = [read for read, _ in reads]
            raise InDoubt

    def _send_together(self, calls: list[tuple[Call, int]]) -> list[Operation]:
        def send(call: Call, node: int, delay: float) -> Operation:
            time.sleep(delay)
            return self.sender.send(self.story, call, node)

        if len(calls) == 1:
            return [send(*calls[0], 0)]
        with ThreadPoolExecutor(len(calls)) as rivals:
            sent = [rivals.submit(send, *call, self.random.uniform(0, RACE_SPREAD_SECONDS)) for call in calls]
        return [future.result() for future in sent]

    def _follow(self, done: list[Operation]) -> None:
        for order in itertools.permutations(done):
            state = self.state
            for operation in order:
                assert operation.write
                if not operation.write.is_allowed(state):
                    break
                state = operation.write.apply(state)
            else:
                self.state = state
                return
        raise InDoubt  # The checks will report it.


class Workload:
    def __init__(self, sender: Sender, shared: Mapping[str, str], admin_token: str, seed: int) -> None:
        self.sender, self.shared, self.admin_token, self.seed = sender, shared, admin_token, seed
        self.tellers: list[Teller] = []

    def run_client(self, client: int, stop: threading.Event) -> None:
        for number in itertools.count():
            if stop.is_set():
                return
            api = Api(Story(f"c{client}s{number}"), self.shared, self.admin_token)
            teller = Teller(api, self.sender, f"{self.seed} {api.story.name}")
            self.tellers.append(teller)
            teller.tell(stop)

    def read_again(self, fresh_node: int) -> None:
        """After the faults, all nodes must agree with the database on what was in doubt.

        A node that has just started knows only the revocations that the database has kept.
        """
        settled = self.sender.now()

        def ask(teller: Teller) -> None:
            teller.story.settled = settled
            for read, node in itertools.product(teller.open_questions, range(NODES)):
                self.sender.send(teller.story, read, node)
            for token in teller.issued():
                self.sender.send(teller.story, teller.api.validate(token), fresh_node)

        with ThreadPoolExecutor(4) as threads:
            list(threads.map(ask, self.tellers))
