//! What each command accesses or orders.

mod acceleration;
mod actions;
mod barriers;
mod queues;
mod ranges;
mod transfers;

use crate::effects::Effects;

pub(crate) const EFFECTS: &[Effects] = &[barriers::EFFECTS, acceleration::EFFECTS, actions::EFFECTS, transfers::EFFECTS, queues::EFFECTS];
