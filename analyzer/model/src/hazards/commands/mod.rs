//! What each command accesses or orders.

mod acceleration;
mod actions;
mod addresses;
mod barriers;
mod host;
mod markers;
mod modes;
mod queues;
mod ranges;
mod rays;
mod transfers;

pub(super) use modes::FeedbackPlan;

use crate::effects::Effects;

pub(crate) const EFFECTS: &[Effects] = &[
    barriers::EFFECTS,
    acceleration::EFFECTS,
    actions::EFFECTS,
    addresses::EFFECTS,
    markers::EFFECTS,
    modes::EFFECTS,
    rays::EFFECTS,
    transfers::EFFECTS,
    queues::EFFECTS,
    host::EFFECTS,
];
