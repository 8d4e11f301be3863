//! Command buffers' life cycle, submission, fences and semaphores, presentation, and objects in use.

pub mod acquire;
pub mod execution;
mod external;
mod host_sync;
mod in_use;
mod life_cycle;
mod present;
mod semaphores;
mod sparse;
mod submit;
mod submit_info;

vkcheck_check::groups! { acquire, execution, external, host_sync, in_use, life_cycle, present, semaphores, sparse, submit, submit_info }
