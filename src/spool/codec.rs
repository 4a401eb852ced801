//! Items as bytes. No parser reads them back, so whatever a document may hold, a spool can.

use std::io;

use oxrdf::{BaseDirection, BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, TermRef, Triple};

/// What a triple is taken to cost beside its text.
pub const TRIPLE_WEIGHT: usize = 160;

pub trait Item: Clone {
    /// Roughly the bytes of memory that it takes.
    fn weight(&self) -> usize;

    fn encode(&self, out: &mut Vec<u8>) -> io::Result<()>;

    /// Reads one item off the front.
    fn decode(input: &mut &[u8]) -> Option<Self>;
}

pub fn put_text(out: &mut Vec<u8>, text: &str) {
    out.extend_from_slice(&text.len().to_le_bytes());
    out.extend_from_slice(text.as_bytes());
}

pub fn take_text<'a>(input: &mut &'a [u8]) -> Option<&'a str> {
    let (length, rest) = input.split_first_chunk()?;
    *input = rest;
    str::from_utf8(input.split_off(..usize::from_le_bytes(*length))?).ok()
}

impl Item for Triple {
    fn weight(&self) -> usize {
        let text = [self.subject.as_ref().into(), self.predicate.as_ref().into(), self.object.as_ref()];
        TRIPLE_WEIGHT + text.into_iter().map(weight).sum::<usize>()
    }

    fn encode(&self, out: &mut Vec<u8>) -> io::Result<()> {
        put_term(out, self.subject.as_ref().into())?;
        put_text(out, self.predicate.as_str());
        put_term(out, self.object.as_ref())
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let subject = NamedOrBlankNode::try_from(take_term(input)?).ok()?;
        let predicate = NamedNode::new_unchecked(take_text(input)?);
        Some(Self::new(subject, predicate, take_term(input)?))
    }
}

fn weight(term: TermRef<'_>) -> usize {
    match term {
        TermRef::NamedNode(node) => node.as_str().len(),
        TermRef::BlankNode(node) => node.as_str().len(),
        TermRef::Literal(literal) => literal.value().len() + literal.datatype().as_str().len(),
        TermRef::Triple(triple) => triple.weight(),
    }
}

fn put_term(out: &mut Vec<u8>, term: TermRef<'_>) -> io::Result<()> {
    let mut put = |kind, texts: &[&str]| {
        out.push(kind);
        texts.iter().for_each(|text| put_text(out, text));
    };
    match term {
        TermRef::NamedNode(node) => put(b'<', &[node.as_str()]),
        TermRef::BlankNode(node) => put(b'_', &[node.as_str()]),
        TermRef::Literal(literal) => {
            let kind = match (literal.language(), literal.direction()) {
                (None, _) => b'^',
                (_, None) => b'@',
                (_, Some(BaseDirection::Ltr)) => b'l',
                (_, Some(BaseDirection::Rtl)) => b'r',
            };
            put(kind, &[literal.value(), literal.language().unwrap_or(literal.datatype().as_str())]);
        }
        TermRef::Triple(triple) => {
            put(b'(', &[]);
            triple.encode(out)?;
        }
    }
    Ok(())
}

fn take_term(input: &mut &[u8]) -> Option<Term> {
    let kind = *input.split_off_first()?;
    let mut text = || take_text(input);
    Some(match kind {
        b'<' => NamedNode::new_unchecked(text()?).into(),
        b'_' => BlankNode::new_unchecked(text()?).into(),
        b'^' => Literal::new_typed_literal(text()?, NamedNode::new_unchecked(text()?)).into(),
        b'@' => Literal::new_language_tagged_literal_unchecked(text()?, text()?).into(),
        b'l' | b'r' => {
            let direction = if kind == b'l' { BaseDirection::Ltr } else { BaseDirection::Rtl };
            Literal::new_directional_language_tagged_literal_unchecked(text()?, text()?, direction).into()
        }
        _ => Triple::decode(input)?.into(),
    })
}
