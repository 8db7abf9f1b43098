//! Queries, transactions and the cache.
