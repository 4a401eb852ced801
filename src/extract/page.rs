//! Joins what an HTML page holds: RDFa, Microdata, JSON-LD blocks, and links to RDF.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use oxrdf::{BlankNode, NamedOrBlankNode, Triple};

use super::error::{ExtractError, Result};
use super::harvest::Harvest;
use super::links::{self, Link};
use super::media::Syntax;
use super::{Contexts, Document, Extracted, html, jsonld, limits, terms};

pub fn read(text: &str, document: &Document, contexts: &Contexts) -> Result<Extracted> {
    let page = html::read(text, document.base).map_err(ExtractError::Limit)?;
    let mut harvest = Harvest::default();
    harvest.allow(text.len());
    let failure = read_blocks(&page.json_ld, &page.base, contexts, &mut harvest)?;
    for triple in page.triples {
        harvest.push(triple)?;
    }
    for error in page.errors {
        harvest.skip(|| error)?;
    }

    let mut links = links::in_headers(document);
    links.extend(page.links.into_iter().map(Link::from));
    let alternates = links::alternates(&links, document.base);
    if harvest.count() == 0 && alternates.is_empty() {
        return Err(
            failure.unwrap_or_else(|| ExtractError::no_data("the page has no data and no link to any"))
        );
    }
    Ok(Extracted { alternates, ..harvest.finish(Syntax::Html) })
}

/// A block that fails costs only itself. Gives one such failure: that of a context, if there is one.
fn read_blocks(
    blocks: &[String],
    base: &str,
    contexts: &Contexts,
    harvest: &mut Harvest,
) -> Result<Option<ExtractError>> {
    let (mut missing, mut failure, mut spans) = (BTreeSet::new(), None, Vec::new());
    for (index, block) in blocks.iter().enumerate() {
        let (mark, start) = (harvest.mark(), harvest.count());
        match jsonld::json::parse(block).and_then(|json| jsonld::read(&json, base, contexts, harvest)) {
            Ok(()) => spans.push(start..harvest.count()),
            Err(ExtractError::NeedsContexts(iris)) => missing.extend(iris),
            Err(error @ ExtractError::Context { .. }) => {
                harvest.roll_back(mark);
                harvest.note_gap(&error);
                failure = Some(error);
            }
            Err(error) => {
                harvest.roll_back(mark);
                harvest.skip(|| format!("JSON-LD block {}: {error}", index + 1))?;
                failure.get_or_insert(error);
            }
        }
        limits::check_contexts(missing.len() + harvest.remote_contexts.len())?;
    }
    if !missing.is_empty() {
        return Err(ExtractError::NeedsContexts(missing.into_iter().collect()));
    }
    separate_labels(&mut harvest.triples, &spans);
    Ok(failure)
}

/// One block may refer to a blank node that another describes. But a label that several blocks
/// describe comes from generators that each count from `_:b0`, and names a different node in each.
/// No label is shared with the page's RDFa.
fn separate_labels(triples: &mut [Triple], blocks: &[Range<usize>]) {
    let mut described_by = HashMap::<BlankNode, usize>::new();
    for block in blocks {
        let subjects =
            triples.get(block.clone()).into_iter().flatten().filter_map(|triple| match &triple.subject {
                NamedOrBlankNode::BlankNode(node) => Some(node),
                NamedOrBlankNode::NamedNode(_) => None,
            });
        for node in subjects.collect::<HashSet<_>>() {
            *described_by.entry(node.clone()).or_default() += 1;
        }
    }
    let mut renamed = HashMap::<_, BlankNode>::new();
    for (index, block) in blocks.iter().enumerate() {
        for triple in triples.get_mut(block.clone()).into_iter().flatten() {
            terms::each_blank_node(triple, &mut |node| {
                let scope = (described_by.get(node) != Some(&1)).then_some(index);
                *node = renamed.entry((scope, node.clone())).or_default().clone();
            });
        }
    }
}
