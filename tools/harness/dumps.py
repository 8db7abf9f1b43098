"""A whole database as SQL text, and back."""

import re
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

import sqlalchemy

from harness.databases import connect
from harness.process import run, system_program

Rows = dict[str, Counter[tuple[object, ...]]]


def rows_by_table(url: str) -> Rows:
    with connect(url) as connection:
        quote = connection.dialect.identifier_preparer.quote
        return {
            table: Counter(map(tuple, connection.exec_driver_sql(f"SELECT * FROM {quote(table)}")))
            for table in sqlalchemy.inspect(connection).get_table_names()
        }


def dump(url: str) -> str:
    """The schema, the rows and the next serial numbers."""
    address = sqlalchemy.make_url(url)
    if address.get_backend_name() == "postgresql":
        options = ["--no-owner", "--no-privileges", "--rows-per-insert=1000"]
        text = run([system_program("pg_dump"), *options, str(address.set(drivername="postgresql"))])
        # Comments, psql's commands and settings that not every version of PostgreSQL knows.
        return re.sub(r"(?m)^(--.*|\\.*|SET .*|SELECT pg_catalog.set_config.*|)\n", "", text)
    if address.get_backend_name() == "sqlite":
        with closing(sqlite3.connect(str(address.database))) as file:
            return "".join(f"{statement}\n" for statement in file.iterdump())
    return "".join(f"{statement};\n" for statement in _mysql_statements(url))


def _mysql_statements(url: str) -> Iterator[str]:
    yield "SET NAMES utf8mb4, foreign_key_checks = 0"
    with connect(url) as connection:
        driver = connection.connection.driver_connection
        assert driver
        for table in sqlalchemy.inspect(connection).get_table_names():
            yield connection.exec_driver_sql(f"SHOW CREATE TABLE `{table}`").one()[1]
            rows = connection.exec_driver_sql(f"SELECT * FROM `{table}`")
            if values := ",\n".join(driver.escape(tuple(row)) for row in rows):
                yield f"INSERT INTO `{table}` VALUES\n{values}"


def restore(url: str, text: str) -> None:
    """Fills an empty database from a dump of its kind."""
    address = sqlalchemy.make_url(url)
    if address.get_backend_name() == "sqlite":
        with closing(sqlite3.connect(str(address.database))) as file:
            file.executescript(text)
        return
    with connect(url) as connection:
        cursor = connection.connection.cursor()
        # MySQL takes one statement at a time, and its dump has no line end within a value.
        for statement in text.split(";\n")[:-1] if connection.dialect.name == "mysql" else [text]:
            cursor.execute(statement)
