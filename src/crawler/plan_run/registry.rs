//! What the ledger is told of the plans that run.

use std::sync::Arc;

use crate::crawler::source::starting_points;
use crate::ledger::{Ledger, PlanId, PlanTypes, Result, Scope, TypeSettings, USUAL_HISTORY};
use crate::plan::Plan;

/// Records the plans. Unless they `are_new`, a version of a plan that another worker has recorded since is
/// left in force, and this one does not run.
pub fn register(ledger: &Ledger, plans: &[Arc<Plan>], are_new: bool) -> Result<Vec<(PlanId, Arc<Plan>)>> {
    let settings = (!are_new).then(|| ledger.rules()).transpose()?.map(|(_, settings)| settings);
    let mut registered = Vec::new();
    for plan in plans {
        match ledger.scope_of(&plan.name)?.zip(settings) {
            Some((Scope { digest: Some(digest), .. }, settings))
                if digest != scope_digest(plan, settings) =>
            {
                tracing::warn!(
                    plan = plan.name,
                    "another worker runs another version of the plan, so this one leaves it"
                );
            }
            Some((scope, _)) => registered.push((scope.plan, Arc::clone(plan))),
            None => registered.push((save(ledger, plan)?, Arc::clone(plan))),
        }
    }
    let mut names: Vec<_> = plans.iter().map(|plan| plan.name.as_str()).collect();
    names.sort_unstable();
    ledger.set_worker_plans(&names.join("\n"))?;
    ledger.advance_epoch()?;
    Ok(registered)
}

/// Records a plan, with its say in the dataset's types.
fn save(ledger: &Ledger, plan: &Plan) -> Result<PlanId> {
    let types = (!plan.is_ad_hoc).then(|| PlanTypes {
        settings: type_settings(plan),
        ranges: plan.types.ranges.clone(),
        ontology_files: plan.types.ontology_files.clone(),
        remote_ontologies: plan.types.remote_ontologies.clone(),
        ignores_publishers: !plan.publishers,
    });
    let mut prefixes = plan.prefixes.clone();
    for (prefix, namespace) in plan.script.iter().flat_map(|script| script.prefixes().iter()) {
        prefixes.insert(prefix, namespace);
    }
    let id = ledger.save_plan(&plan.name, &prefixes, types.as_ref())?;
    ledger.set_history_length(id, (!plan.is_ad_hoc).then(|| plan.history.unwrap_or(USUAL_HISTORY)))?;
    ledger.set_plan_definition(id, &plan.definition)?;
    Ok(id)
}

pub fn type_settings(plan: &Plan) -> TypeSettings {
    let types = &plan.types;
    TypeSettings { mode: types.mode, discover: types.discover, infer: types.infer, repair: types.repair }
}

/// Covers all that decides which URIs a plan reaches.
pub fn scope_digest(plan: &Plan, settings: TypeSettings) -> String {
    let mut digest = blake3::Hasher::new();
    for (role, iri) in starting_points(plan) {
        digest.update(&[role as u8]).update(iri.as_bytes()).update(b" ");
    }
    let script = plan.script.as_ref().map(|script| script.fingerprint()).unwrap_or_default();
    digest.update(plan.follow.fingerprint().as_bytes()).update(script.as_bytes());
    digest.update(
        &[plan.fetch.robots, plan.fetch.allow_private, plan.publishers, settings.discover].map(u8::from),
    );
    digest.finalize().to_string()
}
