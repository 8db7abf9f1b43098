"""A database's schema as lines of text, for comparing two of them."""

import re

import sqlalchemy

from harness.databases import connect

POSTGRES_QUERIES = [
    """SELECT table_name, ordinal_position, column_name, udt_name, character_maximum_length,
              datetime_precision, is_nullable, column_default, is_identity, collation_name
       FROM information_schema.columns WHERE table_schema = 'public'""",
    """SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint
       WHERE connamespace = 'public'::regnamespace""",
    "SELECT tablename, indexdef FROM pg_indexes WHERE schemaname = 'public'",
    "SELECT enumtypid::regtype::text, enumsortorder, enumlabel FROM pg_enum",
]

# SQLite makes no use of the names of constraints.
SQLITE_QUERIES = [
    """SELECT t.name, c.cid, c.name, upper(c.type), c."notnull", c.dflt_value, c.pk,
              t.sql LIKE '%AUTOINCREMENT%'
       FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'""",
    """SELECT t.name, iif(i.origin = 'c', i.name, i.origin), i."unique",
              (SELECT group_concat(name) FROM pragma_index_info(i.name))
       FROM sqlite_master t, pragma_index_list(t.name) i WHERE t.type = 'table'""",
    """SELECT t.name, f.seq, f."from", f."table", f."to", f.on_update, f.on_delete
       FROM sqlite_master t, pragma_foreign_key_list(t.name) f WHERE t.type = 'table'""",
]


def describe(url: str) -> list[str]:
    """Every column, index, constraint and type. Each line starts with the name of its table or type."""
    with connect(url) as connection:
        if connection.dialect.name == "mysql":
            return sorted(_mysql_lines(connection))
        queries = POSTGRES_QUERIES if connection.dialect.name == "postgresql" else SQLITE_QUERIES
        rows = (row for sql in queries for row in connection.execute(sqlalchemy.text(sql)))
        return sorted(" ".join(map(str, row)) for row in rows)


def _mysql_lines(connection: sqlalchemy.Connection) -> list[str]:
    lines = []
    for table in sqlalchemy.inspect(connection).get_table_names():
        statement = connection.exec_driver_sql(f"SHOW CREATE TABLE `{table}`").one()[1]
        for position, line in enumerate(re.sub(r" AUTO_INCREMENT=\d+", "", statement).splitlines()):
            is_column = line.startswith("  `")
            lines.append(f"{table} {position if is_column else ''} {line.strip(' ,')}")
    return lines
