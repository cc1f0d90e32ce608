//! Reads the lines, records, fields and numbers of text files as people save them, for all kinds of source.

pub mod table_fields;
pub mod table_records;
pub mod text;
