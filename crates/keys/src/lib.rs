//! Token formats, key repositories and password hashes.
