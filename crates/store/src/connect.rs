//! Opens the connection pool that `[database]` describes.

use std::time::Duration;

use ashlar_model::settings::Database;
use ashlar_model::{Error, Result};
use sea_orm::{DatabaseConnection, SqlxMySqlConnector, SqlxPostgresConnector, SqlxSqliteConnector};
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use sqlx::pool::PoolOptions;
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, Executor};

use crate::database_url::DatabaseUrl;

pub(crate) struct Pools {
    pub requests: DatabaseConnection,
    /// Every request waits for the watch on changes, so it must never queue behind other statements.
    pub watch: DatabaseConnection,
}

/// One is being handed back while the other reads.
const WATCH_CONNECTIONS: u32 = 2;

pub(crate) async fn connect(settings: &Database) -> Result<Pools> {
    let text = settings.connection.as_deref().ok_or_else(|| unusable("it is not set"))?;
    let url = DatabaseUrl::parse(text, &settings.connection_parameters).map_err(unusable)?;
    match url.dialect.as_str() {
        "sqlite" => {
            // Each SQLite connection is a thread with a page cache of its own.
            let pool = pool(settings).max_connections(6).acquire_timeout(Duration::from_secs(30));
            open(pool, sqlite(&url, settings)?, SqlxSqliteConnector::from_sqlx_sqlite_pool).await
        }
        "postgresql" | "postgres" => {
            open(postgres_pool(settings), postgres(&url)?, SqlxPostgresConnector::from_sqlx_postgres_pool)
                .await
        }
        "mysql" | "mariadb" => {
            open(mysql_pool(settings), mysql(&url)?, SqlxMySqlConnector::from_sqlx_mysql_pool).await
        }
        _ => Err(unusable("it must begin with sqlite, postgresql, mysql or mariadb")),
    }
}

async fn open<D: sqlx::Database>(
    pool: PoolOptions<D>,
    options: <D::Connection as Connection>::Options,
    wrap: fn(sqlx::Pool<D>) -> DatabaseConnection,
) -> Result<Pools> {
    probe(&options).await?;
    Ok(Pools {
        watch: wrap(pool.clone().max_connections(WATCH_CONNECTIONS).connect_lazy_with(options.clone())),
        requests: wrap(pool.connect_lazy_with(options)),
    })
}

fn unusable(problem: impl std::fmt::Display) -> Error {
    Error::internal(format_args!("[database] connection is unusable: {problem}"))
}

fn unreachable(cause: impl std::fmt::Display) -> Error {
    Error::unavailable("database", format_args!("cannot open the database: {cause}"))
}

/// A pool would hide the cause behind its own time limit.
async fn probe(options: &impl ConnectOptions<Connection: Sized>) -> Result<()> {
    let connection = tokio::time::timeout(Duration::from_secs(10), options.connect()).await;
    connection.map_err(unreachable)?.map_err(unreachable)?.close().await.map_err(unreachable)
}

fn pool<D: sqlx::Database>(settings: &Database) -> PoolOptions<D> {
    let size = match (settings.max_pool_size, settings.max_overflow) {
        (0, _) | (_, -1) => 100,
        (kept, overflow) => kept + overflow,
    };
    PoolOptions::new()
        // A writer holds one, and readers need another.
        .max_connections(u32::try_from(size).unwrap_or(0).max(2))
        .acquire_timeout(Duration::from_secs(settings.pool_timeout.unwrap_or(2).max(1).unsigned_abs()))
        .max_lifetime(
            u64::try_from(settings.connection_recycle_time).ok().filter(|&s| s > 0).map(Duration::from_secs),
        )
        .idle_timeout(Duration::from_secs(60))
        .test_before_acquire(false)
        .before_acquire(|connection: &mut D::Connection, state| {
            Box::pin(async move {
                Ok(state.idle_for < Duration::from_millis(500) || connection.ping().await.is_ok())
            })
        })
}

/// A node that freezes or is cut off inside a transaction holds the change counter, and so blocks the writes
/// of every node. The server ends such a transaction after 20 seconds, within the others' time limit.
const POSTGRES_IDLE_LIMIT: &str = "SET idle_in_transaction_session_timeout = '20s'";
/// MySQL has no such variable, and reads this as a comment.
const MARIADB_IDLE_LIMIT: &str = "/*M!100300 SET SESSION idle_write_transaction_timeout = 20 */";

/// The default cost is that of a disk's seek. With it, the planner reads a table of 10,000 rows whole to find 64.
const POSTGRES_PAGE_COST: &str = "SET random_page_cost = 1.1";

fn postgres_pool(settings: &Database) -> PoolOptions<sqlx::Postgres> {
    pool(settings).after_connect(|connection: &mut sqlx::PgConnection, _| {
        Box::pin(async move {
            connection.execute(POSTGRES_IDLE_LIMIT).await?;
            connection.execute(POSTGRES_PAGE_COST).await.map(drop)
        })
    })
}

