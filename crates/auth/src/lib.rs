//! Login methods, effective roles, and the life of a token.
