//! Command buffers' life cycle, submission, fences and semaphores, and objects in use.

mod external;
mod host_sync;
mod in_use;
mod life_cycle;
mod semaphores;
mod submit;
mod submit_info;
