//! The evidence against its definitions.
