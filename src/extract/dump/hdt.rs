//! HDT files. The dictionary is held in memory as it is stored, and no index is built.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use hdt::IdKind;
use hdt::containers::vbyte::read_vbyte;
use hdt::containers::{Bitmap, ControlInfo, Sequence};
use hdt::four_sect_dict::FourSectDict;
use oxrdf::{Literal, NamedNode, NamedOrBlankNode, Term, Triple};

use crate::extract::compression::Quota;
use crate::extract::error::{ExtractError, Result, clip};
use crate::extract::harvest::Harvest;
use crate::extract::{limits, terms};
use crate::mend;

const BITMAP_TRIPLES: &str = "<http://purl.org/HDT/hdt#triplesBitmap>";
/// A look-up reads a whole block. Writers put 8 or 16 strings in one.
const BLOCK_SIZES: std::ops::RangeInclusive<usize> = 1..=1024;

pub fn read(source: impl Read, max_size: u64, harvest: &mut Harvest) -> Result<()> {
    let mut bytes = Vec::new();
    Quota::new(limits::HDT_SIZE).meter(source).read_to_end(&mut bytes)?;
    // The library indexes by offsets that it reads from the file.
    catch_unwind(AssertUnwindSafe(|| {
        let file = File::load(&bytes)?;
        drop(bytes);
        file.harvest(max_size, harvest)
    }))
    .unwrap_or_else(|_| Err(damaged("an offset points outside the file")))
}

fn damaged(reason: impl std::fmt::Display) -> ExtractError {
    ExtractError::Archive(clip(format!("HDT: {reason}")))
}

/// A tree of subjects, their predicates, and the objects of those.
struct File {
    dictionary: FourSectDict,
    predicates: Sequence,
    last_predicates: Bitmap,
    objects: Sequence,
    last_objects: Bitmap,
}

impl File {
    fn load(mut bytes: &[u8]) -> Result<Self> {
        let cut_short = || damaged("the file is cut short, or of an unknown variant");
        let rest = &mut bytes;
        ControlInfo::read(rest).map_err(damaged)?;
        let header = ControlInfo::read(rest).map_err(damaged)?;
        header.get("length").and_then(|length| skip(rest, length.parse().ok()?)).ok_or_else(cut_short)?;
        check_sizes(rest).ok_or_else(cut_short)?;
        let dictionary =
            FourSectDict::read(rest).and_then(|unchecked| unchecked.validate()).map_err(damaged)?;
        let triples = ControlInfo::read(rest).map_err(damaged)?;
        if triples.format != BITMAP_TRIPLES || triples.get("order").as_deref() != Some("1") {
            return Err(damaged("only bitmap triples in subject order are read"));
        }
        Ok(Self {
            dictionary,
            last_predicates: Bitmap::read(rest).map_err(damaged)?,
            last_objects: Bitmap::read(rest).map_err(damaged)?,
            predicates: Sequence::read(rest).map_err(damaged)?,
            objects: Sequence::read(rest).map_err(damaged)?,
        })
    }

    fn harvest(&self, max_size: u64, harvest: &mut Harvest) -> Result<()> {
        let text = |id, kind| self.dictionary.id_to_string(id, kind).map_err(|error| error.to_string());
        let (mut subject_id, mut pair, mut size) = (1, 0, 0_u64);
        let mut start = None;
        for index in 0..self.objects.entries {
            let (subject, predicate) = start.get_or_insert_with(|| {
                let subject = text(subject_id, IdKind::Subject).and_then(|text| node(&text));
                (subject, text(self.predicates.get(pair), IdKind::Predicate).and_then(|text| iri(&text)))
            });
            let object = text(self.objects.get(index), IdKind::Object).and_then(|text| object(&text));
            match object.and_then(|object| Ok(Triple::new(subject.clone()?, predicate.clone()?, object))) {
                Ok(triple) => {
                    let text_size = terms::text_size(&triple);
                    size += text_size as u64;
                    if size > max_size {
                        return Err(ExtractError::more_than(bytesize::ByteSize(max_size), "once unpacked"));
                    }
                    harvest.allow(text_size);
                    harvest.push(triple)?;
                    harvest.commit()?;
                }
                Err(reason) => harvest.skip(|| format!("triple {}: {reason}", index + 1))?,
            }
            if self.last_objects.at_last_sibling(index) {
                subject_id += usize::from(self.last_predicates.at_last_sibling(pair));
                pair += 1;
                start = None;
            }
        }
        Ok(())
    }
}

/// The library allocates whatever a section claims, so each claim is first held against the file.
fn check_sizes(mut bytes: &[u8]) -> Option<()> {
    let rest = &mut bytes;
    ControlInfo::read(rest).ok()?;
    for _section in ["shared", "subjects", "predicates", "objects"] {
        skip(rest, 1)?;
        let (_strings, length, block_size) = (number(rest)?, number(rest)?, number(rest)?);
        BLOCK_SIZES.contains(&block_size).then_some(())?;
        skip(rest, 1)?;
        skip_sequence(rest)?;
        skip(rest, length.checked_add(4)?)?;
    }
    ControlInfo::read(rest).ok()?;
    for _level in ["predicates", "objects"] {
        skip(rest, 1)?;
        let bits = number(rest).filter(|&bits| bits > 0)?;
        skip_bits(rest, bits)?;
    }
    skip_sequence(rest)?;
    skip_sequence(rest)
}

fn skip_sequence(rest: &mut &[u8]) -> Option<()> {
    let width = *rest.get(1)?;
    skip(rest, 2)?;
    let bits = number(rest)?.checked_mul(width.into())?;
    skip_bits(rest, bits)
}

/// With the one-byte checksum before them and the four-byte one after.
fn skip_bits(rest: &mut &[u8], bits: usize) -> Option<()> {
    skip(rest, 1 + bits.div_ceil(8) + 4)
}

fn skip(rest: &mut &[u8], length: usize) -> Option<()> {
    rest.split_off(..length).map(drop)
}

fn number(rest: &mut &[u8]) -> Option<usize> {
    read_vbyte(rest).ok().map(|(number, _)| number)
}

fn iri(text: &str) -> Result<NamedNode, String> {
    terms::resolve(None, text).map(NamedNode::from)
}

fn node(text: &str) -> Result<NamedOrBlankNode, String> {
    text.strip_prefix("_:")
        .map_or_else(|| iri(text).map(Into::into), |label| Ok(terms::labelled_node(label).into()))
}

/// Literals are written as in N-Triples, but with nothing escaped.
fn object(text: &str) -> Result<Term, String> {
    let Some(literal) = text.strip_prefix('"') else { return node(text).map(Into::into) };
    let (value, suffix) = literal.rsplit_once('"').ok_or("a literal lacks its closing quote")?;
    let literal = if let Some(language) = suffix.strip_prefix('@') {
        mend::tagged_literal(value.to_owned(), language, None)?
    } else if suffix.is_empty() {
        Literal::new_simple_literal(value)
    } else {
        Literal::new_typed_literal(value, iri(suffix.trim_matches(['^', '<', '>']))?)
    };
    Ok(literal.into())
}