fn mysql_pool(settings: &Database) -> PoolOptions<sqlx::MySql> {
    let (mode, sync_wait) = (settings.mysql_sql_mode.clone(), settings.mysql_wsrep_sync_wait.unwrap_or(1));
    pool(settings).after_connect(move |connection: &mut sqlx::MySqlConnection, _| {
        let mode = mode.clone();
        Box::pin(async move {
            if !mode.is_empty() {
                sqlx::query("SET SESSION sql_mode = ?").bind(mode).execute(&mut *connection).await?;
            }
            connection.execute(MARIADB_IDLE_LIMIT).await?;
            // On Galera a read must wait for the writes that other members have committed.
            let galera =
                sqlx::query("SHOW VARIABLES LIKE 'wsrep_sync_wait'").fetch_optional(&mut *connection).await?;
            if galera.is_some() {
                sqlx::query("SET SESSION wsrep_sync_wait = ?")
                    .bind(sync_wait)
                    .execute(&mut *connection)
                    .await?;
            }
            Ok(())
        })
    })
}

fn sqlite(url: &DatabaseUrl, settings: &Database) -> Result<SqliteConnectOptions> {
    let path = url.database.as_deref().filter(|path| *path != ":memory:");
    Ok(SqliteConnectOptions::new()
        .filename(
            path.ok_or_else(|| unusable("SQLite needs a file, as in sqlite:////var/lib/ashlar/ashlar.db"))?,
        )
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(if settings.sqlite_synchronous {
            SqliteSynchronous::Full
        } else {
            SqliteSynchronous::Off
        })
        .busy_timeout(Duration::from_secs(20))
        .disable_statement_logging())
}

/// The two servers' options have the same setters but no common trait.
macro_rules! address {
    ($options:expr, $url:expr) => {{
        let mut options = $options.disable_statement_logging();
        if let Some(host) = &$url.host {
            options = options.host(host);
        }
        if let Some(port) = $url.port {
            options = options.port(port);
        }
        if let Some(user) = &$url.user {
            options = options.username(user);
        }
        if let Some(password) = &$url.password {
            options = options.password(password);
        }
        if let Some(database) = &$url.database {
            options = options.database(database);
        }
        options
    }};
}

fn postgres(url: &DatabaseUrl) -> Result<PgConnectOptions> {
    let mut options = address!(PgConnectOptions::new().application_name("ashlar"), url);
    for (name, value) in &url.options {
        let invalid = || unusable(format_args!("its {name} is not valid"));
        options = match name.as_str() {
            "host" if value.starts_with('/') => options.socket(value),
            "host" => options.host(value),
            "port" => options.port(value.parse().map_err(|_| invalid())?),
            "user" => options.username(value),
            "password" => options.password(value),
            "sslmode" => options.ssl_mode(value.parse().map_err(|_| invalid())?),
            "sslrootcert" => options.ssl_root_cert(value),
            "sslcert" => options.ssl_client_cert(value),
            "sslkey" => options.ssl_client_key(value),
            "application_name" => options.application_name(value),
            "options" => options.options(
                value.split_whitespace().filter_map(|word| word.trim_start_matches("-c").split_once('=')),
            ),
            _ => other_option(name).map(|()| options)?,
        };
    }
    Ok(options)
}

fn mysql(url: &DatabaseUrl) -> Result<MySqlConnectOptions> {
    let mut options = address!(MySqlConnectOptions::new(), url);
    let given = |name: &str| url.options.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str());
    let flag =
        |name: &str| given(name).map(|value| matches!(&*value.to_lowercase(), "true" | "1" | "yes" | "on"));
    for (name, value) in &url.options {
        options = match name.as_str() {
            "unix_socket" => options.socket(value),
            "ssl_ca" => options.ssl_ca(value),
            "ssl_cert" => options.ssl_client_cert(value),
            "ssl_key" => options.ssl_client_key(value),
            "ssl_verify_cert" | "ssl_verify_identity" | "ssl_check_hostname" | "ssl_disabled" => options,
            _ => other_option(name).map(|()| options)?,
        };
    }
    let has_authority = given("ssl_ca").is_some();
    let mode = if flag("ssl_disabled") == Some(true) {
        MySqlSslMode::Disabled
    } else if flag("ssl_verify_identity").or(flag("ssl_check_hostname")).unwrap_or(has_authority) {
        MySqlSslMode::VerifyIdentity
    } else if flag("ssl_verify_cert").unwrap_or(has_authority) {
        MySqlSslMode::VerifyCa
    } else if has_authority || given("ssl_cert").is_some() {
        MySqlSslMode::Required
    } else {
        MySqlSslMode::Preferred
    };
    Ok(options.ssl_mode(mode))
}

/// An option that could have asked for TLS must not be dropped.
fn other_option(name: &str) -> Result<()> {
    match name {
        // Connections always speak full UTF-8.
        "charset" | "client_encoding" | "use_unicode" | "binary_prefix" => Ok(()),
        _ if name.starts_with("ssl") || name.starts_with("read_default") => {
            Err(unusable(format_args!("Ashlar does not support its option {name}")))
        }
        _ => {
            tracing::warn!("[database] connection: the option {name} is ignored");
            Ok(())
        }
    }
}
