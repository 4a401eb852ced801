//! What one document may ask of the crawler. `docs/formats.md` states the same figures.

use super::error::{ExtractError, Result};

const MIB: usize = 1 << 20;

/// Levels of XML elements, and of Turtle's brackets.
pub const NESTING: usize = 4096;
/// Levels of JSON arrays and objects. This is `serde_json`'s own limit.
pub const JSON_NESTING: usize = 127;
/// Levels of triple terms, which every later stage walks by recursion.
pub const TRIPLE_TERM_NESTING: usize = 32;

/// Triples held in memory at once: those of a document, or of one block of a dump.
pub const TRIPLES: usize = 5_000_000;
/// The text of a document's triples may be this long, plus `EXPANSION_RATIO` times the document.
pub const EXPANSION_FLOOR: usize = 64 * MIB;
pub const EXPANSION_RATIO: usize = 64;
/// Bytes in a base IRI, or in the IRI behind a prefix, a namespace or a JSON-LD term.
pub const NAMESPACE_LENGTH: usize = 4096;
pub const PREFIXES: usize = 100_000;
/// Past this many bad statements, a document with fewer good ones than bad is given up.
pub const SYNTAX_ERRORS: u32 = 100_000;

/// XML entities may expand to this many bytes, plus `ENTITY_RATIO` times the document.
pub const ENTITY_FLOOR: usize = 2 * MIB;
pub const ENTITY_RATIO: usize = 16;
pub const ENTITY_NESTING: usize = 16;

/// Remote contexts of one document.
pub const CONTEXTS: usize = 64;
/// Remote contexts that lead one to the next. This is `oxjsonld`'s own limit.
pub const CONTEXT_CHAIN: usize = 8;
/// JSON-LD terms that are each defined by the next.
pub const TERM_CHAIN: usize = 32;
/// How often a document applies a context, times the size of the definitions that it uses.
pub const CONTEXT_WORK: usize = 50_000_000;

/// Alternates reported for one document.
pub const ALTERNATES: usize = 8;
/// Entries in one sitemap. The protocol allows 50,000.
pub const SITEMAP_ENTRIES: usize = 1_000_000;

/// Bytes in one part that cannot be streamed: a statement, an XML tag or text, a JSON-LD node.
pub const STATEMENT_SIZE: usize = 64 * MIB;
/// Compressions and archives inside one another.
pub const ARCHIVE_NESTING: usize = 4;
/// Bytes in the dictionary of an xz stream, or the window of a zstd one. `xz -9` has 64 MiB.
pub const DICTIONARY_SIZE: u64 = 256 << 20;
/// Bytes in an HDT file, which is read from memory.
pub const HDT_SIZE: u64 = 1 << 30;

pub fn check_namespace(length: usize) -> Result<()> {
    if length > NAMESPACE_LENGTH {
        return Err(ExtractError::more_than(NAMESPACE_LENGTH, "bytes in a base or prefix IRI"));
    }
    Ok(())
}

pub fn check_contexts(count: usize) -> Result<()> {
    if count > CONTEXTS {
        return Err(ExtractError::more_than(CONTEXTS, "remote JSON-LD contexts"));
    }
    Ok(())
}

pub fn check_statement(size: usize) -> Result<()> {
    if size > STATEMENT_SIZE {
        return Err(ExtractError::more_than(STATEMENT_SIZE / MIB, "MiB in one statement"));
    }
    Ok(())
}
