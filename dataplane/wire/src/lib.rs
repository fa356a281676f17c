//! Checked views and writers for the protocols that baton speaks.
