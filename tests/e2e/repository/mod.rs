//! Tests of the repository itself: its imports and its documentation. They need no GPU, window or server.

mod doc_examples;
mod imports;
