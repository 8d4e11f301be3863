//! Holds the catalog to the ways in which the cases fire their ids, so that it claims neither too little nor too much.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::{LazyLock, Mutex};

use libtest_mimic::Failed;
use vkcheck_analyzer::testing::{Route, claims};

static CLAIMS: LazyLock<HashSet<Route>> = LazyLock::new(|| claims().into_iter().collect());
/// Each group, with each command or struct of which it has reported an id.
static FIRED: Mutex<BTreeSet<(&str, &str)>> = Mutex::new(BTreeSet::new());

/// Takes note of what one case has fired, all of which the catalog has to know.
pub fn note(routes: impl Iterator<Item = Route>) -> Result<(), String> {
    for route in routes {
        let Route { group, site, id } = route;
        if !CLAIMS.contains(&route) {
            return Err(format!("{group} reports {id} through {site}, which the catalog does not claim: is that among its `uses`?"));
        }
        FIRED.lock().unwrap().insert((group, id.owner));
    }
    Ok(())
}

pub fn every_claimed_owner_is_fired() -> Result<(), Failed> {
    let (fired, mut unfired) = (FIRED.lock().unwrap(), BTreeMap::<_, BTreeSet<_>>::new());
    for Route { group, id, .. } in CLAIMS.iter().filter(|claim| !fired.contains(&(claim.group, claim.id.owner))) {
        unfired.entry((*group, id.owner)).or_default().insert(id.number);
    }
    let lines: Vec<_> = unfired.iter().map(|((group, owner), numbers)| format!("{group}: {owner} {numbers:?}")).collect();
    if lines.is_empty() { Ok(()) } else { Err(format!("no case fires an id of these through that group:\n{}", lines.join("\n")).into()) }
}
