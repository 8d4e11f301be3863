//! What each command accesses or orders.

mod acceleration;
mod actions;
mod addresses;
mod barriers;
mod queues;
mod ranges;
mod rays;
mod transfers;

use crate::effects::Effects;

pub(crate) const EFFECTS: &[Effects] =
    &[barriers::EFFECTS, acceleration::EFFECTS, actions::EFFECTS, addresses::EFFECTS, rays::EFFECTS, transfers::EFFECTS, queues::EFFECTS];
