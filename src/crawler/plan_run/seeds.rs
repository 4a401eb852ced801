//! Seeds: where paths start, and which are never mentioned by their own documents, as a misspelt name often is not.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::crawler::effect::Context;
use crate::crawler::outbox::Outbox;
use crate::ledger::{Document, UriRecord};
use crate::path::{Automaton, Walk};
use crate::plan::Plan;
use crate::referent::{Mentions, is_mentioned, stored_referent};
use crate::uri::without_fragment;

/// So many are named.
const MAX_FOUND: usize = 10_000;

/// Where a plan's paths stand at a seed.
pub fn first_walk(plan: &Plan, iri: &str) -> Option<Walk> {
    plan.follow.paths.as_ref().map(|_| (plan.namespaces.rewrite(iri), Automaton::START))
}

#[derive(Default)]
pub struct UnmentionedSeeds {
    pub found: BTreeSet<String>,
    /// The places in the plan of the seeds with a fragment, by the rest of their IRI.
    with_fragments: Option<FxHashMap<String, Vec<usize>>>,
}

impl UnmentionedSeeds {
    pub fn check(
        &mut self,
        cx: &Context,
        outbox: &Outbox,
        plan: &Plan,
        uri: &UriRecord,
        document: &Document,
    ) -> anyhow::Result<()> {
        let is_news = document.changed_at >= cx.started && self.found.len() < MAX_FOUND;
        // Where all was quarantined, the seed is not what is wrong.
        let is_judged = is_news && (document.triples > 0 || document.rejected == 0);
        let Some(graph) = document.graph.as_deref().filter(|_| is_judged) else { return Ok(()) };
        let places = self.with_fragments.get_or_insert_with(|| with_fragments(plan)).get(&uri.iri);
        let seeds = places.map_or(vec![&uri.iri], |places| places.iter().map(|&n| &plan.seeds[n]).collect());
        if let Some(triples) = outbox.preview(graph) {
            let names = [&uri.iri].into_iter().chain(uri.redirects.iter().map(|hop| &hop.location));
            // A vocabulary or a profile speaks of its own URL with fragments.
            if places.is_none() && names.into_iter().any(|name| is_mentioned(name, triples.iter())) {
                return Ok(());
            }
            let mentions = Mentions::of(triples);
            self.found.extend(
                seeds.into_iter().filter(|it| mentions.referent(it, &uri.redirects).is_none()).cloned(),
            );
        } else if (places.is_some() || document.owner != uri.id) && !outbox.is_unwritten(cx, graph)? {
            let snapshot = cx.dataset.graphs.snapshot()?;
            for seed in seeds {
                if stored_referent(&cx.ledger, &*snapshot, seed)?.is_none() {
                    self.found.insert(seed.clone());
                }
            }
        }
        Ok(())
    }
}

fn with_fragments(plan: &Plan) -> FxHashMap<String, Vec<usize>> {
    let mut places = FxHashMap::<_, Vec<_>>::default();
    for (n, seed) in
        plan.seeds.iter().enumerate().filter(|(_, seed)| seed.contains('#') && !seed.ends_with('#'))
    {
        places.entry(without_fragment(seed).to_owned()).or_default().push(n);
    }
    places
}
