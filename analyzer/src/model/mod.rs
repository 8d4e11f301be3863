//! The simulated device. It takes any call, however wrong, and only it writes: rules read.

mod buffer;
mod command_buffer;
mod context;
mod device;
mod history;
mod instance;
mod kept;
mod lifecycle;
mod memory;
mod object;
mod physical_device;
mod queues;
mod recording;
mod world;

pub use buffer::*;
pub use command_buffer::*;
pub use context::*;
pub use device::*;
pub use history::*;
pub use instance::*;
pub use kept::*;
pub use lifecycle::*;
pub use memory::*;
pub use object::*;
pub use physical_device::*;
pub use queues::*;
pub use recording::*;
pub use world::*;
